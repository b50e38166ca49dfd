"""Standardized units, in which every model is trained and scored."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from core.arrays import Floats, Named, checked, in_unit, safe_unit, standard_deviations


@dataclass(frozen=True, eq=False)
class Scaling:
    """u = (x − mean) / scale, with a mean and a scale for each channel."""

    mean: Floats
    scale: Floats

    @classmethod
    def fit(cls, rows: Floats) -> Self:
        """Take each channel's mean and standard deviation. A constant channel gets the scale 1."""
        unit = safe_unit(rows, axis=0)
        rows = in_unit(rows, unit)
        scale = standard_deviations(rows) * unit
        scale[np.ptp(rows, axis=0) == 0] = 1.0
        return cls(rows.mean(axis=0) * unit, scale)

    @property
    def dimension(self) -> int:
        return len(self.mean)

    def forward(self, rows: Floats) -> Floats:
        states = rows - self.mean
        states /= self.scale
        return states

    def backward(self, states: Floats) -> Floats:
        return states * self.scale + self.mean

    def arrays(self) -> dict[str, np.ndarray]:
        return {"mean": self.mean, "scale": self.scale}

    @classmethod
    def from_arrays(cls, arrays: Named) -> Self:
        dimension = np.size(arrays["mean"])
        scale = checked(arrays, "scale", dimension)
        if not (scale > 0).all():
            raise ValueError("`scale` must be above 0")
        return cls(checked(arrays, "mean", dimension), scale)
