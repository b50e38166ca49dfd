"""The adjustments that parameters can ask for. Rows pass through them in this order."""

from core.parameters import Values
from core.space import Space
from core.transforms.adjustments.base import Adjustment
from core.transforms.adjustments.logarithm import Logarithm
from core.transforms.adjustments.modes import Modes
from core.transforms.adjustments.response import Response
from core.transforms.adjustments.season import LongSeason, Season
from core.transforms.adjustments.trend import Trend

ADJUSTMENTS: list[type[Adjustment]] = [Logarithm, Modes, Response, Season, LongSeason, Trend]


def wanted_adjustments(values: Values) -> list[type[Adjustment]]:
    return [kind for kind in ADJUSTMENTS if kind.is_wanted(values)]


def adjustment_problems(space: Space, values: Values) -> list[str]:
    """Say why the values do not fit the data, each as "key: the cause; the values that would"."""
    kinds = wanted_adjustments(values)
    return [problem for kind in kinds for problem in kind.problems(space, values)]


def remainder_space(space: Space, values: Values) -> Space:
    """Say where the channels lie after the adjustments that these values ask for."""
    for kind in wanted_adjustments(values):
        space = kind.remainder_space(space, values)
    return space
