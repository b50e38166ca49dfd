"""A trained model, which takes and gives the user's units."""

import logging
import os
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from core.arrays import Floats
from core.models import lyapunov
from core.models.base import Start
from sweep.errors import InputError
from sweep.results import archive
from sweep.results.archive import Parts

MAX_FORECAST_VALUES = 250_000_000

logger = logging.getLogger("sweep")


class Model:
    """A trained forecaster, from `fit`, `load_model` or `Run.model`. It uses the data's own units.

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

    def forecast(self, history: ArrayLike, steps: int) -> Floats:
        """The `steps` states after the last row of `history`: (steps, channels).

        Args:
            history: (time, channels), sampled as the training data was. Every row drives the
                reservoir, so give at least the `sync_steps` that it was trained with. A data
                frame's columns are matched by name where they can be.
            steps: How far to forecast, in samples.

        Examples:
            >>> model.forecast(series[-200:], steps=50)
        """
        parts = self._parts
        _check_count("steps", steps, MAX_FORECAST_VALUES // len(self.columns))
        outputs = parts.network.loop(parts.readout).advance(self._start(history), steps)[0]
        with np.errstate(all="ignore"):
            states = outputs[:, 0] * parts.scale + parts.mean
        if not (finite := np.isfinite(states).all(axis=1)).all():
            logger.warning("the model is unstable: it overflows at step %d", finite.argmin() + 1)
        return states

    def lyapunov_exponents(
        self, history: ArrayLike, count: int = 6, steps: int = 20_000
    ) -> tuple[Floats, Floats]:
        """The closed loop's leading exponents, for each unit of time, and their standard errors.

        Args:
            history: As for `forecast`. The run starts from its end.
            count: How many exponents.
            steps: The length of the run, in samples.

        Examples:
            >>> values, errors = model.lyapunov_exponents(series, count=2, steps=2000)
        """
        parts = self._parts
        _check_count("steps", steps, MAX_FORECAST_VALUES)
        start = self._start(history)
        _check_count("count", count, start.states.shape[1])
        with threadpool_limits(1):
            found = lyapunov.model_exponents(
                parts.network.tangent(parts.readout), start, count, steps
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

    def _start(self, history: ArrayLike) -> Start:
        parts, names = self._parts, list(self.columns)
        if set(names) <= set(getattr(history, "columns", ())):
            history = history[names]  # type: ignore[index, call-overload]
        rows = as_series(history, "history")
        if rows.shape[1] != len(names):
            raise InputError(
                f"history has {rows.shape[1]} column(s) and the model has {len(names)}; "
                "give a row a time and a column a channel"
            )
        if len(rows) < parts.sync_steps:
            logger.warning(
                "the history has %d row(s), and the model was trained to start from %d",
                len(rows),
                parts.sync_steps,
            )
        return parts.network.synchronize(((rows - parts.mean) / parts.scale)[None])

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


def as_series(values: ArrayLike, name: str) -> Floats:
    """(time, channels). A flat array is one channel."""
    try:
        array = np.asarray(values)
        if array.dtype.kind in "cmM":
            raise TypeError(f"it has the type {array.dtype}")
        rows = np.ascontiguousarray(array, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold real numbers only: {error}") from None
    if rows.ndim > 2 or not rows.size:
        raise InputError(f"{name} has the shape {rows.shape}; give (time, channels)")
    rows = rows.reshape(len(rows), -1)
    if not (finite := np.isfinite(rows).all(axis=1)).all():
        raise InputError(f"{name} has a gap in row {finite.argmin()}; fill it first")
    return rows


def _check_count(name: str, value: int, most: int) -> None:
    if not isinstance(value, int | np.integer) or not 1 <= value <= most:
        raise InputError(f"{name} must be a whole number from 1 to {most:,}, not {value!r}")
