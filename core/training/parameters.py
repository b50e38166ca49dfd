"""Every parameter of training, gathered from the parts that declare them."""

from core.features.registry import BLOCKS
from core.models.arrangement import base as arrangement
from core.models.physics import USE_PHYSICS
from core.models.simple.nearest import COPY_STEPS
from core.models.simple.registry import SIMPLE
from core.models.targets import TARGET
from core.parameters import Domain, Parameter
from core.training.penalties.registry import PENALTIES
from core.training.refining import parameters as refining
from core.training.solvers.base import TIKHONOV
from core.training.solvers.registry import SOLVER
from core.transforms.adjustments.registry import ADJUSTMENTS
from core.transforms.registry import TRANSFORMS

_NOISE = Parameter(
    "noise", 0, "β_N, the variance of the noise added to standardized training inputs.", beta=True
)
_BOUNDS = Parameter(
    "bounds",
    0,
    "Keeps forecasts within each channel's training range, widened on both sides by this share "
    "of it; 0 for no bounds. Stability is judged without them.",
)
_MIRROR = Parameter(
    "mirror",
    "false",
    "Whether to train on the negated series too, for a system that is the same under u → −u.",
    Domain.choice("false", "true"),
)

# The keys of a family.
REGULARIZATION = (TIKHONOV, _NOISE, *(own for kind in PENALTIES for own in kind.parameters))
# The keys of [reservoir].
DESIGN = (
    *(own for kind in BLOCKS for own in kind.parameters),
    *(arrangement.PERIODIC, _BOUNDS, _MIRROR, *arrangement.PARAMETERS),
    *(own for kind in TRANSFORMS for own in kind.parameters),
    *(TARGET, SOLVER, *refining.PARAMETERS, USE_PHYSICS),
    *(kind.parameter for kind in ADJUSTMENTS),
    *(SIMPLE, COPY_STEPS),
)
