"""The band about a committee's forecast."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.special import ndtri

from core.arrays import Floats, Named, checked
from core.models.record_band import LEVELS, RecordBand

_LOST = 1.2  # the error's s.d., once a forecast knows no more than the climate
_DEVIATION = 1.4  # the error's s.d. in spreads: 1.25 if normal, and the median errs too
_LEAST_USUAL = 0.1  # of the mean error: the median is zero if most forecasts were exact
_ABSURD = 1e6  # a ratio that an earlier version got by dividing by such a zero


@dataclass(frozen=True, eq=False)
class Band:
    """Its half-width is a ratio times the sum of the committee's spread and the lead's usual error.

    Both the errors and the ratios were seen on rows that the committee did not know. Beyond the
    longest lead seen there, the band is at least as wide as the members' own scatter calls for.
    Where those rows say little, the result is blended with the band of the whole `record`.
    """

    usual_errors: Floats = field(default_factory=lambda: np.zeros((1, 1)))  # (leads, M)
    ratios: Floats = field(default_factory=lambda: np.ones(len(LEVELS)))  # at each of LEVELS
    record: RecordBand | None = None

    @classmethod
    def fit(cls, errors: Floats, spreads: Floats, independent: float) -> Self:
        """Fit it to forecasts of unseen rows, (steps, runs, M). An unknown error is NaN.

        They are worth so many `independent` forecasts. Few show too little of the tail, which is
        then taken further out.
        """
        is_seen = (~np.isnan(errors)).any(axis=(1, 2))
        sizes = np.ma.masked_invalid(np.abs(errors[: np.flatnonzero(is_seen)[-1] + 1]))
        typical = np.ma.maximum(np.ma.median(sizes, axis=1), _LEAST_USUAL * sizes.mean(axis=1))
        usual = np.maximum.accumulate(typical.filled(0))
        # A constant channel has neither an error nor a spread, and says nothing of the others.
        expected = np.ma.masked_equal(spreads[: len(sizes)] + usual[:, None], 0)
        ratios = (sizes / expected).compressed()
        if not ratios.size:
            return cls(usual)
        levels = 1 - (1 - LEVELS) * (1 - LEVELS**2 / (independent + 1))
        return cls(usual, np.quantile(ratios, levels))

    def about(self, outputs: Floats, spreads: Floats, level: float, first: int = 0) -> Floats:
        """Give its ends about a forecast, (steps, runs, M), to hold this share of the values.

        The forecast may be a later part of a longer one, of which `first` steps came before.
        """
        leads = first + np.arange(len(spreads))
        normal = ndtri((1 + level) / 2)
        ratio = np.interp(level, LEVELS, self.ratios)
        usual = self.usual_errors[np.minimum(leads, len(self.usual_errors) - 1), None]
        with np.errstate(over="ignore", invalid="ignore"):  # an unstable run overflows
            widths = ratio * (spreads + usual) if ratio < _ABSURD else normal * (spreads + _LOST)
            beyond = leads >= len(self.usual_errors)
            grown = normal * np.minimum(_DEVIATION * spreads[beyond], _LOST)
            widths[beyond] = np.maximum(widths[beyond], grown)
            if self.record is not None:
                widths = self.record.blended(widths, spreads, leads, level)
            return np.array([outputs - widths, outputs + widths])

    def rescaled(self, factors: Floats) -> Self:
        """Express it in other units, in which each channel's errors are larger by its factor."""
        if self.usual_errors.shape[1] == 1:
            factors = factors.mean(keepdims=True)
        record = self.record and self.record.rescaled(factors)
        return replace(self, usual_errors=factors * self.usual_errors, record=record)

    def resized(self, dimension: int) -> Self:
        """Give each channel of another domain the mean of the usual errors."""
        usual = self.usual_errors.mean(axis=1, keepdims=True).repeat(dimension, axis=1)
        record = self.record and self.record.resized(dimension)
        return replace(self, usual_errors=usual, record=record)

    def arrays(self) -> dict[str, np.ndarray]:
        own = {"usual_errors": self.usual_errors, "band_ratios": self.ratios}
        return own | (self.record.arrays() if self.record else {})

    @classmethod
    def from_arrays(cls, arrays: Named, dimension: int) -> Self:
        """A large field's band has one column, which holds for all its sites."""
        leads = max(1, len(arrays["usual_errors"]))
        dimension = 1 if np.shape(arrays["usual_errors"])[1:] == (1,) else dimension
        usual = checked(arrays, "usual_errors", leads, dimension)
        ratios = checked(arrays, "band_ratios", len(LEVELS))
        return cls(usual, ratios, RecordBand.from_arrays(arrays, dimension))
