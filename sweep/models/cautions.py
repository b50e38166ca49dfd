"""What a user must be told about a forecast, since its numbers do not show it."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from core.arrays import Bools, Floats
from core.models.denoising import Estimate
from core.models.loops.base import step_blocks
from core.models.trained import RECENT_ROWS, TrainedModel
from sweep.results.archive import StoredModel

_STRAY = 0.1  # of the training range: a single row that is further outside is named
_FAR = 5  # standard deviations from the mean, for a model that does not know its training range
_TOUCHES = 4  # of a bound, within so many steps, by a path that has run away:
_TOUCHING_STEPS = 10
_ROUNDING = 1e-9  # standard deviations
_LOST = 0.5  # standard deviations: a filter that is in doubt by more has lost track
_RECOVERY_ROWS = 20
_OFTEN = 0.1  # the share of rows at which a filter is in doubt, if the data is not what it knows
_PAST_LIMIT = 0.5  # standard deviations: less is the usual error of a forecast near a limit


def about_history(stored: StoredModel, model: TrainedModel, history: Floats) -> list[str]:
    """Say if the history ends outside the training data. `model` is the one that continues it."""
    trained = stored.trained
    recent = history[-max(stored.sync_steps, RECENT_ROWS) :]
    if trained.seen is None:
        standardized = trained.standardize(recent[-RECENT_ROWS:])
        distances = np.abs(np.median(standardized, axis=0))
        if distances.max() <= _FAR:
            return []
        return [
            f"the history's {stored.columns[distances.argmax()]} ends {distances.max():.3g} "
            "standard deviations from the training data's mean, so the forecast may be far off"
        ]
    low, high = trained.seen
    standardized = trained.standardize(recent)
    excess = np.maximum(low - standardized, standardized - high)
    is_stray = excess.max(axis=0) > _STRAY * (high - low) + _ROUNDING
    if not (outside := is_stray | trained.has_left(history)).any():
        return []
    channel = int(np.where(outside, excess.max(axis=0), -np.inf).argmax())
    least, most = trained.scaling.backward(trained.seen)[:, channel]
    others = f", as do {outside.sum() - 1} more channel(s)" if outside.sum() > 1 else ""
    is_moved = not np.array_equal(model.scaling.mean, trained.scaling.mean)
    outcome = (
        "The forecast assumes that the series behaves at its new level as it did at the old"
        if is_moved or trained.forecaster.follows_level
        else "The forecast may be far off"
    )
    return [
        f"the history's {stored.columns[channel]} reaches "
        f"{recent[excess[:, channel].argmax(), channel]:.6g}, and so lies outside the training "
        f"range of {least:.6g} to {most:.6g}{others}. {outcome}; refit the model on data that "
        "includes such values."
    ]


def usual_forcing(stored: StoredModel) -> Floats:
    """Give the ends, (2, F), between which forcing is like that of training."""
    assert stored.forcing is not None
    seen = stored.forcing.seen
    return seen + np.where(stored.forcing.is_parameter, _ROUNDING, _STRAY) * (seen - seen[::-1])


def about_forcing(stored: StoredModel, future: Floats) -> list[str]:
    """Say which columns of the forcing, (steps, F), lie outside those that it was trained with."""
    assert stored.forcing is not None
    lows, highs = stored.forcing.seen
    usual = usual_forcing(stored)
    excess = np.maximum(usual[0] - future, future - usual[1])
    return [
        f"the forcing's {stored.forcing.columns[column]} reaches "
        f"{future[excess[:, column].argmax(), column]:.6g}, outside the {lows[column]:.6g} to "
        f"{highs[column]:.6g} that the model was trained with. The run is an extrapolation, "
        "which no verdict or band has measured, and its bounds are lifted."
        for column in np.flatnonzero(excess.max(axis=0) > 0)
    ]


def about_length(model: TrainedModel, history: Floats) -> list[str]:
    """Say if the history is shorter than the model's season."""
    if len(history) >= (needed := model.forecaster.rows_needed):
        return []
    return [
        f"the history has {len(history)} row(s), and the model's season {needed}, so the "
        "forecast may begin at the wrong point of it. Give a whole season, or better several."
    ]


