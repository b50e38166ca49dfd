"""A trained model, which takes and gives the user's units."""

import logging
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from core.arrays import Floats
from core.models import lyapunov
from core.models.base import Start
from core.models.committee import Committee
from core.models.space import Space
from sweep.errors import InputError
from sweep.readers.future import future_times
from sweep.readers.history import History
from sweep.readers.matching import KnownChannels
from sweep.readers.series import Series
from sweep.results import archive
from sweep.results.archive import Parts

MAX_FORECAST_VALUES = 250_000_000

logger = logging.getLogger("sweep")


class Model:
    """A trained forecaster, in the data's units, from `auto`, `fit`, `load_model` or `Run.model`.

    Examples:
        >>> model = sweep.load_model("model.npz")
        >>> model.forecast(series, steps=100)
    """

    def __init__(self, parts: Parts) -> None:
        self._parts = parts

    @property
    def columns(self) -> tuple[str, ...]:
        """The channels' names, in order."""
        return self._parts.columns

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one state: (channels,), or (y, x) for a field."""
        return self._parts.shape

    @property
    def settings(self) -> dict[str, Any]:
        """How it was made: its seed, its member, its βs and every other parameter.

        Empty for a file that does not record them.
        """
        return dict(self._parts.settings)

    @property
    def verdict(self) -> str | None:
        """For a model from `auto`: its error on held-out rows, beside simple forecasts'."""
        return self._parts.settings.get("verdict")

    def forecast(self, history: Any, steps: int, *, as_frame: bool = False, **options: Any) -> Any:
        """The `steps` states after the last row of `history`: (steps, channels).

        A model of a field takes (time, y, x), and gives (steps, y, x). One of shared tiles takes
        a domain of any size that its tiles fit.

        Args:
            history: An array of (time, channels), a frame, an xarray object or a data file,
                sampled as the training data was. Every row drives the reservoir, so give at
                least the `sync_steps` that it was trained with. Columns are matched by name
                where they have names.
            steps: How far to forecast, in samples.
            as_frame: Whether to give a frame instead, with the channels' names, and the future
                times as its index. Where the history has no times, the index counts steps from 1.
            **options: How to read the history, as for `read`. By default, as the training data was.

        Examples:
            >>> model.forecast(series[-200:], steps=50)
            >>> model.forecast("history.csv", steps=50, as_frame=True)
        """
        history = History.of(history, options)
        parts = self._resized(history)._parts
        _check_count("steps", steps, MAX_FORECAST_VALUES // len(parts.columns))
        series = _read(parts, history)
        outputs = parts.network.loop(parts.readout, parts.bounds).advance(
            _start(parts, series), steps
        )[0]
        with np.errstate(all="ignore"):
            states = outputs[:, 0] * parts.scale + parts.mean
        if not (finite := np.isfinite(states).all(axis=1)).all():
            logger.warning("the model is unstable: it overflows at step %d", finite.argmin() + 1)
        states[:, list(parts.layout.blank)] = np.nan
        if as_frame:
            return pd.DataFrame(
                states, future_times(series, parts.layout, steps), list(parts.columns)
            )
        return states.reshape(steps, *parts.shape)

    def band(
        self, history: Any, steps: int, level: float = 0.9, **options: Any
    ) -> tuple[Floats, Floats]:
        """The lower and upper ends of a band about the forecast, each shaped as that is.

        Only a committee has one. It comes from the members' spread, calibrated on held-out rows.

        Args:
            history: As for `forecast`.
            steps: How far to forecast, in samples.
            level: The share of the values that it should hold, between 0 and 1.
            **options: How to read the history, as for `read`.

        Examples:
            >>> low, high = sweep.auto(series, trials=10).band(series, steps=50, level=0.9)
        """
        history = History.of(history, options)
        parts = self._resized(history)._parts
        committee = parts.network
        if not isinstance(committee, Committee):
            raise InputError("only a committee has a band, and this is one model; see sweep.auto")
        if not (isinstance(level, float) and 0 < level < 1):
            raise InputError(f"a band's level must be between 0 and 1, as 0.9 is, not {level!r}")
        _check_count("steps", steps, MAX_FORECAST_VALUES // len(parts.columns))
        loop = committee.loop(parts.readout, parts.bounds)
        start = _start(parts, _read(parts, history))
        ends = committee.band(*loop.with_spread(start, steps), level)[:, :, 0]
        low, high = (ends * parts.scale + parts.mean).reshape(2, steps, *parts.shape)
        return low, high

    def lyapunov_exponents(
        self, history: Any, count: int = 6, steps: int = 20_000
    ) -> tuple[Floats, Floats]:
        """The closed loop's leading exponents, for each unit of time, and their standard errors.

        Args:
            history: As for `forecast`. The run starts from its end.
            count: How many exponents.
            steps: The length of the run, in samples.

        Examples:
            >>> values, errors = model.lyapunov_exponents(series, count=2, steps=2000)
        """
        history = History.of(history, {})
        parts = self._resized(history)._parts
        _check_count("steps", steps, MAX_FORECAST_VALUES)
        start = _start(parts, _read(parts, history))
        _check_count("count", count, start.states.shape[1] or len(parts.columns))
        with threadpool_limits(1):
            found = lyapunov.model_exponents(
                *parts.network.linearized(parts.readout, start), count, steps
            )
        values, errors = found.per(parts.dt)
        return values, errors

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as plain arrays, with nothing pickled.

        Args:
            path: The file, which should end in `.npz`.

        Examples:
            >>> model.save("model.npz")
        """
        archive.write(self._parts, Path(path))

    def _resized(self, history: History) -> "Model":
        """For the history's domain, if that is another one than its own."""
        parts = self._parts
        if not parts.network.resizable:
            return self
        shape = history.state_shape(parts.layout, len(parts.columns))
        if shape is None or shape in (parts.shape, (len(parts.columns),)):
            return self
        try:
            network, mean, scale = parts.network.resized(shape, parts.mean, parts.scale)
        except ValueError as error:
            if parts.layout.named and len(parts.shape) == 1:
                return self  # its channels may be among the history's
            raise InputError(
                f"the history's states have the shape {shape}, and the model does not fit: {error}"
            ) from None
        names, layout = parts.layout.resized(shape)
        if parts.bounds is not None:  # the widest of any site of a variable
            sites = (parts.bounds * parts.scale + parts.mean).reshape(
                2, Space.of(parts.shape).variables, -1
            )
            ends = np.array([sites[0].min(axis=1), sites[1].max(axis=1)])
            parts = parts._replace(
                bounds=(ends.repeat(len(mean) // ends.shape[1], axis=1) - mean) / scale
            )
        parts = parts._replace(network=network, mean=mean, scale=scale, layout=layout)
        return Model(parts._replace(columns=names, shape=shape))

    def __repr__(self) -> str:
        return f"<Model: {self._parts.network}, {len(self.columns)} channel(s)>"


def load_model(path: str | os.PathLike[str]) -> Model:
    """Open what `Model.save` or `sweep export` wrote.

    Args:
        path: The `.npz` file.

    Examples:
        >>> sweep.load_model("model.npz").columns
    """
    return Model(archive.read(Path(path)))


def _read(parts: Parts, history: History) -> Series:
    known = KnownChannels(parts.columns, parts.layout, parts.mean, parts.scale)
    return history.read(known, shape=parts.shape, dt=parts.dt, sync_steps=parts.sync_steps)


def _start(parts: Parts, history: Series) -> Start:
    rows = (history.values - parts.mean) / parts.scale
    return parts.network.synchronize(rows[None])


def _check_count(name: str, value: int, most: int) -> None:
    if not isinstance(value, int | np.integer) or not 1 <= value <= most:
        raise InputError(f"{name} must be a whole number from 1 to {most:,}, not {value!r}")
