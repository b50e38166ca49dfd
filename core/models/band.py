"""The band about a committee's forecast."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.special import ndtri

from core.arrays import Floats, Named, checked

LEVELS = np.linspace(0, 1, 101)
_LOST = 1.2  # the error's s.d., once a forecast knows no more than the climate
_DEVIATION = 1.4  # the error's s.d. in spreads: 1.25 if normal, and the median errs too


@dataclass(frozen=True, eq=False)
class Band:
    """Its half-width is a ratio times the sum of the committee's spread and the lead's usual error.

    Both the errors and the ratios were seen on rows that the committee did not know. Beyond the
    longest lead seen there, the truth is also taken to lie as far out as a committee member does.
    """

    usual_errors: Floats = field(default_factory=lambda: np.zeros((1, 1)))  # (leads, M)
    ratios: Floats = field(default_factory=lambda: np.ones(len(LEVELS)))  # at each of LEVELS

    @classmethod
    def fit(cls, errors: Floats, spreads: Floats, independent: float) -> Self:
        """Fit it to forecasts of unseen rows, (steps, runs, M). An unknown error is NaN.

        They are worth so many `independent` forecasts. Few show too little of the tail, which is
        then taken further out.
        """
        seen_leads = (~np.isnan(errors)).any(axis=(1, 2)).cumprod() > 0
        sizes = np.ma.masked_invalid(np.abs(errors[seen_leads]))
        usual = np.maximum.accumulate(np.ma.median(sizes, axis=1).filled(0))
        ratios = (sizes / (spreads[seen_leads] + usual[:, None] + 1e-300)).compressed()
        levels = 1 - (1 - LEVELS) * (1 - LEVELS**2 / (independent + 1))
        return cls(usual, np.quantile(ratios, levels))

    def about(self, outputs: Floats, spreads: Floats, level: float) -> Floats:
        """Give its ends about a forecast, (steps, runs, M), to hold this share of the values."""
        usual = self.usual_errors[np.minimum(np.arange(len(spreads)), len(self.usual_errors) - 1)]
        widths = np.interp(level, LEVELS, self.ratios) * (spreads + usual[:, None])
        beyond = slice(len(self.usual_errors), None)
        grown = ndtri((1 + level) / 2) * np.minimum(_DEVIATION * spreads[beyond], _LOST)
        widths[beyond] = np.maximum(widths[beyond], grown)
        return np.array([outputs - widths, outputs + widths])

    def resized(self, dimension: int) -> Self:
        """Give each channel of another domain the mean of the usual errors."""
        usual = self.usual_errors.mean(axis=1, keepdims=True)
        return replace(self, usual_errors=usual.repeat(dimension, axis=1))

    def arrays(self) -> dict[str, np.ndarray]:
        return {"usual_errors": self.usual_errors, "band_ratios": self.ratios}

    @classmethod
    def from_arrays(cls, arrays: Named, dimension: int) -> Self:
        leads = max(1, len(arrays["usual_errors"]))
        usual = checked(arrays, "usual_errors", leads, dimension)
        return cls(usual, checked(arrays, "band_ratios", len(LEVELS)))