def about_forecast(stored: StoredModel, model: TrainedModel, outputs: Floats) -> list[str]:
    """Say if a standardized forecast, (steps, M), overflows, or is held at a bound or a limit."""
    limits = _standardized_limits(model)

    def overflows(part: Floats) -> Bools:
        return ~np.isfinite(model.mask.forward(model.to_rows(part)))

    def is_past_limit(part: Floats) -> Bools:
        return np.maximum(limits[0] - part, part - limits[1]) > _PAST_LIMIT

    def value_at(step: int, channel: int) -> float:
        return model.to_rows(outputs[step])[channel]

    if place := _first(overflows, outputs):
        return [f"the model is unstable: it overflows at step {place[0] + 1}"]
    messages = []
    if place := _first(partial(_is_at_bound, model), outputs):
        messages.append(
            f"the forecast of {stored.columns[place[1]]} is held at its bound of "
            f"{value_at(*place):.6g}, first at step {place[0] + 1}; do not rely on it from there on"
        )
    if place := _first(is_past_limit, outputs):
        messages.append(
            f"the forecast of {stored.columns[place[1]]} is held at {value_at(*place):g}, which "
            f"the data never passes, first at step {place[0] + 1}"
        )
    return messages


def about_filters(
    estimates: Sequence[Estimate], weights: Floats, name: str, rows: int
) -> list[str]:
    """Say if most of the filters, by weight, lost track of a history or series of so many rows."""
    length = min(one.doubts.shape[1] for one in estimates)
    doubts = np.array([one.doubts[0, -length:] for one in estimates])
    messages = []
    lost = rows - length + np.flatnonzero(np.average(doubts > _LOST**2, 0, weights) > 0.5)
    if len(lost):
        where = f"row {lost[0]}" if len(lost) == 1 else f"rows {lost[0]} to {lost[-1]}"
        is_recent = name == "history" and lost[-1] >= rows - _RECOVERY_ROWS
        messages.append(
            f"the filter lost track at {len(lost)} of the {name}'s {rows} rows ({where}, counted "
            f"from 0), and {'the forecast may be far off' if is_recent else 'started again'}. "
            f"The {name} jumps, has a long gap, or does what the model has not learnt."
        )
    if (share := np.average((doubts > 0).mean(axis=1), weights=weights)) > _OFTEN:
        messages.append(
            f"the filter's errors are larger than it expects in {share:.0%} of the {name}'s rows. "
            f"The {name} is noisier than the training data, or unlike it; refit the model."
        )
    return messages


def runaway_step(model: TrainedModel, path: Floats) -> int | None:
    """Find the step at which a standardized path, (steps, M), overflows or sticks to a bound.

    Noise may touch a bound now and then, so only a channel that soon comes back to one counts.
    """
    is_lost = np.asarray(~np.isfinite(path).all(axis=1))
    steps, channels = np.nonzero(_is_at_bound(model, path).T)[::-1]
    later = slice(_TOUCHES - 1, None)
    earlier = slice(max(len(steps) - _TOUCHES + 1, 0))
    is_soon = steps[later] - steps[earlier] < _TOUCHING_STEPS
    is_lost[steps[earlier][is_soon & (channels[later] == channels[earlier])]] = True
    return int(is_lost.argmax()) if is_lost.any() else None


def _standardized_limits(model: TrainedModel) -> Floats:
    if model.limits is None:
        return np.outer([-np.inf, np.inf], np.ones(model.scaling.dimension))
    return model.scaling.forward(model.limits)


def _is_at_bound(model: TrainedModel, outputs: Floats) -> Bools:
    if model.bounds is None:
        return np.zeros(outputs.shape, bool)
    low, high = model.bounds
    limits = _standardized_limits(model)
    # A bound that lies past a limit never shows, and a constant channel is always at its own.
    at_low = (np.abs(outputs - low) <= _ROUNDING) & (low > limits[0])
    at_high = (np.abs(outputs - high) <= _ROUNDING) & (high < limits[1])
    return (at_low | at_high) & (low < high)


def _first(holds: Callable[[Floats], Bools], outputs: Floats) -> tuple[int, int] | None:
    """Find the first step, and the channel, at which something holds."""
    for block in step_blocks(*outputs.shape):
        with np.errstate(all="ignore"):  # an unstable run overflows
            found = holds(outputs[block])
        if found.any():
            step, channel = divmod(int(found.argmax()), outputs.shape[1])
            return block.start + step, channel
    return None
