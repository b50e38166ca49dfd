"""A trained model, which takes and gives the user's units."""

import io
import os
import pkgutil
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from core.arrays import Floats
from sweep.data.physics.opening import given_physics
from sweep.errors import InputError
from sweep.lazy import deferred
from sweep.models import forecasting, paths
from sweep.models.arguments import check_count, checked_seed
from sweep.models.continuing import continued
from sweep.models.denoising import Measured, denoise
from sweep.models.describing import model_html
from sweep.models.exponents import exponents_from
from sweep.models.labelling import Starts
from sweep.models.members import members_of
from sweep.models.outlook import USUAL_LEVEL
from sweep.models.refitting import refit
from sweep.models.scanning import Scan, Watch, scan
from sweep.models.starting import starts_of, with_future
from sweep.models.stepper import Stepper
from sweep.readers.history import History
from sweep.results import archive
from sweep.results.archive import StoredModel

MAX_FORECAST_VALUES = 250_000_000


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
        """The names of the channels that it forecasts, in order."""
        return self._stored.columns

    @property
    def forcing(self) -> tuple[str, ...]:
        """The names of the columns that it must be given for each step, in order."""
        return () if self._stored.forcing is None else self._stored.forcing.columns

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
        forcing: Any = None,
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
                That of a forced model has its forcing too, or is None, to start from rest.
            steps: How far to forecast, in samples.
            forcing: For a forced model: a row for each step, which acts on that same step, as an
                array, a frame or a file. Or a dict by column, whose values may be constants.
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
        if "band" in options:
            raise InputError("forecast has no argument `band`; call model.band(history, steps)")
        starts = self._starts(History.of(history, options, all_trajectories), steps, forcing)
        stored = starts.model
        paths.point_to_paths(stored, steps)
        states = continued(starts, steps, forecasting.forecast)
        if as_frame:
            return starts.as_frame(states)
        return starts.labelled(states) if labelled else starts.as_array(states)

    def band(
        self,
        history: Any,
        steps: int,
        level: float = 0.9,
        *,
        forcing: Any = None,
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
            forcing: As for `forecast`.
            labelled: As for `forecast`.
            all_trajectories: As for `forecast`.
            **options: How to read the history, as for `read`.

        Examples:
            >>> low, high = sweep.auto(series, trials=10).band(series, steps=50, level=0.9)
        """
        starts = self._starts(History.of(history, options, all_trajectories), steps, forcing)
        ends = continued(starts, steps, partial(forecasting.band, level=level))
        finish = starts.labelled if labelled else starts.as_array
        return finish(ends[:, 0]), finish(ends[:, 1])

    def paths(
        self,
        history: Any,
        steps: int,
        count: int = 1,
        seed: int = 0,
        *,
        forcing: Any = None,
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
            forcing: As for `forecast`.
            labelled: As for `forecast`, with a level or a dimension `path`.
            all_trajectories: As for `forecast`. Each gets the same draws.
            **options: How to read the history, as for `read`.

        Examples:
            >>> model.paths(series, steps=1000, count=5).std(axis=1)
        """
        starts = self._starts(History.of(history, options, all_trajectories), steps, forcing)
        check_count("count", count, MAX_FORECAST_VALUES // (steps * starts.values_a_step))
        found = continued(starts, steps, partial(paths.paths, count=count, seed=checked_seed(seed)))
        return starts.labelled(found) if labelled else starts.as_array(found)

    def plot(
        self,
        history: Any,
        steps: int,
        *,
        forcing: Any = None,
        level: float | None = USUAL_LEVEL,
        channels: Any = None,
        truth: Any = None,
        **options: Any,
    ) -> Any:
        """Draw the end of `history` and its forecast, as a Matplotlib figure.

        The axes have the data's names, times and units. A field on a plane is drawn as maps of
        the last step, unless `channels` or `truth` is given.

        Args:
            history: As for `forecast`.
            steps: How far to forecast, in samples.
            forcing: As for `forecast`.
            level: That of the band, which is drawn if the model has one. None leaves it out.
            channels: Those to draw, by name or by place in `columns`. By default, up to four.
            truth: What really followed, to draw over the forecast: an array shaped as that is,
                or a frame with the channels' names. It may have fewer rows.
            **options: How to read the history, as for `read`.

        Examples:
            >>> model.plot(series[:-100], steps=100, truth=series[-100:]).savefig("forecast.png")
        """
        starts = self._starts(History.of(history, options), steps, forcing)
        # It is imported here, since loading Matplotlib would slow every forecast's start.
        return deferred("sweep.models.outlook_pictures").plot(starts, steps, level, channels, truth)

    def stepper(self, history: Any, **options: Any) -> Stepper:
        """Stand at the end of `history`, to go on a row at a time, as in a control loop.

        Args:
            history: As for `forecast`. It is read once.
            **options: How to read the history, as for `read`.

        Examples:
            >>> stepper = model.stepper(series[:500])
            >>> for measured in series[500:600]:
            ...     expected = stepper.step()
            ...     stepper.measure(measured)
        """
        return Stepper(starts_of(self._stored, History.of(history, options)))

    def scan(
        self,
        history: Any,
        steps: int,
        forcing: Mapping[Any, Any],
        *,
        runs: int = 10,
        channel: str | int = 0,
        below: float | None = None,
        above: float | None = None,
        seed: int = 0,
        **options: Any,
    ) -> Scan:
        """Run at each value of a parameter, for a bifurcation diagram and the share that collapse.

        A run has collapsed once it passes `below` or `above`, or overflows. Without either, that
        is once any channel lies outside its training range by a fifth of that range.

        Args:
            history: As for `forecast`. The runs start from evenly spread rows of it.
            steps: The length of each run, in samples.
            forcing: A list of values for one column, and a constant for each other one.
            runs: How many runs at each value.
            channel: The one that is drawn and watched, by name or by its place in `columns`.
            below: A value of that channel, in its own units.
            above: Likewise.
            seed: Draws the runs, as for `paths`.
            **options: How to read the history, as for `read`.

        Examples:
            >>> import numpy as np
            >>> runs = [np.column_stack([k * series, np.full(len(series), k)]) for k in (1, 2)]
            >>> forced = sweep.fit(runs, forcing=[series.shape[1]], nodes=50, tikhonov=1e-6)
            >>> forced.scan(runs[0], 200, {forced.forcing[0]: [1, 1.5, 2]}, runs=3).table
        """
        starts = starts_of(self._stored, History.of(history, options))
        check_count("steps", steps, MAX_FORECAST_VALUES // starts.values_a_step)
        check_count("runs", runs, MAX_FORECAST_VALUES // (steps * starts.values_a_step))
        watch = Watch.of(starts.model, channel, below, above)
        return scan(starts, forcing, steps, runs, watch, checked_seed(seed))

    def denoise(self, series: Any, *, labelled: bool = False, **options: Any) -> Any:
        """The series without its noise, in its own shape and units, and with its gaps filled.

        Each row is estimated from all the others, by a Kalman smoother on the model's step. A
        model that was trained with `observation_noise` knows the noise. Any other estimates it
        from the series. Trajectories of unequal lengths give a list. Forcing is left out.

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
        self, history: Any, count: int = 6, steps: int = 20_000, *, forcing: Any = None
    ) -> tuple[Floats, Floats]:
        """The closed loop's leading exponents, for each unit of time, and their standard errors.

        Args:
            history: As for `forecast`. The run starts from its end.
            count: How many exponents.
            steps: The length of the run, in samples.
            forcing: As for `forecast`. By default, that of the history is repeated.

        Examples:
            >>> values, errors = model.lyapunov_exponents(series, count=2, steps=2000)
        """
        starts = starts_of(self._stored, History.of(history, {}))
        check_count("steps", steps, MAX_FORECAST_VALUES)
        return exponents_from(starts, count, steps, forcing)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as plain arrays, with nothing pickled.

        Args:
            path: The file, which should end in `.npz`.

        Examples:
            >>> model.save("model.npz")
        """
        archive.write(self._stored, Path(path))

    def _denoised(self, series: Any, options: dict[str, Any]) -> tuple[Measured, list[Floats]]:
        if series is None:
            raise InputError("denoise needs a series, and not None")
        is_one_field = isinstance(series, np.ndarray) and series.ndim <= 1 + len(self.shape)
        history = History(series, options, not is_one_field)
        starts = starts_of(self._stored, history, keeps_gaps=True)
        rows = [one.measured_values for one in starts.trajectories]
        measured = Measured(starts.model, starts.history, starts.trajectories)
        return measured, denoise(starts.model, rows, starts.forcings)

    def _starts(self, history: History, steps: int, forcing: Any) -> Starts:
        """Read the history, and the forcing of so many steps."""
        starts = starts_of(self._stored, history)
        check_count("steps", steps, MAX_FORECAST_VALUES // starts.values_a_step)
        return with_future(starts, forcing, steps)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds the model's file, so it outlives any move of the classes inside."""
        file = io.BytesIO()
        archive.write_to(self._stored, file)
        physics = self._stored.physics
        return _PublicLoader(), (file,) if physics is None else (file, physics.step)

    def __repr__(self) -> str:
        return f"<Model: {self._stored.trained.forecaster}, {len(self.columns)} channel(s)>"

    def _repr_html_(self) -> str:
        return model_html(self._stored)


def load_model(path: str | os.PathLike[str] | IO[bytes], physics: Any = None) -> Model:
    """Open what `Model.save` or `sweep export` wrote.

    Args:
        path: The `.npz` file, or that file opened for reading bytes.
        physics: The user's own function that the model corrects, as it was given to `fit` or
            `auto`. A file holds no code, so it asks for that. A built-in system needs none.

    Examples:
        >>> sweep.load_model("model.npz").columns
    """
    source = Path(path) if isinstance(path, str | os.PathLike) else path
    return Model(archive.read(source, partial(given_physics, physics)))


class _PublicLoader:
    """`load_model`, which a pickle then names as `sweep.load_model` and not by this module."""

    def __call__(self, file: IO[bytes], physics: Any = None) -> Model:
        return load_model(file, physics)

    def __reduce__(self) -> tuple[Any, ...]:
        return pkgutil.resolve_name, ("sweep:load_model",)
