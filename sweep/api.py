"""The Python interface."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from signal import SIGINT
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds

from sweep.config.loading import ConfigSource, load_config
from sweep.config.memory import is_from_memory
from sweep.config.physics import is_held
from sweep.driver.automatic import run_auto
from sweep.driver.conclusions import conclusion_of
from sweep.driver.run import run_sweep
from sweep.experiment.work import CLIMATE, FORECASTS
from sweep.models.model import Model
from sweep.report.notebook import run_html
from sweep.report.outline import render
from sweep.report.page import refresh_report
from sweep.results import parquet_files
from sweep.results.equations import lacks_equations
from sweep.results.folder import Store, default_folder, read_store
from sweep.results.scores import DATASETS, DOUBLE, SCHEMAS
from sweep.results.summary import SCHEMA, read_summary


class Run:
    """A run folder's results, from `run` or `load`. Printing it gives the report's tables.

    Examples:
        >>> run = sweep.load("runs/quickstart")
        >>> run.winners[["family", "stable_fraction", "valid_time"]]
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self._rows = read_summary(store)

    @property
    def path(self) -> Path:
        """The run folder."""
        return self._store.folder

    @property
    def config(self) -> dict[str, Any]:
        """With its defaults written out, in the form that `run` takes."""
        return self._store.config.as_table()

    @property
    def status(self) -> str:
        """One of running, interrupted, failed and finished."""
        return self._store.manifest.status

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row a point: its parameters, counts, medians and 95% intervals.

        Valid times are in Lyapunov times where those are known, or else in the data's unit of time.
        """
        frame = pa.Table.from_pylist(self._rows, SCHEMA).to_pandas()
        # With nulls it would be a column of objects, which cannot select rows.
        return frame.astype({"tied": "boolean"}) if frame["tied"].hasnans else frame

    @property
    def winners(self) -> pd.DataFrame:
        """The summary's row for each family that has a winner."""
        return self.summary[self.summary["best"]].reset_index(drop=True)

    def forecasts(self, point: str | None = None) -> pd.DataFrame:
        """A row a forecast, with its `valid_time` in the summary's unit and its `valid_steps`.

        Args:
            point: An id from the summary's column `point`; by default, all points.

        Examples:
            >>> run.forecasts(run.winners["point"][0])["valid_time"].median()
        """
        return self._predictions(FORECASTS, point)

    def climate(self, point: str | None = None) -> pd.DataFrame:
        """A row a climate run: whether it was `stable`, and its map errors in mean true steps.

        Args:
            point: An id from the summary's column `point`; by default, all points.

        Examples:
            >>> run.climate(run.winners["point"][0]).groupby("reservoir")["stable"].mean()
        """
        return self._predictions(CLIMATE, point)

    def model(
        self, family: str | None = None, *, reservoir: int = 0, training_set: int = 0
    ) -> Model:
        """One member's model at a family's winning point.

        Args:
            family: Its name. A run with one family needs none. Without one, a run of `auto`
                gives its committee.
            reservoir: Which of the ensemble's reservoirs, counted from 0.
            training_set: Which of its training sets, counted from 0.

        Examples:
            >>> run.model("lmnt", reservoir=1).save("model.npz")
        """
        return conclusion_of(self._store).model(family, reservoir, training_set)

    def report(self, points: Sequence[str] = ()) -> Path:
        """Write `report.html`, `figures/` and `tables/` in the run folder. Return the page's path.

        Args:
            points: Ids of points to look at as closely as at the winners.

        Examples:
            >>> run.report(points=[run.summary["point"][1]])
        """
        path = refresh_report(self._store, [points] if isinstance(points, str) else points)
        self._rows = read_summary(self._store)
        self.__dict__.pop("summary", None)
        return path

    def _predictions(self, stage: int, point: str | None) -> pd.DataFrame:
        def load(paths: list[Path]) -> pa.Table:
            files = [str(path) for path in paths if path not in self._store.scores.torn]
            return ds.dataset(files, SCHEMAS[stage]).to_table(
                filter=None if point is None else ds.field("point") == point
            )

        table = parquet_files.snapshot(self.path / DATASETS[stage], load)
        rows = table.sort_by([(key, "ascending") for key in SCHEMAS[stage].names[:4]]).to_pandas()
        return rows.fillna({"precision": DOUBLE})

    def __repr__(self) -> str:
        return render(self._store, self._rows)

    def _repr_html_(self) -> str:
        return run_html(self._store, self._rows)


