"""The solvers, by name."""

from core.training.solvers.base import Solver
from core.training.solvers.normal import NormalEquations

DEFAULT_SOLVER: Solver = NormalEquations()
SOLVERS = {solver.name: solver for solver in [DEFAULT_SOLVER]}
