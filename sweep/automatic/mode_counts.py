"""How many of a field's modes are worth a trial."""

import numpy as np

from core.arrays import Floats
from core.transforms.adjustments.modes import leading_modes
from sweep.automatic.pilot import MOST_DENSE

LARGE_FIELD = 256  # channels, from which tiles are dear

_MODE_COUNTS = (2, 4, 8, 16, 32, 64)
_MOST_COUNTS = 5
_EARLIER_SHARE = 0.75
# Shares of the variance. Modes are tried on a rough field if they lose at most this besides noise:
_ROUGH_LOSS = 0.25
_SMOOTH_LOSS = 1e-3
_NO_LOSS = 1e-10


def possible_mode_counts(rows: int) -> list[int]:
    return [count for count in _MODE_COUNTS if count <= rows / 2]


def worthwhile_mode_counts(standardized: Floats, roughness: float, *, is_rough: bool) -> list[int]:
    """Give numbers of modes up to the one that keeps nearly all, or none if the most lose much.

    The modes come from the earlier rows, and their loss from the later ones. A large field
    that is rough gets them whatever they lose, since little else is cheap enough for it.
    """
    rows, channels = standardized.shape
    counts = [count for count in possible_mode_counts(rows) if count <= channels / 2]
    if channels <= MOST_DENSE or not counts:
        return []
    earlier, later = np.split(standardized, [int(_EARLIER_SHARE * rows)])
    basis = leading_modes(earlier, counts[-1], lambda block, _: block)
    kept = np.cumsum(np.sum((later @ basis.T) ** 2, axis=0)) / (np.sum(later**2) + 1e-300)
    losses = [1 - kept[count - 1] for count in counts]
    if losses[-1] > (_ROUGH_LOSS + roughness**2 if is_rough else _SMOOTH_LOSS):
        return counts if is_rough and channels > LARGE_FIELD else []
    enough = next((n for n, loss in enumerate(losses) if loss < _NO_LOSS), len(counts))
    return counts[: enough + 1][-_MOST_COUNTS:]
