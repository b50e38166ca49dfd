"""The simple forecasts that the parameter `simple` can ask for."""

from collections.abc import Sequence

from core.arrays import Floats
from core.models.simple.autoregression import Autoregression
from core.models.simple.base import SimpleForecast
from core.models.simple.nearest import NearestCopy
from core.models.simple.regression import DirectRegression
from core.models.simple.repeating import Mean, Persistence, SeasonalRepeat
from core.models.simple.smoothing import Smoothing, Theta
from core.parameters import Domain, Parameter, Values

_MOST_VALUES = 2_000_000  # of the latest rows that a simple forecast is fitted to
_FEWEST_ROWS = 1000  # that this limit leaves

# Every verdict compares a model with these.
BASELINES: tuple[type[SimpleForecast], ...] = (
    Persistence,
    Mean,
    SeasonalRepeat,
    Autoregression,
    NearestCopy,
)
_OTHERS: tuple[type[SimpleForecast], ...] = (Smoothing, Theta, DirectRegression)
SIMPLE_FORECASTS = {kind.kind: kind for kind in BASELINES + _OTHERS}
# These read the forcing or the physics, and are trained as networks. The values are their titles.
INFORMED = {"linear": "a linear model with the forcing", "physics": "the physics alone"}

SIMPLE = Parameter(
    "simple",
    "none",
    "A simple forecast in place of the network: "
    + ", ".join(f'"{name}"' for name in (*SIMPLE_FORECASTS, *INFORMED))
    + ', or "none".',
    Domain.choice("none", *SIMPLE_FORECASTS, *INFORMED),
)


def is_simple(values: Values) -> bool:
    return values[SIMPLE.name] != SIMPLE.default


def fit_simple(
    kind: type[SimpleForecast], trajectories: Sequence[Floats], reach: int
) -> SimpleForecast:
    """Fit it to the latest rows of standardized trajectories."""
    rows = max(_FEWEST_ROWS, _MOST_VALUES // trajectories[0].shape[1] // len(trajectories))
    return kind.fit([series[-rows:] for series in trajectories], reach)
