"""What a run's next forecast starts from, and what it assumes of forcing that is not known yet."""

from typing import NamedTuple, cast

import numpy as np

from core.arrays import Floats, standard_deviations
from sweep.data.rolling import Rolling
from sweep.data.source import Source
from sweep.readers.series import Series

_MOST_TRIED = 2000  # earlier stretches of the forcing


class Scenario(NamedTuple):
    forcing: Floats  # (steps, F)
    assumption: str  # as a clause that follows "if"


def latest_series(source: Source) -> Series:
    """Give the trajectory that a forecast from the run's data continues, with all its sites."""
    rolling = cast(Rolling, source)
    return (rolling.whole or rolling).trajectories[-1].with_end_held()


def likely_forcing(known: Floats, steps: int) -> Scenario:
    """Go on as after the earlier stretch that is most like the latest, or else hold the last row.

    The last row is held if that would have foreseen the latest stretch better.
    """
    spreads = standard_deviations(known)
    rows = known / np.where(spreads > 0, spreads, 1)
    length = min(steps, len(rows) - 1)
    latest = rows[-length:]
    ends = range(len(rows) - steps, length - 1, -1)[:_MOST_TRIED]
    misfits = [np.mean((rows[end - length : end] - latest) ** 2) for end in ends]
    if misfits and min(misfits) < np.mean((rows[-length - 1] - latest) ** 2):
        end = ends[int(np.argmin(misfits))]
        return Scenario(
            known[end : end + steps],
            f"the forcing repeats what it did {len(rows) - end:,} rows earlier",
        )
    held = np.tile(known[-1], (steps, 1))
    return Scenario(held, "the forcing stays at its last value")