def run(
    config: ConfigSource,
    *,
    data: Any = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    address: str | None = None,
    tracking_uri: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    quiet: bool = False,
) -> Run:
    """Run a sweep, or resume the one in `out`.

    Args:
        config: A TOML file, a preset's name, or a dict of the same keys. A dict's `system` may
            be data or a system, as for `data`, or a table that has one as its key `data`.
        data: What to sweep, in place of the config's system: a path, an array, a frame, an
            xarray object, a list of trajectories, or a system from `define_system`. The run
            folder keeps a copy, so it resumes and exports on its own.
        out: The run folder; by default `runs/<name>`.
        workers: How many single-threaded workers; by default, one a core.
        address: A Ray cluster to join, as `HOST:PORT` or `"auto"`; by default, a private one.
        tracking_uri: Where MLflow is; by default `MLFLOW_TRACKING_URI`, or `runs/mlflow.db`.
        overrides: Values by dotted key, which replace the config's, as `--set` does.
        quiet: Whether to hide the progress display and the notes.

    Examples:
        >>> run = sweep.run("quickstart", overrides={"ensemble.reservoirs": 2}, out="runs/two")
        >>> run = sweep.run({"family": [{"tikhonov": [1e-8, 1e-4]}]}, data=series)
    """
    checked = load_config(config, overrides, data=data)
    folder = default_folder(checked.name) if out is None else Path(out)
    store = run_sweep(
        checked,
        folder.absolute(),
        workers=workers,
        address=address,
        tracking_uri=tracking_uri,
        quiet=quiet,
    )
    # The folder's copy cannot change under us, as an array can.
    is_copied = is_from_memory(checked) and not lacks_equations(store.folder)
    is_copied &= not is_held(checked.system.physics_table)
    return load(store.folder) if is_copied else Run(store)


def auto(
    data: Any,
    *,
    horizon: int | None = None,
    trials: int | None = None,
    seconds: float | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    address: str | None = None,
    quiet: bool = False,
    physics: Any = None,
    **options: Any,
) -> Model:
    """Find settings for the data, and give a committee of the best models, fitted to every row.

    It prints the config that it chose, and the model's `verdict`. After Ctrl-C it gives the best
    so far.

    Args:
        data: A path, an array of one or more dimensions with time first, a frame, an xarray
            object, or a list of trajectories.
        horizon: How far you will forecast, in samples. By default, as far as the data suggests.
        trials: How many reservoirs to try; by default 36 to 480, by the kind of data.
        seconds: How long the whole call may take. It keeps that within a half more, or warns at
            its start.
        seed: Draws the trials and their reservoirs.
        out: A run folder, to resume from, with a report and MLflow. Without one nothing is written.
        workers: How many processes; by default this one for small data, and otherwise one a core.
        address: A Ray cluster to search on, as `HOST:PORT` or `"auto"`.
        quiet: Whether to print nothing but warnings.
        physics: An imperfect model of one step, as for `fit`. Models that correct it compete with
            some that do not, and the verdict scores it alone too.
        **options: Any parameter of `fit`, as one value, a list of them, or a range such as
            `{"log10": [-8, -4]}`; every committee member then has it. And how to read the data, as
            for `read`. With `outliers="keep"`, values that lie far from all others are only named,
            and not replaced.

    Examples:
        >>> model = sweep.auto(series, horizon=50, trials=10)
        >>> model.forecast(series, steps=50)
        >>> model = sweep.auto(series, simple="autoregression")
    """
    found = run_auto(
        data,
        options,
        horizon=horizon,
        trials=trials,
        seconds=seconds,
        seed=seed,
        out=None if out is None else Path(out),
        workers=workers,
        address=address,
        quiet=quiet,
        physics=physics,
    )
    if found.interruption and getattr(found.interruption, "number", SIGINT) != SIGINT:
        raise found.interruption  # the program was told to end, and not just this search
    if not quiet:
        print(found)
    return found.model


def load(path: str | os.PathLike[str]) -> Run:
    """Open a run folder, finished or not.

    Args:
        path: The folder that `run` wrote.

    Examples:
        >>> print(sweep.load("runs/quickstart"))
    """
    return Run(read_store(Path(path).absolute()))
