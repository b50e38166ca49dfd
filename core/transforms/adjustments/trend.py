"""A trend, as a level that follows the series."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy  # which loads its slow `signal` on first use

from core.arrays import Floats, Named, checked
from core.parameters import Domain, Parameter, Values
from core.recording import Recording
from core.transforms.adjustments.base import Adjustment, Split
from core.transforms.scaling import Scaling


@dataclass(frozen=True, eq=False)
class Trend(Adjustment):
    """The remainder is each row less the level before it, which then moves by a share of that.

    On a straight line the remainder is constant, so a model that forecasts its mean continues it.
    """

    memory: int  # rows: the level moves by one over this
    slope: Floats  # of the training rows, with which the level is started

    kind = "trend"
    follows_level = True
    parameter = Parameter(
        "trend",
        0,
        "Takes out a level that follows the series with a memory of so many rows; 0 for none. "
        "With 1, the model learns the differences between rows.",
        Domain(0, 1_000_000, integer=True),
    )

    @classmethod
    def fit(cls, recording: Recording, scaling: Scaling, values: Values) -> Self:
        rise = sum(rows[-1] - rows[0] for rows in recording.trajectories)
        return cls(values["trend"], np.asarray(rise) / len(recording.series))

    def split(self, series: Floats, forcing: Floats | None = None) -> Split:
        share = 1 / self.memory
        first = series[:, : self.memory]
        lag = self.memory + (first.shape[1] - 1) / 2
        before = first.mean(axis=1, keepdims=True) - lag * self.slope
        levels = before + scipy.signal.lfilter([share], [1, share - 1], series - before, axis=1)
        remainder = series - np.concatenate([before, levels[:, :-1]], axis=1)
        return Split(remainder, levels[:, -1])

    def restore(
        self, remainder: Floats, kept: Floats, forcing: Floats | None = None
    ) -> tuple[Floats, Floats]:
        levels = np.cumsum(np.concatenate([kept[None], remainder / self.memory]), axis=0)
        return levels[:-1] + remainder, levels[-1]

    def arrays(self) -> dict[str, np.ndarray]:
        return {"memory": np.array(self.memory), "slope": self.slope}

    @classmethod
    def from_arrays(cls, arrays: Named, dimension: int) -> Self:
        if (memory := int(checked(arrays, "memory"))) < 1:
            raise ValueError("a trend's `memory` must be at least 1")
        return cls(memory, checked(arrays, "slope", dimension))

    def __str__(self) -> str:
        return "less a trend"
