"""A committee on the held-out rows: its band is calibrated, and it meets the simple forecasts."""

from collections import defaultdict
from dataclasses import replace
from typing import cast

import numpy as np

from core.arrays import WORST, Floats
from core.forcing import Forcing, selected
from core.models.adapting import adapted
from core.models.band import Band
from core.models.committee import Committee
from core.models.simple.base import history_rows
from core.models.trained import TrainedModel
from core.scoring import baselines, informed_baselines
from core.scoring.hindcasts import record_band
from core.scoring.measured import known_steps
from core.transforms.scaling import Scaling
from sweep.automatic.fields import modes_sentence
from sweep.automatic.verdict import MODEL, Verdict
from sweep.data.rolling import Rolling
from sweep.errors import InputError
from sweep.experiment.points import Design
from sweep.experiment.row_ranges import RowRange
from sweep.experiment.work import Member
from sweep.readers.future import time_axis
from sweep.worker.evaluator import Evaluator

_SHOWN_FORECASTS = 3
_SHOWN_CHANNELS = 3
_SHOWN_LEVEL = 0.9


def judge(evaluator: Evaluator, model: TrainedModel[Committee]) -> tuple[Band, Verdict]:
    """Judge a committee that was trained on all but the held-out rows, and fit its band."""
    source = cast(Rolling, evaluator.source)
    histories, futures = source.test_series(False, RowRange.BEFORE_HELD_OUT)
    if not (steps := known_steps(futures)):
        raise InputError("the held-out rows are all gaps; remove them from the end of the data")
    training = evaluator.training(Member(Design(()), 0, RowRange.BEFORE_HELD_OUT))
    forcing = source.test_forcing(False, RowRange.BEFORE_HELD_OUT)
    modes = modes_sentence(model, source)
    if source.whole is None:
        models = adapted(model, histories)
        outputs, spreads = _forecasts(model, models, histories, forcing, steps)
    else:
        outputs, spreads = _forecasts_at_sampled_sites(model, source, steps)
        model = _at_sites(model, list(source.sites))
        models = [model] * len(histories)

    # From here on, arrays are (steps, runs, M) and standardized.
    truth = training.standardize(futures[:, :steps]).transpose(1, 0, 2)
    reach = min(history_rows(training.sync_steps), histories.shape[1])
    latest = training.standardize(histories[:, -reach:])
    simple = baselines.forecasts(training.trajectories, latest, steps)
    simple |= informed_baselines.forecasts(
        training, training.standardize(histories), forcing, steps
    )
    errors = {MODEL: outputs - truth}
    errors |= {name: simple.pop(name).transpose(1, 0, 2) - truth for name in list(simple)}
    horizons = min(max(source.held_rows / steps, 1), len(histories))
    longest = max(source.trajectories, key=lambda series: len(series.values))
    band = Band.fit(errors[MODEL], spreads, horizons)
    if not training.is_driven:  # the errors of forecasts that lack the forcing would say nothing
        rows = training.standardize(longest.values)
        record = record_band(
            rows, longest.measured, errors[MODEL], errors, horizons=horizons, reach=reach
        )
        band = replace(band, record=record)

    starts = np.unique(np.arange(_SHOWN_FORECASTS) * len(histories) // (_SHOWN_FORECASTS + 1))
    with_values = np.setdiff1d(np.arange(source.dimension), model.mask.blank)
    channels = np.unique(
        with_values[np.arange(_SHOWN_CHANNELS) * len(with_values) // _SHOWN_CHANNELS]
    )
    low, high = band.about(outputs[:, starts], spreads[:, starts], _SHOWN_LEVEL)

    def shown(values: Floats) -> Floats:
        """Give the chosen runs in the data's units, each within its own limits."""
        own = (replace(model, limits=models[run].limits) for run in starts)
        rows = [one.to_rows(values[:, place]) for place, one in enumerate(own)]
        shown_rows = np.array(rows)[..., channels]
        if training.is_driven:  # beyond the record's end, its forcing is not known
            for run, own_rows in zip(starts, shown_rows, strict=True):
                own_rows[known_steps(futures[[run]]) :] = np.nan
        return shown_rows

    axes = [time_axis(source.held_out_history(start), source.layout, 0, steps) for start in starts]
    have_like_times = len({(axis.name, axis.future.dtype.kind) for axis in axes}) == 1
    squares = [np.ma.masked_invalid(each**2) for each in errors.values()]
    return band if source.whole is None else band.resized(1), Verdict(
        names=np.array(list(errors)),
        errors=np.sqrt([each.mean() for each in squares]),
        by_lead=np.sqrt([each.mean(axis=(1, 2)).filled(np.nan) for each in squares]),
        by_horizon=np.array([_by_horizon(each, int(horizons)) for each in squares]),
        rows=source.held_rows,
        total_rows=sum(len(series.values) for series in source.trajectories),
        modes=modes,
        forecasts=len(histories),
        members=len(model.forecaster.networks),
        channels=np.array(source.columns)[channels],
        scales=training.scaling.scale[channels],
        by_channel=np.sqrt([each[..., channels].mean((0, 1)).filled(np.nan) for each in squares]),
        starts=starts,
        times=np.array([axis.future for axis in axes]) if have_like_times else np.empty((0, 0)),
        time_name=axes[0].name,
        truth=futures[starts, :steps][..., channels],
        prediction=shown(outputs[:, starts]),
        low=shown(low),
        high=shown(high),
    )


def _forecasts(
    model: TrainedModel[Committee],
    models: list[TrainedModel[Committee]],
    histories: Floats,
    forcing: Forcing | None,
    steps: int,
) -> tuple[Floats, Floats]:
    """Continue each history with its own of `models`, as a user's forecast would.

    The forecasts and spreads are (steps, runs, M), in the standardized units of `model`.
    """
    committee = model.forecaster
    runs_by_bounds = defaultdict(list)
    for run, own in enumerate(models):
        runs_by_bounds[np.asarray(own.bounds, float).tobytes()].append(run)
    outputs, spreads = both = np.empty((2, steps, len(histories), committee.dimension))
    for runs in runs_by_bounds.values():
        standardized = np.array([models[run].standardize(histories[run]) for run in runs])
        loop = committee.loop(models[runs[0]].bounds)
        estimates = committee.estimates(standardized, selected(forcing, runs))
        both[:, :, runs] = loop.with_spread(estimates, steps)
    for run, own in enumerate(models):
        outputs[:, run] = model.standardize(own.to_rows(outputs[:, run]))
    np.clip(np.nan_to_num(both, copy=False, nan=WORST), -WORST, WORST, out=both)
    return outputs, spreads


def _forecasts_at_sampled_sites(
    model: TrainedModel[Committee], source: Rolling, steps: int
) -> tuple[Floats, Floats]:
    """Forecast the whole field from one history at a time, and keep the sampled sites."""
    sites = list(source.sites)
    committee = model.forecaster

    def from_history(history: Floats) -> list[Floats]:
        (own,) = adapted(model, history[None])
        start = committee.estimates(own.standardize(history)[None])
        outputs, spreads = committee.loop(own.bounds).with_spread(start, steps)
        rows = _at_sites(own, sites).to_rows(outputs[..., sites])
        return [_at_sites(model, sites).standardize(rows), spreads[..., sites]]

    runs = [from_history(history) for history, _ in source.held_out_stretches()]
    outputs, spreads = np.nan_to_num(np.concatenate(runs, axis=2), nan=WORST).clip(-WORST, WORST)
    return outputs, spreads


def _at_sites(model: TrainedModel[Committee], sites: list[int]) -> TrainedModel[Committee]:
    """Keep what turns the forecasts of these sites into rows."""
    scaling = Scaling(model.scaling.mean[sites], model.scaling.scale[sites])
    limits = None if model.limits is None else model.limits[:, sites]
    return TrainedModel(model.forecaster, scaling, limits=limits)


def _by_horizon(squares: np.ma.MaskedArray, horizons: int) -> Floats:
    """Give the root mean square error of the runs that start in each horizon, if any is known."""
    parts = np.array_split(squares, horizons, axis=1)
    return np.sqrt([part.mean() for part in parts if np.ma.count(part)])
