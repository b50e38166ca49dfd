"""From what a user passes as a history and as forcing, to where a model starts."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from core.models.committee import Committee
from sweep.errors import InputError
from sweep.models.labelling import Starts
from sweep.readers.future import future_times
from sweep.readers.future_forcing import FutureForcing, read_future_forcing
from sweep.readers.history import History
from sweep.readers.matching import KnownChannels
from sweep.readers.series import Series, order_as_read
from sweep.results.archive import StoredModel

logger = logging.getLogger("sweep")


def starts_of(stored: StoredModel, history: History, *, keeps_gaps: bool = False) -> Starts:
    """Read the history, for the model as sized for its domain."""
    if stored.forcing is not None and history.data is None:
        return Starts(stored, history, [_at_rest(stored)])
    stored = _sized_for(stored, history)
    scaling = stored.trained.scaling
    keeps_gaps = keeps_gaps or stored.trained.forecaster.filters
    known = KnownChannels(stored.columns, stored.layout, scaling.mean, scaling.scale, keeps_gaps)
    if stored.forcing is not None:
        return Starts(stored, history, _with_forcing(stored, history, known))
    trajectories = history.read(
        known,
        shape=stored.shape,
        dt=stored.dt,
        sync_steps=stored.sync_steps,
        plausible=stored.plausible_values,
    )
    return Starts(stored, history, trajectories)


def with_future(starts: Starts, forcing: Any, steps: int) -> Starts:
    """Read the forcing of the next `steps`. A list has that of each trajectory, if all go on."""
    stored, trajectories = starts.model, starts.trajectories
    if stored.forcing is None:
        if forcing is not None:
            raise InputError("forcing: the model has none; name its columns when you train")
        return starts
    each = [forcing] * len(trajectories)
    if starts.history.all_trajectories and _is_of_several(forcing):
        each = list(forcing)
        if len(each) != len(trajectories):
            raise InputError(f"forcing: it is for {len(each)} of {len(trajectories)} trajectories")
    futures = [
        read_future_forcing(own, stored.forcing.columns, stored.layout, steps) for own in each
    ]
    if starts.history.data is None:
        trajectories = [_at_rest(stored, futures[0])]
    for series, future in zip(trajectories, futures, strict=True):
        _warn_of_other_times(stored, series, future)
    return replace(starts, trajectories=trajectories, futures=futures)


def _is_of_several(forcing: Any) -> bool:
    if isinstance(forcing, list | tuple) and len(forcing):
        return isinstance(forcing[0], dict) or np.ndim(forcing[0]) == 2
    return isinstance(forcing, np.ndarray) and forcing.ndim == 3


def _at_rest(stored: StoredModel, future: FutureForcing | None = None) -> Series:
    """Make a history in which each channel has long been at its mean, under the first forcing."""
    assert stored.forcing is not None
    first = stored.forcing.scaling.mean[None] if future is None else future.values[:1]
    rows = stored.sync_steps, 1
    forcing = Series("rest", np.tile(first, rows), stored.forcing.columns)
    means = np.tile(stored.trained.scaling.mean, rows)
    return Series("rest", means, stored.columns, forcing=forcing)


def _with_forcing(stored: StoredModel, history: History, known: KnownChannels) -> list[Series]:
    """Read all columns, and then set the forcing apart. None of its values is an outlier."""
    forcing = stored.forcing
    assert forcing is not None
    layout = stored.layout
    order = order_as_read(len(stored.columns), layout.forced)
    options = {key: value for key, value in layout.options.items() if key != "forcing"}
    unlimited = np.outer([-np.inf, np.inf], np.ones(len(forcing.columns)))
    found = history.read(
        known._replace(
            columns=tuple((stored.columns + forcing.columns)[place] for place in order),
            layout=layout.model_copy(update={"options": options}),
            mean=np.concatenate([known.mean, forcing.scaling.mean])[order],
            scale=np.concatenate([known.scale, forcing.scaling.scale])[order],
        ),
        shape=(len(order),),
        dt=stored.dt,
        sync_steps=stored.sync_steps,
        plausible=np.hstack([stored.plausible_values, unlimited])[:, order],
    )
    return [replace(series, forced=layout.forced).with_forcing_apart() for series in found]


def _warn_of_other_times(stored: StoredModel, series: Series, future: FutureForcing) -> None:
    if future.times is None or series.times is None or not series.dt:
        return
    following = future_times(series, stored.layout, 1)[0]
    first = future.times[0]
    is_number = future.times.dtype.kind in "if" and series.times.dtype.kind in "if"
    if abs(first - following) > series.dt / 2 if is_number else first != following:
        logger.warning(
            "the forcing begins at %s, but its first row acts on the step after the history, at %s",
            *(first, following),
        )


def _sized_for(stored: StoredModel, history: History) -> StoredModel:
    """Carry the model over to the history's domain, if that is another one than its own."""
    if not stored.trained.forecaster.resizable:
        return stored
    shape = history.state_shape(stored.layout, len(stored.columns))
    if shape is None or shape in (stored.shape, (len(stored.columns),)):
        return stored
    try:
        trained = stored.trained.resized(stored.shape, shape)
    except ValueError as error:
        if stored.layout.named and len(stored.shape) == 1:
            return stored  # its channels may be among the history's
        raise InputError(
            f"the history's states have the shape {shape}, and the model does not fit: {error}"
        ) from None
    if isinstance(trained.forecaster, Committee):
        _warn_of_other_domain(stored, shape)
    columns, layout = stored.layout.resized(shape)
    return stored._replace(trained=trained, columns=columns, shape=shape, layout=layout)


def _warn_of_other_domain(stored: StoredModel, shape: tuple[int, ...]) -> None:
    """The user of a committee did not ask for shared tiles, and may not expect them to stretch."""
    logger.warning(
        "the history's states have the shape %s, and the training data's had %s. The model's "
        "shared tiles are laid over that domain, for which its verdict and band were not measured. "
        "If the history is transposed, put time first, or set transpose = true.",
        shape,
        stored.shape,
    )
