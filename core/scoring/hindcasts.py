"""Simple forecasts from all along a record, each fitted only to the rows before its start."""

import itertools

import numpy as np

from core.arrays import Bools, Floats
from core.models.record_band import RecordBand, record_weights
from core.models.simple.autoregression import Autoregression
from core.models.simple.base import SimpleForecast
from core.models.simple.repeating import Mean, Persistence, SeasonalRepeat

# Copying is left out: it is dear, and it errs more than these where the record is noisy.
_KINDS: tuple[type[SimpleForecast], ...] = (Persistence, Mean, SeasonalRepeat, Autoregression)
_FIRST_SHARE = 0.3  # of the record, which is only fitted to
_REFITS = 7  # in the rest of it, at the most
_FEWEST_STARTS = 4
_MOST_STARTS = 168
_MOST_ROWS = 6000
_MOST_RECORD_VALUES = 200_000
_MOST_ERROR_VALUES = 2_000_000  # of one simple forecast, unless the fewest starts have more
_MOST_LEADS = 1000  # unless the validated horizon is longer
_TRUSTED = 6  # independent held-out errors, which count half
_PREDICTABLE = 0.1  # a mean square error, as a share of persistence's
_CORRECTIONS = (0.5, 1.25)  # the held-out rows may have missed the rare events, or hit one
_NEGLIGIBLE = 0.02  # a weight


def record_band(
    record: Floats,
    measured: Bools | None,
    own: Floats,
    simple: dict[str, Floats],
    *,
    horizons: float,
    reach: int,
) -> RecordBand | None:
    """Fit the band of each channel's best simple forecast, or give None if it would not count.

    `record` is standardized, and `measured` is as it. `own` and `simple` are the errors of the
    committee and of the simple forecasts on so many held-out `horizons`, (steps, runs, M).
    A forecast reads at most `reach` rows.
    """
    weights = np.array([record_weights(own, simple[kind.title], horizons) for kind in _KINDS])
    if weights.max() < _NEGLIGIBLE:
        return None
    steps, _, channels = own.shape
    latest = slice(-max(min(_MOST_ROWS, _MOST_RECORD_VALUES // channels), 6 * steps), None)
    rows = record[latest]
    truth = rows if measured is None else np.where(measured[latest], rows, np.nan)
    leads = max(steps, min(len(rows) // 3, _MOST_LEADS))
    errors = np.array([_errors(kind, rows, truth, leads, reach) for kind in _KINDS])
    best = np.nansum(errors[:, :steps] ** 2, axis=(1, 2)).argmin(axis=0)
    chosen = np.choose(best, errors)
    changes = errors[_KINDS.index(Persistence)]
    factors = _corrections(chosen[:steps], changes[:steps], own, horizons)
    return RecordBand.fit(
        weights=np.choose(best, weights),
        errors=chosen * factors[np.minimum(np.arange(leads), steps - 1), None],
        changes=changes,
        rows=round(len(rows) * (1 - _FIRST_SHARE)),
    )


def _corrections(errors: Floats, changes: Floats, own: Floats, horizons: float) -> Floats:
    """Give factors, (steps, M), that take the record's errors towards the committee's `own`.

    The record's forecasts were fitted to fewer rows, so they may have done worse. The held-out
    errors count by how many of them are independent: few, if they pile up as a random walk's do.
    """

    def square(values: Floats) -> Floats:
        return np.ma.masked_invalid(values**2).mean(axis=(0, 1)).filled(0) + 1e-24

    def up_to_each_lead(values: Floats) -> Floats:
        return np.ma.masked_invalid(values**2).mean(axis=1).filled(0).cumsum(axis=0) + 1e-24

    steps = len(own)
    # Held-out errors can stay level by luck, but not where most of the change is predictable.
    is_predictable = square(errors) < _PREDICTABLE * square(changes)
    growth = np.where(
        is_predictable,
        square(own[steps // 2 :]) / square(own[:1]),
        square(errors[-1:]) / square(errors[:1]),
    )
    independent = horizons * steps / np.clip(growth, 1, steps)
    trust = independent**2 / (independent**2 + _TRUSTED**2)
    ratios = np.sqrt(up_to_each_lead(own) / up_to_each_lead(errors))
    return np.clip(ratios, *_CORRECTIONS) ** trust


def _errors(
    kind: type[SimpleForecast], rows: Floats, truth: Floats, leads: int, reach: int
) -> Floats:
    """Give one simple forecast's errors, (leads, runs, M). They are NaN past the record's end."""
    padded = np.pad(truth, ((0, leads), (0, 0)), constant_values=np.nan)
    count = int(
        np.clip(_MOST_ERROR_VALUES // (leads * rows.shape[1]), _FEWEST_STARTS, _MOST_STARTS)
    )
    refits = min(count, _REFITS)
    cuts = (len(rows) * np.linspace(_FIRST_SHARE, 1, refits + 1)).astype(int)
    errors = []
    for cut, end in itertools.pairwise(cuts):
        starts = np.unique(np.linspace(cut, end, count // refits, endpoint=False).astype(int))
        length = min(reach, cut)
        forecast = kind.fit([rows[:cut]], length).forecast
        histories = rows[starts[:, None] + np.arange(-length, 0)]
        errors.append(forecast(histories, leads) - padded[starts[:, None] + np.arange(leads)])
    return np.concatenate(errors).transpose(1, 0, 2)
