"""The Python interface."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sweep.config.loading import ConfigSource, load_config
from sweep.experiment.work import CLIMATE, FORECASTS
from sweep.report.formats import render
from sweep.results.folder import Store, default_folder, read_store
from sweep.results.scores import DATASETS, SCHEMAS
from sweep.results.summary import SCHEMA, read_summary

if TYPE_CHECKING:
    import pandas as pd

    from sweep.models.model import Model


class Run:
    """A run folder's results, from `run` or `load`. Printing it gives the winners' table."""

    def __init__(self, store: Store) -> None:
        self._store, self._rows = store, read_summary(store)

    @property
    def path(self) -> Path:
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
    def summary(self) -> "pd.DataFrame":
        """A row a point."""
        import pyarrow as pa

        return pa.Table.from_pylist(self._rows, SCHEMA).to_pandas()

    @property
    def winners(self) -> "pd.DataFrame":
        """The summary's row for each family that has a winner."""
        return self.summary[self.summary["best"]].reset_index(drop=True)

    def forecasts(self, point: str | None = None) -> "pd.DataFrame":
        """A row a forecast, of one point or of all."""
        return self._predictions(FORECASTS, point)

    def climate(self, point: str | None = None) -> "pd.DataFrame":
        """A row a climate run, of one point or of all."""
        return self._predictions(CLIMATE, point)

    def model(
        self, family: str | None = None, *, reservoir: int = 0, training_set: int = 0
    ) -> "Model":
        """One member's model at a family's winning point. A lone family needs no name."""
        from sweep.models.fitting import winner_model

        return winner_model(self._store, family, reservoir, training_set)

    def report(self, points: Sequence[str] = ()) -> Path:
        """Write `report.html` and `figures/`, with a closer look at `points` besides winners."""
        from sweep.report.page import refresh_report

        path = refresh_report(self._store, [points] if isinstance(points, str) else points)
        self._rows = read_summary(self._store)
        self.__dict__.pop("summary", None)
        return path

    def _predictions(self, stage: int, point: str | None) -> "pd.DataFrame":
        import pyarrow.dataset as ds

        paths = set((self.path / DATASETS[stage]).glob("part-*.parquet"))
        files = [str(path) for path in paths - set(self._store.scores.torn)]
        table = ds.dataset(files, SCHEMAS[stage]).to_table(
            filter=None if point is None else ds.field("point") == point
        )
        return table.sort_by([(key, "ascending") for key in SCHEMAS[stage].names[:4]]).to_pandas()

    def __repr__(self) -> str:
        return render(self._store, self._rows)


def run(
    config: ConfigSource,
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    address: str | None = None,
    tracking_uri: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    quiet: bool = False,
) -> Run:
    """Run or resume a sweep. `config` is a TOML file, a preset's name or a dict.

    `overrides` maps dotted keys to values, as `--set` does; `quiet` hides the progress display.
    """
    checked = load_config(config, overrides)
    from sweep.driver.run import run_sweep

    folder = default_folder(checked.name) if out is None else Path(out)
    store = run_sweep(
        checked,
        folder.absolute(),
        workers=workers,
        address=address,
        tracking_uri=tracking_uri,
        quiet=quiet,
    )
    return Run(store)


def load(path: str | os.PathLike[str]) -> Run:
    """Open a run folder, finished or not."""
    return Run(read_store(Path(path).absolute()))
