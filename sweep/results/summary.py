"""A row a point: its parameters, counts, medians and intervals."""

import contextlib
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from core.arrays import Bools
from core.parameters import Domain, Values
from core.scoring import statistics
from sweep.config.parameters import DEFAULTS, PARAMETERS
from sweep.experiment.points import label
from sweep.experiment.seeds import Role, stream
from sweep.experiment.work import CLIMATE, FORECASTS
from sweep.files.writing import replacing
from sweep.results.analyses import DISTANCES, stored_analyses
from sweep.results.folder import Store
from sweep.results.scores import PointScores
from sweep.results.selection import Row, advantage, leaders, skill, typical_error, winners

COUNTS = ("forecasts", "climate_runs", "stable")
ESTIMATES = ("stable_fraction", "valid_time", "map_error_mean", "map_error_max")
_FIGURES = [
    *((name, pa.int64()) for name in COUNTS),
    *((name + end, pa.float64()) for name in ESTIMATES for end in ("", "_low", "_high")),
]
_CAPPED = [("capped_fraction", pa.float64()), ("capped_error", pa.float64())]
_METRICS = [
    *_FIGURES,
    ("valid_time_margin", pa.float64()),
    ("similarity_runs", pa.int64()),
    *((name, pa.float64()) for name in DISTANCES),
    *((f"confirmed_{name}", kind) for name, kind in _FIGURES),
    *_CAPPED,
    *((f"confirmed_{name}", kind) for name, kind in _CAPPED),
    ("error", pa.float64()),
]
METRICS = tuple(name for name, _ in _METRICS)

# Raised whenever a figure is corrected or added, so that stored summaries are worked out again.
_EDITION = {b"sweep.figures": b"2"}


def _type(domain: Domain) -> pa.DataType:
    return pa.string() if domain.words else pa.int64() if domain.integer else pa.float64()


SCHEMA = pa.schema(
    [
        ("point", pa.string()),
        ("family", pa.string()),
        *((key, _type(parameter.domain)) for key, parameter in PARAMETERS.items()),
        ("label", pa.string()),
        ("trial", pa.int64()),
        ("complete", pa.bool_()),
        ("best", pa.bool_()),
        ("tied", pa.bool_()),
        ("dropped", pa.string()),
        *_METRICS,
    ]
)


