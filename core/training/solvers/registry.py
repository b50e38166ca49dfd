"""The solvers, by name."""

from core.parameters import Domain, Parameter
from core.training.solvers.base import Solver
from core.training.solvers.normal import NormalEquations
from core.training.solvers.qr import Qr

_SOLVERS: list[Solver] = [NormalEquations(), Qr()]
SOLVERS = {solver.name: solver for solver in _SOLVERS}
SOLVER = Parameter(
    "solver",
    "normal",
    'How the readout is solved: by the "normal" equations, or by "qr", which is slower, but for '
    "which a β as small as 1e-30 still means something.",
    Domain.choice(*SOLVERS),
)
