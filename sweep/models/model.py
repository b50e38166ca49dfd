"""A trained model, which takes and gives the user's units."""

import io
import logging
import os
import pkgutil
from pathlib import Path
from typing import IO, Any

import numpy as np
from threadpoolctl import threadpool_limits

from core.arrays import Floats
from core.models import lyapunov
from core.models.committee import Committee
from sweep.errors import InputError
from sweep.models import forecasting, paths
from sweep.models.denoising import Measured, denoise
from sweep.models.labelling import Starts
from sweep.models.members import members_of
from sweep.models.refitting import refit
from sweep.readers.history import History
from sweep.readers.matching import KnownChannels
from sweep.results import archive
from sweep.results.archive import StoredModel

MAX_FORECAST_VALUES = 250_000_000

logger = logging.getLogger("sweep")


class Model:
    """A trained forecaster, in the data's units, from `auto`, `fit`, `load_model` or `Run.model`.

    Examples:
        >>> model = sweep.load_model("model.npz")
        >>> model.forecast(series, steps=100)
    """

    def __init__(self, stored: StoredModel) -> None:
        self._stored = stored

    @property
    def columns(self) -> tuple[str, ...]:
        """The channels' names, in order."""
        return self._stored.columns

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one state: (channels,), or (y, x) for a field."""
        return self._stored.shape

    @property
    def settings(self) -> dict[str, Any]:
        """How it was made: its seed, its member, its βs and every other parameter.

        Empty for a file that does not record them.
        """
        return dict(self._stored.settings)

    @property
    def verdict(self) -> str | None:
        """For a model from `auto`: its error on held-out rows, beside simple forecasts'."""
        return self._stored.settings.get("verdict")

    @property
    def members(self) -> tuple["Model", ...]:
        """A committee's members as models, the best first. Any other model is its only member."""
        return tuple(Model(member) for member in members_of(self._stored))

    def forecast(
        self,
        history: Any,
        steps: int,
        *,
        as_frame: bool = False,
        labelled: bool = False,
        all_trajectories: bool = False,
        **options: Any,
    ) -> Any:
        """The `steps` states after the last row of `history`: (steps, channels).

        A model of a field takes (time, y, x), and gives (steps, y, x). One of shared tiles takes
        a domain of any size that its tiles fit. A committee gives its members' median, which has
        the least error, but fades in the long run: for a trajectory, see `paths`.

        Args:
            history: An array of (time, channels), a frame, an xarray object or a data file,
                sampled as the training data was. Every row drives the reservoir, so give at
                least the `sync_steps` that it was trained with. Columns are matched by name
                where they have names. A model with a filter passes over missing values.
            steps: How far to forecast, in samples.
            as_frame: Whether to give a frame instead, with the channels' names, and the future
                times as its index. Where the history has no times, the index counts steps from 1.
            labelled: Whether to give an xarray object like the history, if that is one, and
                otherwise the frame.
            all_trajectories: Whether to continue each of the history's trajectories, such as
                every id of a table, and not only the last. They come first in the result.
            **options: How to read the history, as for `read`. By default, as the training data was.

        Examples:
            >>> model.forecast(series[-200:], steps=50)
            >>> model.forecast("history.csv", steps=50, as_frame=True)
        """
        starts = self._starts(History.of(history, options, all_trajectories))
        stored = starts.model
        _check_count("steps", steps, MAX_FORECAST_VALUES // starts.values_a_step)
        paths.point_to_paths(stored, steps)
        states = starts.continued(lambda rows: forecasting.forecast(stored, rows, steps))
        if as_frame:
            return starts.as_frame(states)
        return starts.labelled(states) if labelled else starts.as_array(states)

    def band(
        self,
        history: Any,
        steps: int,
        level: float = 0.9,
        *,
        labelled: bool = False,
        all_trajectories: bool = False,
        **options: Any,
    ) -> tuple[Any, Any]:
        """The lower and upper ends of a band about the forecast, each shaped as that is.

        A committee's comes from its members' spread, calibrated on held-out rows. That of one
        model with a filter comes from the filter's uncertainty. Other models have none.

        Args:
            history: As for `forecast`.
            steps: How far to forecast, in samples.
            level: The share of the values that it should hold, between 0 and 1.
            labelled: As for `forecast`.
            all_trajectories: As for `forecast`.
            **options: How to read the history, as for `read`.

        Examples:
            >>> low, high = sweep.auto(series, trials=10).band(series, steps=50, level=0.9)
        """
        starts = self._starts(History.of(history, options, all_trajectories))
        stored = starts.model
        _check_count("steps", steps, MAX_FORECAST_VALUES // starts.values_a_step)
        ends = starts.continued(lambda rows: forecasting.band(stored, rows, steps, level))
        finish = starts.labelled if labelled else starts.as_array
        return finish(ends[:, 0]), finish(ends[:, 1])

    def paths(
        self,
        history: Any,
        steps: int,
        count: int = 1,
        seed: int = 0,
        *,
        labelled: bool = False,
        all_trajectories: bool = False,
        **options: Any,
    ) -> Any:
        """Possible futures, each a trajectory of the model's dynamics: (count, steps, channels).

        A committee's come from the members that are stable and keep the data's climate. Where
        the data is not deterministic, every step gets noise that is drawn from the residuals.
        A model with a filter draws each start from its uncertainty, and adds its own noise only.

        Args:
            history: As for `forecast`.
            steps: The length of each path, in samples.
            count: How many paths.
            seed: Draws the noise. The first paths are the same for any `count`.
            labelled: As for `forecast`, with a level or a dimension `path`.
            all_trajectories: As for `forecast`. Each gets the same draws.
            **options: How to read the history, as for `read`.

        Examples:
            >>> model.paths(series, steps=1000, count=5).std(axis=1)
        """
        starts = self._starts(History.of(history, options, all_trajectories))
        stored = starts.model
        _check_count("steps", steps, MAX_FORECAST_VALUES // starts.values_a_step)
        _check_count("count", count, MAX_FORECAST_VALUES // (steps * starts.values_a_step))
        if not isinstance(seed, int | np.integer) or seed < 0:
            raise InputError(f"seed must be a whole number of at least 0, not {seed!r}")
        found = starts.continued(lambda rows: paths.paths(stored, rows, steps, count, int(seed)))
        return starts.labelled(found) if labelled else starts.as_array(found)

    def denoise(self, series: Any, *, labelled: bool = False, **options: Any) -> Any:
        """The series without its noise, in its own shape and units, and with its gaps filled.

        Each row is estimated from all the others, by a Kalman smoother on the model's step. A
        model that was trained with `observation_noise` knows the noise. Any other estimates it
        from the series. Trajectories of unequal lengths give a list.

        Args:
            series: As the history of `forecast`. Every trajectory in it is denoised.
            labelled: Whether to give an xarray object like the series, if that is one, and
                otherwise a frame with its times.
            **options: How to read it, as for `read`. By default, as the training data was.

        Examples:
            >>> model.denoise(series).shape == series.shape
        """
        measured, results = self._denoised(series, options)
        return measured.with_labels(results) if labelled else measured.like_the_data(results)

    def refit(self, data: Any, **options: Any) -> "Model":
        """A new model with the same settings, trained on `data` without a search.

        A committee keeps its members' settings and weights, and gets a new band and verdict.

        Args:
            data: Anything that `fit` takes.
            **options: How to read it, as for `read`. By default, as the training data was.

        Examples:
            >>> model.refit(series[500:]).forecast(series, steps=50)
        """
        return Model(refit(self._stored, data, options))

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
        starts = self._starts(History.of(history, {}))
        stored = starts.model
        _check_count("steps", steps, MAX_FORECAST_VALUES)
        rows = starts.rows[0]
        model = forecasting.model_for(stored, rows)
        choices = model.forecaster.linearizations(model.start(rows))
        _check_count("count", count, len(choices[0].state) or len(choices[0].inputs))
        with threadpool_limits(1):
            linearized = lyapunov.least_hidden(choices, count, steps)
            values, errors = lyapunov.model_exponents(linearized, count, steps).per(stored.dt)
        if np.isnan(values).any():
            logger.warning("the model is unstable: its run overflows, so it has no exponents")
        return values, errors

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as plain arrays, with nothing pickled.

        Args:
            path: The file, which should end in `.npz`.

        Examples:
            >>> model.save("model.npz")
        """
        archive.write(self._stored, Path(path))

    def _denoised(self, series: Any, options: dict[str, Any]) -> tuple[Measured, list[Floats]]:
        is_one_field = isinstance(series, np.ndarray) and series.ndim <= 1 + len(self.shape)
        starts = self._starts(History(series, options, not is_one_field), keeps_gaps=True)
        rows = [one.measured_values for one in starts.trajectories]
        measured = Measured(starts.model, starts.history, starts.trajectories)
        return measured, denoise(starts.model, rows)

    def _starts(self, history: History, *, keeps_gaps: bool = False) -> Starts:
        """Read the history, for this model as sized for its domain."""
        stored = _sized_for(self._stored, history)
        scaling = stored.trained.scaling
        keeps_gaps = keeps_gaps or stored.trained.forecaster.filters
        trajectories = history.read(
            KnownChannels(stored.columns, stored.layout, scaling.mean, scaling.scale, keeps_gaps),
            shape=stored.shape,
            dt=stored.dt,
            sync_steps=stored.sync_steps,
            plausible=stored.plausible_values,
        )
        return Starts(stored, history, trajectories)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds the model's file, so it outlives any move of the classes inside."""
        file = io.BytesIO()
        archive.write_to(self._stored, file)
        return _PublicLoader(), (file,)

    def __repr__(self) -> str:
        return f"<Model: {self._stored.trained.forecaster}, {len(self.columns)} channel(s)>"


def load_model(path: str | os.PathLike[str] | IO[bytes]) -> Model:
    """Open what `Model.save` or `sweep export` wrote.

    Args:
        path: The `.npz` file, or that file opened for reading bytes.

    Examples:
        >>> sweep.load_model("model.npz").columns
    """
    return Model(archive.read(Path(path) if isinstance(path, str | os.PathLike) else path))


class _PublicLoader:
    """`load_model`, which a pickle then names as `sweep.load_model` and not by this module."""

    def __call__(self, file: IO[bytes]) -> Model:
        return load_model(file)

    def __reduce__(self) -> tuple[Any, ...]:
        return pkgutil.resolve_name, ("sweep:load_model",)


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


def _check_count(name: str, value: int, most: int) -> None:
    if not isinstance(value, int | np.integer) or not 1 <= value <= most:
        raise InputError(f"{name} must be a whole number from 1 to {most:,}, not {value!r}")