class Summarizer:
    """Remembers each point's figures, so that asking again costs only what has changed."""

    def __init__(self, store: Store) -> None:
        self._store = store
        config, ensemble = store.config, store.config.ensemble
        self._draws = [
            statistics.resampling(
                stream(config.seed, Role.BOOTSTRAP), ensemble.reservoirs, ensemble.training_sets, n
            )
            for n in (ensemble.forecasts, ensemble.climate_runs)
        ]
        self._known: dict[tuple[str, bool], tuple[int, bool, Row]] = {}

    def rows(self, *, quick: bool = False) -> list[Row]:
        """`quick` leaves out ties, and intervals except for each family's leader."""
        store = self._store
        best, rows = winners(store), []
        families = [family.name for family in store.config.family]
        for entry in sorted(store.entries.values(), key=lambda e: families.index(e.point.family)):
            point, scores = entry.point, store.scores[entry.point.id]
            winner = best.get(point.family)
            row = _blank_row(point.parameters)
            row |= {
                "point": point.id,
                "family": point.family,
                "label": label(store.config, point),
                "trial": entry.trial,
                "complete": scores.complete,
                "best": point == winner,
                "dropped": None if scores.complete else entry.dropped,
            }
            row |= self._figures(point.id, fresh=False, intervals=not quick)
            if winner and not quick:
                row["tied"] = point != winner and self._tied(scores, store.scores[winner.id])
            if point == winner and store.fresh_scores[point.id].complete:
                confirmed = self._figures(point.id, fresh=True, intervals=True)
                row |= {f"confirmed_{name}": confirmed.get(name) for name, _ in _FIGURES + _CAPPED}
            rows.append(row)
        for row in leaders(rows):
            row |= self._figures(row["point"], fresh=False, intervals=True)
        return _with_similarity(store, rows)

    def _figures(self, point: str, *, fresh: bool, intervals: bool) -> Row:
        scores = self._store.ensemble_scores(fresh)[point]
        done = scores.done.copy()  # the driver may be adding results
        count, with_intervals, row = self._known.get((point, fresh), (-1, False, {}))
        if count == done.sum() and with_intervals >= intervals:
            return row
        row = self._forecast_figures(scores, done[FORECASTS], intervals)
        row |= self._climate_figures(scores, done[CLIMATE], intervals)
        self._known[point, fresh] = int(done.sum()), intervals, row
        return row

    def _forecast_figures(self, scores: PointScores, members: Bools, intervals: bool) -> Row:
        steps, unit = scores.valid_steps[members], self._store.manifest.time_per_step
        if not steps.size:
            return {"forecasts": 0}
        times, capped = steps.astype(float) * unit, float(np.mean(steps == scores.cap))
        row: Row = {"forecasts": steps.size, "valid_time": float(np.median(times))}
        row |= {"capped_fraction": capped, "capped_error": skill(scores, members).error}
        row["error"] = typical_error(scores, members)
        if intervals:
            draws = self._draws[FORECASTS].of(members)
            row |= _ends("valid_time", statistics.median_interval(times, draws, scores.cap * unit))
            margin = statistics.order_statistic_margin(times)
            row["valid_time_margin"] = margin + unit / 2  # valid times are whole steps
        return row

    def _climate_figures(self, scores: PointScores, members: Bools, intervals: bool) -> Row:
        stable = scores.stable[members]
        row: Row = {"climate_runs": stable.size, "stable": int(stable.sum())}
        if not stable.size:
            return row
        fair = self._is_fair(members)
        draws = self._draws[CLIMATE].of(members) if intervals and fair else None
        if fair:
            row["stable_fraction"] = float(stable.mean())
        if draws:
            row |= _ends("stable_fraction", statistics.fraction_interval(stable, draws))
        for name in ("map_error_mean", "map_error_max"):
            if not np.isnan(errors := getattr(scores, name)[members]).any():
                row[name] = float(np.median(errors))
                if draws:
                    row |= _ends(name, statistics.median_interval(errors, draws))
        return row

    def _is_fair(self, climate: Bools) -> bool:
        """A race or a study tries hard members first, and stops at failures: that is no sample."""
        return bool(climate.all()) or not self._store.config.search.needs.selective

    def _tied(self, scores: PointScores, winner: PointScores) -> bool | None:
        """False if a paired interval shows it behind. True takes both, on the whole ensemble."""
        forecast, climate = scores.done
        differences = [advantage(scores, winner, forecast) if forecast.any() else None, None]
        if climate.any() and self._is_fair(climate):
            differences[CLIMATE] = scores.stable[climate].astype(float) - winner.stable[climate]
        found = [
            None if each is None else statistics.mean_interval(each, draws.of(members))
            for each, draws, members in zip(differences, self._draws, scores.done, strict=True)
        ]
        if any(interval and interval[1] < 0 for interval in found):
            return False
        return True if scores.complete and all(found) else None


def is_capped(row: Row, prefix: str = "") -> bool:
    """Whether the median valid time is only a lower bound."""
    return (row[f"{prefix}capped_fraction"] or 0) >= 0.5


def _ends(name: str, interval: statistics.Interval | None) -> Row:
    return {f"{name}_low": interval[0], f"{name}_high": interval[1]} if interval else {}


def _blank_row(values: Values) -> Row:
    """A parameter that may be a word is always text, since a column has one type."""
    cells = {key: str(v) if PARAMETERS[key].domain.words else v for key, v in values.items()}
    return dict.fromkeys(SCHEMA.names) | cells


def _with_similarity(store: Store, rows: list[Row]) -> list[Row]:
    analyses = stored_analyses(store.folder)
    for row in rows:
        if analysis := analyses.get(row["point"]):
            row["similarity_runs"] = analysis.runs
            row |= {key: getattr(analysis, key) if analysis.runs else None for key in DISTANCES}
    return rows


def write_summary(store: Store, rows: list[Row], folder: Path | None = None) -> None:
    with replacing((folder or store.folder) / "summary.parquet") as file:
        pq.write_table(pa.Table.from_pylist(rows, SCHEMA.with_metadata(_EDITION)), file)


def is_current(store: Store) -> bool:
    """Whether the folder's summary, and so its report, has the figures that this version gives."""
    try:
        metadata = pq.read_schema(store.folder / "summary.parquet").metadata
    except (pa.ArrowException, OSError):
        return False
    return _EDITION.items() <= (metadata or {}).items()


def read_summary(store: Store) -> list[Row]:
    """A finished run's whole summary, or a quick one of the results so far. It writes nothing."""
    if store.manifest.status != "finished":
        return Summarizer(store).rows(quick=True)
    if is_current(store):
        with contextlib.suppress(pa.ArrowException, OSError):
            stored = pq.read_table(store.folder / "summary.parquet").to_pylist()
            return _with_similarity(store, [_blank_row(DEFAULTS) | row for row in stored])
    return Summarizer(store).rows()
