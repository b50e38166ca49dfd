"""What a simple forecast's errors over the whole record say about a committee's band.

The held-out rows often span a single horizon, and their errors can then be small by luck.
The record spans many. Where the committee is about as good as a simple forecast, the errors of that
forecast are the better guide.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import ndtri, stdtrit

from core.arrays import Floats, Ints, Named, checked

LEVELS = np.linspace(0, 1, 101)

# These were tuned on seeds from 100 of the processes in `benchmarks.bands`.
_LUCK_AHEAD = 1.2  # how far one horizon may flatter a committee, as the logarithm of a factor
_LUCK_BEHIND = 0.6  # and how far it may wrong one
_ENOUGH = 20  # held-out horizons that count as much as the record
_OWN_ERROR = 0.8  # the s.d. of a committee's distance from the simple forecast, in spreads
_MISSED_CHANGE = 0.4  # of the series' change beyond the validated horizon
_WANDERING = 0.2  # errors that end by growing as this power of the lead will keep growing
_LEAST_RATIO = 0.5  # of a normal distribution's, since a record shows few of its rare events


@dataclass(frozen=True, eq=False)
class RecordBand:
    """Its arrays are standardized, and all but the ratios are (leads, M)."""

    weights: Floats  # of this band against the held-out rows' own, up to the validated horizon
    errors: Floats  # of the simple forecast, root mean square
    changes: Floats  # of the series itself, root mean square
    ratios: Floats  # of an error's size to `errors`, at each of LEVELS
    rows: float  # from which forecasts were started

    @classmethod
    def fit(cls, weights: Floats, errors: Floats, changes: Floats, rows: int) -> Self:
        """Fit it to errors and changes of (leads, runs, M). An unknown one is NaN."""
        usual = _rising_sizes(errors)
        validated = slice(len(weights))
        with np.errstate(invalid="ignore", divide="ignore"):
            ratios = np.abs(errors[validated]) / usual[validated, None]
        known = ratios[np.isfinite(ratios)]
        quantiles = np.quantile(known, LEVELS) if known.size else np.zeros(len(LEVELS))
        usual_changes = _rising_sizes(changes)
        # An autoregression can blow up at leads for which it was not chosen. Persistence cannot.
        usual = np.minimum(usual, np.maximum(usual_changes, usual[len(weights) - 1]))
        return cls(weights, usual, usual_changes, quantiles, float(rows))

    def blended(self, widths: Floats, spreads: Floats, leads: Ints, level: float) -> Floats:
        """Blend half-widths of (steps, runs, M) with its own. The `leads` count from 0."""
        normal = ndtri((1 + level) / 2)
        ratio = max(np.interp(level, LEVELS, self.ratios), _LEAST_RATIO * normal)
        simple = ratio * self._widening(leads, level)[:, None] * _extended(self.errors, leads)
        own = np.hypot(simple[:, None], _OWN_ERROR * normal * spreads)
        validated = np.minimum(leads, len(self.weights) - 1)
        weights = self.weights[validated][:, None]
        # A committee follows a trend only so far, and nothing has shown how far.
        change = _extended(self.changes, leads) - _extended(self.changes, validated)
        wanders = _growth_powers(self.changes) > 0
        missed = _MISSED_CHANGE * normal * (wanders * change)[:, None]
        return np.hypot((1 - weights) * widths + weights * own, weights * missed)

    def _widening(self, leads: Ints, level: float) -> Floats:
        """Give Student's factor for the number of independent errors in the record at each lead."""
        known, places = np.unique(np.minimum(leads, len(self.errors) - 1), return_inverse=True)
        # An error with n times the variance of one step's takes about n rows to be forgotten.
        growth = _quotient(self.errors[known], self.errors[0]).max(axis=1) ** 2
        independent = np.maximum(self.rows / np.clip(growth, 1, known + 1), 2)
        share = max((1 + level) / 2, 0.501)
        return (stdtrit(independent, share) / ndtri(share))[places]

    def rescaled(self, factors: Floats) -> Self:
        errors = factors * self.errors
        return type(self)(self.weights, errors, factors * self.changes, self.ratios, self.rows)

    def resized(self, dimension: int) -> Self:
        """Give each channel of another domain the mean of the old ones."""
        weights, errors, changes = (
            values.mean(axis=1, keepdims=True).repeat(dimension, axis=1)
            for values in (self.weights, self.errors, self.changes)
        )
        return type(self)(weights, errors, changes, self.ratios, self.rows)

    def arrays(self) -> dict[str, np.ndarray]:
        return {f"record_{name}": np.asarray(values) for name, values in vars(self).items()}

    @classmethod
    def from_arrays(cls, arrays: Named, dimension: int) -> Self | None:
        """Give None for a file that has no such band."""
        if "record_weights" not in arrays:
            return None
        weights, errors, changes = (
            checked(arrays, key, max(1, len(arrays[key])), dimension)
            for key in ("record_weights", "record_errors", "record_changes")
        )
        ratios = checked(arrays, "record_ratios", len(LEVELS))
        return cls(weights, errors, changes, ratios, float(checked(arrays, "record_rows")))


def record_weights(own: Floats, simple: Floats, horizons: float) -> Floats:
    """Weigh the record at each lead, from both forecasts' held-out errors, (steps, runs, M).

    It counts less the more `horizons` were held out, and not at all where the committee is so much
    better or worse than the simple forecast that luck cannot explain it.
    """
    steps, runs, _ = own.shape
    own_total, simple_total = (np.nansum(each**2, axis=1).cumsum(axis=0) for each in (own, simple))
    lead = np.log((simple_total + 1e-24) / (own_total + 1e-24)) / 2
    independent = np.minimum(horizons * steps / np.arange(1, steps + 1), runs)[:, None]
    luck = np.where(lead > 0, _LUCK_AHEAD, _LUCK_BEHIND) / np.sqrt(independent)
    return np.exp(-3 * np.maximum(np.abs(lead) - luck, 0)) / (1 + horizons / _ENOUGH)


def _rising_sizes(errors: Floats) -> Floats:
    """Give the root mean square at each lead, smoothed so that it never falls."""
    counts = np.count_nonzero(~np.isnan(errors), axis=1) + 1e-9
    squares = np.nansum(errors**2, axis=1) / counts
    pairs = zip(squares.T, counts.T, strict=True)
    return np.sqrt([isotonic_regression(one, weights=count).x for one, count in pairs]).T


def _extended(sizes: Floats, leads: Ints) -> Floats:
    """Give the sizes at these leads, which may lie past the last that is known."""
    further = np.maximum((leads + 1) / len(sizes), 1)[:, None]
    return sizes[np.minimum(leads, len(sizes) - 1)] * further ** _growth_powers(sizes)


def _growth_powers(sizes: Floats) -> Floats:
    """Give the power of the lead by which sizes go on growing: 0, or from a walk's to a trend's."""
    earlier = len(sizes) // 4
    growth = np.maximum(_quotient(sizes[-1], sizes[earlier]), 1)
    powers = np.log(growth) / np.log(max(len(sizes), 2) / (earlier + 1))
    return np.where(powers < _WANDERING, 0, np.clip(powers, 0.5, 1))


def _quotient(sizes: Floats, others: Floats) -> Floats:
    """Divide, and give 1 where `others` is zero, as it is for a constant channel."""
    return np.divide(sizes, others, out=np.ones(sizes.shape), where=others > 0)
