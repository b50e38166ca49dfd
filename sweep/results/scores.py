"""An ensemble's results are held in memory as arrays, and on disk as two Parquet datasets."""

from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sweep.config.schema import Ensemble
from sweep.experiment.point_scores import PointScores
from sweep.experiment.work import CLIMATE, FORECASTS, Result
from sweep.results import parquet_files

DATASETS = ("forecasts", "climate")  # by stage
DOUBLE, SINGLE = "float64", "float32"  # in the column `precision`, which older rows lack
_KEYS = [
    ("point", pa.string()),
    ("reservoir", pa.int32()),
    ("training_set", pa.int32()),
    ("test", pa.int32()),
]
SCHEMAS = (
    pa.schema(
        [
            *_KEYS,
            ("valid_time", pa.float64()),
            ("valid_steps", pa.int32()),
            ("capped_error", pa.float32()),
            ("error", pa.float32()),
            ("precision", pa.string()),
        ]
    ),
    pa.schema(
        [
            *_KEYS,
            ("map_error_mean", pa.float64()),
            ("map_error_max", pa.float64()),
            ("stable", pa.bool_()),
            ("precision", pa.string()),
        ]
    ),
)
_COLUMNS = (  # held in memory
    ("valid_steps", "capped_error"),
    ("map_error_mean", "map_error_max", "stable"),
)


class Scores:
    """A stage of a point on a member is stored once, whole, in one file."""

    def __init__(self, folder: Path, ensemble: Ensemble, time_per_step: float) -> None:
        self.folder = folder
        self._ensemble = ensemble
        self._time_per_step = time_per_step
        self._points: dict[str, PointScores] = {}
        self._unwritten: tuple[list[tuple[str, int]], ...] = ([], [])
        self.torn: list[Path] = []  # unreadable files, whose work counts as not done
        for stage, name in enumerate(DATASETS):
            parquet_files.visit(folder / name, partial(self._read, stage))

    def __getitem__(self, point: str) -> PointScores:
        return self._points.get(point) or self._points.setdefault(
            point, PointScores(self._ensemble)
        )

    def add(self, point: str, member: int, result: Result) -> list[int]:
        """Add a result, and return the stages that were new. Work done twice counts once."""
        scores = self[point]
        new = []
        errors = np.nan if result.capped_error is None else result.capped_error
        forecasts = None if result.valid_steps is None else (result.valid_steps, errors)
        for stage, values in ((FORECASTS, forecasts), (CLIMATE, result.climate)):
            if values is not None and not scores.done[stage, member]:
                for column, row in zip(_COLUMNS[stage], values, strict=True):
                    getattr(scores, column)[member] = row
                if stage == FORECASTS and result.error is not None:
                    scores.error[member] = result.error
                scores.is_single[stage, member] = result.is_single
                scores.done[stage, member] = True
                self._unwritten[stage].append((point, member))
                new.append(stage)
        return new

    @property
    def has_unwritten(self) -> bool:
        return any(self._unwritten)

    def flush(self) -> None:
        for stage, unwritten in enumerate(self._unwritten):
            if unwritten:
                parquet_files.write(self.folder / DATASETS[stage], self._table(stage, unwritten))
                unwritten.clear()
                parquet_files.merge(self.folder / DATASETS[stage])

    def set_aside_torn(self) -> None:
        """Rename unreadable files so that readers skip them, and finish any merge cut short."""
        for name in DATASETS:
            parquet_files.remove_superseded(self.folder / name)
        for path in self.torn:
            path.rename(path.with_name(f"_torn-{path.name}"))

    def _table(self, stage: int, unwritten: list[tuple[str, int]]) -> pa.Table:
        columns = {
            name: np.array(
                [getattr(self._points[point], name)[member] for point, member in unwritten]
            )
            for name in _COLUMNS[stage]
        }
        tests = columns[_COLUMNS[stage][0]].shape[1]
        if stage == FORECASTS:
            columns["valid_time"] = columns["valid_steps"] * self._time_per_step
            errors = np.array([self._points[point].error[member] for point, member in unwritten])
            columns["error"] = np.where(errors > 0, errors, np.nan)
        is_single = [self._points[point].is_single[stage, member] for point, member in unwritten]
        points, members = zip(*unwritten, strict=True)
        reservoirs, training_sets = self._ensemble.pair(np.repeat(members, tests))
        arrays = {name: pa.array(rows.ravel(), from_pandas=True) for name, rows in columns.items()}
        arrays |= {
            "point": pa.array(points).take(np.repeat(np.arange(len(unwritten)), tests)),
            "reservoir": reservoirs,
            "training_set": training_sets,
            "test": np.tile(np.arange(tests), len(unwritten)),
            "precision": pa.array([DOUBLE, SINGLE]).take(np.repeat(is_single, tests).astype(int)),
        }
        return pa.table(arrays, schema=SCHEMAS[stage])

    def _read(self, stage: int, path: Path) -> None:
        try:
            table = parquet_files.read(path)
        except (pa.ArrowException, OSError):
            if path.exists():  # or else it has just been merged
                self.torn.append(path)
            return
        points = pc.dictionary_encode(table["point"].combine_chunks())
        numeric = set(table.column_names) - {"point", "precision"}
        columns = {name: table[name].to_numpy() for name in numeric}
        is_single = np.zeros(len(table), bool)
        if "precision" in table.column_names:
            is_single = pc.equal(table["precision"], SINGLE).fill_null(False).to_numpy()
        members = self._ensemble.number(columns["reservoir"], columns["training_set"])
        codes = points.indices.to_numpy()
        groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        wanted = set(_COLUMNS[stage])
        if "error" in columns and table["error"].null_count < len(table):
            wanted.add("error")
        for point, rows in zip(points.dictionary.to_pylist(), groups, strict=True):
            scores = self[point]
            for name in columns.keys() & wanted:
                getattr(scores, name)[members[rows], columns["test"][rows]] = columns[name][rows]
            scores.is_single[stage, members[rows]] = is_single[rows]
            scores.done[stage, members[rows]] = True
