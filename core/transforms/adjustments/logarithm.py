"""Logarithms, which turn growth and seasons that multiply into ones that add."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from core.arrays import Floats, Named, checked
from core.parameters import Domain, Parameter, Values
from core.recording import Recording
from core.transforms.adjustments.base import Adjustment, Split
from core.transforms.scaling import Scaling

_ROUNDING = 1e-9  # standard deviations: a smaller value may have been zero


@dataclass(frozen=True, eq=False)
class Logarithm(Adjustment):
    """Below half of a channel's least training value, a straight line continues the logarithm.

    So a history may have any values. A channel that was not always positive is left as it is.
    """

    zero: Floats  # where the data's zero lies, in standardized units
    knee: Floats  # how far above that the straight line ends; 0 for a channel that is left

    kind = "logarithm"
    parameter = Parameter(
        "logarithm",
        "false",
        "Whether to work on the logarithm of each channel that is always positive, for growth "
        "and seasons that multiply.",
        Domain.choice("false", "true"),
    )

    @classmethod
    def fit(cls, recording: Recording, scaling: Scaling, values: Values) -> Self:
        zero = scaling.forward(np.zeros(scaling.dimension))
        least = recording.series.min(axis=0) - zero
        return cls(zero, np.where(least > _ROUNDING, least / 2, 0.0))

    def split(self, series: Floats, forcing: Floats | None = None) -> Split:
        knees = (series - self.zero) / self._unit
        logarithms = np.log(np.maximum(knees, 1)) + np.minimum(knees - 1, 0)
        remainder = np.where(self.knee > 0, self._slope * (logarithms - self._centre), series)
        return Split(remainder, np.empty((len(series), 0)))

    def restore(
        self, remainder: Floats, kept: Floats, forcing: Floats | None = None
    ) -> tuple[Floats, Floats]:
        logarithms = remainder / self._slope + self._centre
        knees = np.exp(np.maximum(logarithms, 0)) + np.minimum(logarithms, 0)
        return np.where(self.knee > 0, self._unit * knees + self.zero, remainder), kept

    def rejoined(self, series: Floats, remainder: Floats, forcing: Floats | None = None) -> Floats:
        return self.restore(remainder, series)[0]

    @property
    def _unit(self) -> Floats:
        return np.where(self.knee > 0, self.knee, 1.0)

    @property
    def _slope(self) -> Floats:
        """The factor with which values near the mean keep their standardized size."""
        return np.where(self.knee > 0, -self.zero, 1.0)

    @property
    def _centre(self) -> Floats:
        """The logarithm of the mean."""
        return np.log(self._slope / self._unit)

    def arrays(self) -> dict[str, np.ndarray]:
        return {"zero": self.zero, "knee": self.knee}

    @classmethod
    def from_arrays(cls, arrays: Named, dimension: int) -> Self:
        zero = checked(arrays, "zero", dimension)
        knee = checked(arrays, "knee", dimension)
        if (zero[knee > 0] >= 0).any():
            raise ValueError("`zero` must lie below the mean")
        return cls(zero, knee)

    def __str__(self) -> str:
        return "logarithms"
