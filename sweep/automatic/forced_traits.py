"""The traits of a driven series, read from what its forcing leaves unexplained."""

import numpy as np

from core.arrays import Floats
from core.recording import Recording
from core.transforms.adjustments.response import Response
from core.transforms.adjustments.season import without_pattern
from core.transforms.scaling import Scaling
from sweep.automatic.record_traits import RecordTraits, record_traits, season_share
from sweep.config.parameters import DEFAULTS

_MOST_RESPONSE = 32  # rows
_ROWS_A_LAG = 20
_STRONG = 0.1  # the share of a channel's variance, or of its changes', that a season must have
_BY_CHANCE = 10  # over the rows: the share that the first harmonics may have by chance
_REPEATS = 0.05  # the share of the forcing's variance that a period misses, if that repeats


def response_rows(rows: int) -> int:
    """Say how many rows of forcing a response reads, in a trajectory of so many."""
    return int(np.clip(rows // _ROWS_A_LAG, 2, _MOST_RESPONSE))


def forced_traits(
    rows: Floats, standardized: Floats, forcing: Floats, suggested: list[float]
) -> RecordTraits:
    """Read them as `record_traits` does, but keep seasons only if one is strong and its own.

    A season makes it a record, and a driven system that is taken for one gets a smaller search.
    """
    recording = Recording(standardized, 0, forcing=forcing)
    values = DEFAULTS | {"response": response_rows(len(rows))}
    response = Response.fit(recording, Scaling.fit(standardized), values)
    left = _standardized(response.split(standardized[None], forcing[None]).remainder[0])
    traits = record_traits(rows, left, suggested)
    own = (one for one in traits.seasons if one in suggested or not _repeats(forcing, one))
    if any(_is_strong(left, period) for period in own):
        return traits
    return traits._replace(seasons=(), has_calendar_season=False, has_clear_season=False)


def _is_strong(left: Floats, period: float) -> bool:
    """A jagged season shows in the other cycles' mean, and one of few cycles in its harmonics."""
    both = np.hstack([left[1:], _standardized(np.diff(left, axis=0))])
    both = both[:, np.ptp(both, axis=0) > 0]
    jagged = 1 - without_pattern(both, period).var(axis=0)
    smooth = season_share(both, period) - _BY_CHANCE / len(both)
    return bool((np.maximum(jagged, smooth) > _STRONG).any())


def _repeats(forcing: Floats, period: float) -> bool:
    """Say whether all the forcing has this period. Any nonlinear response then has it too."""
    return bool(without_pattern(_standardized(forcing), period).var(axis=0).max() < _REPEATS)


def _standardized(rows: Floats) -> Floats:
    return Scaling.fit(rows).forward(rows)
