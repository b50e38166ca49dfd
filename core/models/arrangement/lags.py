"""Which past rows are read, and how many samples a step spans.

A finely sampled series changes little in a step, so its recent rows say little more than the last
one, and a step's error is repeated many times. With a stride of s, the rows t, t + s, t + 2s, … are
a series of their own. The s such phases are trained on together, and forecast side by side.
"""

from typing import NamedTuple, Self

import numpy as np

from core.arrays import Floats, Named, checked
from core.parameters import Domain, Parameter

_MOST = 1000  # delays, and samples in a stride

PARAMETERS = (
    Parameter(
        "delays",
        1,
        "How many states the reservoir reads at once: the present one, and those a `stride` "
        "apart before it.",
        Domain(1, _MOST, integer=True),
    ),
    Parameter(
        "stride",
        1,
        "The samples that one step of the reservoir spans. Every sample is still forecast.",
        Domain(1, _MOST, integer=True),
    ),
)


class Lags(NamedTuple):
    delays: int = 1
    stride: int = 1

    @property
    def are_used(self) -> bool:
        return self.delays > 1 or self.stride > 1

    @property
    def span(self) -> int:
        """The number of rows from the oldest one that is read to the present one."""
        return (self.delays - 1) * self.stride

    def delayed(self, series: Floats) -> Floats:
        """Put its past beside each row, the newest first: (..., rows, delays · M).

        The first row stands for those before it.
        """
        rows = np.arange(series.shape[-2])[:, None] - self.stride * np.arange(self.delays)
        stacked = series.take(np.maximum(rows, 0), axis=-2)
        return stacked.reshape(*series.shape[:-1], self.delays * series.shape[-1])

    def arrays(self) -> dict[str, np.ndarray]:
        return {"delays": np.array(self.delays), "stride": np.array(self.stride)}

    @classmethod
    def from_arrays(cls, arrays: Named) -> Self:
        lags = cls(int(checked(arrays, "delays")), int(checked(arrays, "stride")))
        if not 1 <= min(lags) <= max(lags) <= _MOST:
            raise ValueError(f"`delays` and `stride` must be from 1 to {_MOST}")
        return lags
