"""A forecast as it is shown: beside its history, with its band, in the data's names and times.

A run of `auto` keeps the one that follows its data as `analysis/outlook.npz`.
"""

import contextlib
import logging
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from core.arrays import Floats
from core.space import Space
from sweep.automatic.fields import plane_of
from sweep.automatic.scenario import latest_series, likely_forcing
from sweep.errors import InputError
from sweep.models import forecasting
from sweep.models.arguments import channel_place
from sweep.models.continuing import continued
from sweep.models.labelling import Starts
from sweep.readers.future import time_axis
from sweep.readers.future_forcing import FutureForcing
from sweep.readers.history import History
from sweep.results.analyses import Record
from sweep.results.archive import StoredModel
from sweep.worker.evaluator import Evaluator

OUTLOOK = "outlook"
USUAL_LEVEL = 0.9

_USUAL_CHANNELS = 4
_MOST_CHANNELS = 24
_MOST_FORCING = 2  # columns
_PAST_HORIZONS = 2  # of the history that is shown
_FEWEST_PAST_ROWS = 40

logger = logging.getLogger("sweep")


@dataclass(frozen=True, eq=False)
class Outlook(Record):
    """All values are in the data's units."""

    time_name: str
    past_times: np.ndarray
    times: np.ndarray
    channels: np.ndarray  # the names of those that are shown
    past: Floats  # (rows, channels), NaN where nothing was measured
    forecast: Floats  # (steps, channels)
    band: Floats  # (2, steps, channels), or empty
    level: float
    forcing_names: np.ndarray
    forcing: Floats  # (rows + steps, columns)
    # Of a field on a plane, (2 or 3, y, x): the last row, the last step, and its band's half-width.
    maps: Floats = field(default_factory=lambda: np.empty((0, 0, 0)))
    axes: np.ndarray = field(default_factory=lambda: np.empty(0, str))  # the names of y and x
    y: Floats = field(default_factory=lambda: np.empty(0))
    x: Floats = field(default_factory=lambda: np.empty(0))
    assumption: str = ""  # about the forcing
    cautions: np.ndarray = field(default_factory=lambda: np.empty(0, str))  # the warnings it gave


def outlook_of(starts: Starts, steps: int, level: float | None, channels: list[int]) -> Outlook:
    """Forecast the history's last trajectory, with a band if there is a `level` and it has one."""
    stored = starts.model
    series = starts.trajectories[-1]
    forecast = continued(starts, steps, forecasting.forecast)[-1]
    band = np.empty((0, *forecast.shape))
    if level is not None and forecasting.has_band(stored):
        with _collected_warnings():  # the forecast has just given the same ones
            band = continued(starts, steps, partial(forecasting.band, level=level))[-1]
    rows = min(len(series.values), max(_PAST_HORIZONS * steps, _FEWEST_PAST_ROWS))
    rows *= starts.history.data is not None
    shown = series.part(slice(len(series.values) - rows, None))
    forcing = np.empty((rows + steps, 0))
    if shown.forcing is not None:
        future = np.broadcast_to(starts.futures[-1].values, (steps, len(shown.forcing.columns)))
        forcing = np.vstack([shown.forcing.values, future])
    forcing_names = stored.forcing.columns if stored.forcing else ()
    axis = time_axis(series, stored.layout, rows, steps)
    outlook = Outlook(
        *axis,
        channels=np.array(stored.columns)[channels],
        past=shown.measured_values[:, channels],
        forecast=forecast[:, channels],
        band=band[:, :, channels],
        level=level or 0.0,
        forcing_names=np.array(forcing_names[:_MOST_FORCING], str),
        forcing=forcing[:, :_MOST_FORCING],
    )
    space = Space.of(stored.shape)
    if len(space.sites) != 2:
        return outlook
    fields = [stored.trained.mask.backward(series.values[-1:])[0], forecast[-1]]
    fields += list(np.diff(band[:, -1], axis=0) / 2)
    axes, y, x = plane_of(stored.layout, space)
    maps = np.reshape(fields, (len(fields), space.variables, *space.sites))[:, 0]
    return replace(outlook, maps=maps, axes=axes, y=y, x=x)


def chosen_channels(stored: StoredModel, given: Any = None) -> list[int]:
    """Find channels by name or place. By default, take a few that are spread over all."""
    columns = stored.columns
    if given is None:
        with_values = np.setdiff1d(np.arange(len(columns)), stored.layout.blank)
        count = min(len(with_values), _USUAL_CHANNELS)
        return with_values[(2 * np.arange(count) + 1) * len(with_values) // (2 * count)].tolist()
    named = [given] if np.ndim(given) == 0 else given
    places = [channel_place("channels", one, columns) for one in named]
    if not 1 <= len(places) <= _MOST_CHANNELS:
        raise InputError(f"channels: name from 1 to {_MOST_CHANNELS}, not {len(places)}")
    return places


def next_forecast(evaluator: Evaluator, stored: StoredModel) -> Outlook:
    """Continue a run's own data, as far as its forecasts were validated."""
    series = latest_series(evaluator.source)
    steps = evaluator.config.ensemble.forecast_steps
    starts = Starts(stored, History(series, {}), [series])
    assumption = ""
    if series.forcing is not None:
        forcing, assumption = likely_forcing(series.forcing.values, steps)
        starts = replace(starts, futures=[FutureForcing(forcing)])
    with _collected_warnings() as cautions:
        outlook = outlook_of(starts, steps, USUAL_LEVEL, chosen_channels(stored))
    return replace(outlook, assumption=assumption, cautions=np.array(cautions, str))


@contextlib.contextmanager
def _collected_warnings() -> Iterator[list[str]]:
    """Gather this thread's warnings, and keep them from being printed."""
    messages: list[str] = []
    thread = threading.get_ident()

    def passes(record: logging.LogRecord) -> bool:
        if record.thread == thread:
            messages.append(record.getMessage())
        return record.thread != thread

    logger.filters.insert(0, passes)  # first, so that it comes before one that is further out
    try:
        yield messages
    finally:
        logger.removeFilter(passes)
