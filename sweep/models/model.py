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
from sweep.readers.axes import field_names, field_shape
from sweep.readers.history import history_shape, read_history
from sweep.readers.layout import Layout
from sweep.readers.matching import Target
from sweep.readers.series import Series
from sweep.readers.stamps import describe_step, following, same_step
from sweep.results import archive
from sweep.results.archive import Parts

MAX_FORECAST_VALUES = 250_000_000
_FAR = 10  # standard deviations between a history's mean and the training data's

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
        if (resized := self._resized(history, options)) is not self:
            return resized.forecast(history, steps, as_frame=as_frame, **options)
        parts = self._parts
        _check_count("steps", steps, MAX_FORECAST_VALUES // len(self.columns))
        series = self._read(history, options)
        outputs = parts.network.loop(parts.readout, parts.bounds).advance(
            self._start(series), steps
        )[0]
        with np.errstate(all="ignore"):
            states = outputs[:, 0] * parts.scale + parts.mean
        if not (finite := np.isfinite(states).all(axis=1)).all():
            logger.warning("the model is unstable: it overflows at step %d", finite.argmin() + 1)
        states[:, list(parts.layout.blank)] = np.nan
        if as_frame:
            return pd.DataFrame(states, self._future(series, steps), list(self.columns))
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
        if (resized := self._resized(history, options)) is not self:
            return resized.band(history, steps, level, **options)
        parts, committee = self._parts, self._parts.network
        if not isinstance(committee, Committee):
            raise InputError("only a committee has a band, and this is one model; see sweep.auto")
        if not (isinstance(level, float) and 0 < level < 1):
            raise InputError(f"a band's level must be between 0 and 1, as 0.9 is, not {level!r}")
        _check_count("steps", steps, MAX_FORECAST_VALUES // len(self.columns))
        loop, start = (
            committee.loop(parts.readout, parts.bounds),
            self._start(self._read(history, options)),
        )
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
        if (resized := self._resized(history, {})) is not self:
            return resized.lyapunov_exponents(history, count, steps)
        parts = self._parts
        _check_count("steps", steps, MAX_FORECAST_VALUES)
        start = self._start(self._read(history, {}))
        _check_count("count", count, start.states.shape[1] or len(self.columns))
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

    def _resized(self, history: Any, options: dict[str, Any]) -> "Model":
        """For the history's domain, if that is another one than its own."""
        parts = self._parts
        shape = history_shape(history, parts.layout, options) if parts.network.resizable else None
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
        names = field_names(shape) if len(shape) > 1 else [f"x{i}" for i in range(len(mean))]
        kept = parts.layout.model_dump(include={"options", "step", "unit", "dimensions"})
        layout = Layout.guessed(tuple(names)).model_copy(update=kept)
        if parts.bounds is not None:  # the widest of any site of a variable
            sites = (parts.bounds * parts.scale + parts.mean).reshape(
                2, Space.of(parts.shape).variables, -1
            )
            ends = np.array([sites[0].min(axis=1), sites[1].max(axis=1)])
            parts = parts._replace(
                bounds=(ends.repeat(len(mean) // ends.shape[1], axis=1) - mean) / scale
            )
        parts = parts._replace(network=network, mean=mean, scale=scale, layout=layout)
        return Model(parts._replace(columns=tuple(names), shape=shape))

    def _read(self, history: Any, options: dict[str, Any]) -> Series:
        parts = self._parts
        target = Target(parts.columns, parts.layout, parts.mean, parts.scale)
        is_plain = type(history) is np.ndarray and history.dtype.kind == "f" and history.size > 0
        is_plain = is_plain and history.shape[1:] == parts.shape and np.isfinite(history).all()
        if is_plain and not (
            options or target.is_reordered or parts.layout.blank
        ):  # nothing is left to decide
            rows = np.ascontiguousarray(history, np.float64).reshape(len(history), -1)
            return Series("history", rows, parts.columns)
        series = read_history(history, target, options)
        self._check_width(field_shape(series.columns))
        for note in series.notes:
            logger.warning("%s", note)
        # A `dt` that the user gave may be in another unit than the history's times.
        is_given = parts.layout.step is None and parts.dt != 1
        if is_given and series.dt and not same_step((series.dt, None), (parts.dt, None), 0.02):
            step = describe_step(series.dt, series.time_unit)
            logger.warning(
                "the history's sampling step is %s, and the model's dt %g", step, parts.dt
            )
        return series

    def _check_width(self, shape: tuple[int, ...]) -> None:
        if shape not in (self._parts.shape, (len(self.columns),)):
            raise InputError(
                f"the history's states have the shape {shape}, and the model's {self._parts.shape}"
            )

    def _start(self, history: Series) -> Start:
        parts = self._parts
        if len(history.values) < parts.sync_steps:
            logger.warning(
                "the history has %d row(s), and the model was trained to start from %d",
                len(history.values),
                parts.sync_steps,
            )
        rows = (history.values - parts.mean) / parts.scale
        if (offsets := np.abs(rows.mean(axis=0))).max() > _FAR:
            logger.warning(
                "the history's %s is %.3g standard deviations from the training data's; check "
                "the order of its columns, and their units",
                parts.columns[offsets.argmax()],
                offsets.max(),
            )
        return parts.network.synchronize(rows[None])

    def _future(self, history: Series, steps: int) -> pd.Index:
        layout, times = self._parts.layout, history.times
        step, unit = (history.dt, history.time_unit) if history.dt else (layout.step, layout.unit)
        if times is not None and times.dtype.kind == "i":  # row numbers
            step, unit = int(times[-1] - times[-2]) if len(times) > 1 else 1, None
        if times is None or not step or (times.dtype.kind in "mM" and not unit):
            return pd.RangeIndex(1, steps + 1, name="step")
        return following(times, step, unit, steps, history.frequency)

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


def _check_count(name: str, value: int, most: int) -> None:
    if not isinstance(value, int | np.integer) or not 1 <= value <= most:
        raise InputError(f"{name} must be a whole number from 1 to {most:,}, not {value!r}")
