"""The summary has a row for each point: its parameters, counts, medians and intervals."""

import contextlib
from itertools import chain
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from core.parameters import Domain, Values
from sweep.config.parameters import DEFAULTS, PARAMETERS
from sweep.experiment.members import confirming_members
from sweep.experiment.points import Point, label
from sweep.experiment.work import Call, Job
from sweep.files.writing import replacing
from sweep.objectives.ranks import Row
from sweep.results.analyses import DISTANCES, stored_analyses
from sweep.results.figures import Batch, Figures, work_out
from sweep.results.folder import Store
from sweep.results.selection import leaders, winners

COUNTS = ("forecasts", "climate_runs", "stable")
ESTIMATES = ("stable_fraction", "valid_time", "map_error_mean", "map_error_max")
_FIGURES = [
    *((name, pa.int64()) for name in COUNTS),
    *((name + end, pa.float64()) for name in ESTIMATES for end in ("", "_low", "_high")),
]
_CAPPED = [("capped_fraction", pa.float64()), ("capped_error", pa.float64())]
_SURVEY = [
    *((f"survey_stable_fraction{end}", pa.float64()) for end in ("", "_low", "_high")),
    ("survey_members", pa.int64()),
]
_METRICS = [
    *_FIGURES,
    ("valid_time_margin", pa.float64()),
    ("similarity_runs", pa.int64()),
    *((name, pa.float64()) for name in DISTANCES),
    *((f"confirmed_{name}", kind) for name, kind in _FIGURES),
    *_CAPPED,
    *((f"confirmed_{name}", kind) for name, kind in _CAPPED),
    ("error", pa.float64()),
    *_SURVEY,
    ("float32_fraction", pa.float64()),
]
METRICS = tuple(name for name, _ in _METRICS)

# Raised whenever a figure is corrected or added, so that stored summaries are worked out again.
_EDITION = {b"sweep.figures": b"3"}
_LEAST_BATCH = 20  # points, for a worker
_MOST_BATCH = 500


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
    """This remembers each point's figures, so that asking again costs only what has changed."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._rules = Figures(store.config, store.manifest.time_per_step)
        self._ties: dict[tuple[str, str], bool | None] = {}  # by point and winner, if final
        # By point and freshness: the stages done, whether it has intervals, and the figures.
        self._known: dict[tuple[str, bool], tuple[int, bool, Row]] = {}

    def rows(self, *, quick: bool = False) -> list[Row]:
        """Give every point's row. `quick` leaves out ties, and all intervals but the leaders'."""
        store = self._store
        best = winners(store)
        confirming = confirming_members(store.config)
        rows = []
        families = [family.name for family in store.config.family]
        entries = store.entries.values()
        for entry in sorted(entries, key=lambda entry: families.index(entry.point.family)):
            point = entry.point
            scores = store.scores[point.id]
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
            row |= _surveyed(row, entry.survey) if entry.survey else {}
            if winner and not quick:
                row["tied"] = point != winner and self._tied(point.id, winner.id)
            if point == winner and store.fresh_scores[point.id].done[:, confirming].all():
                confirmed = self._figures(point.id, fresh=True, intervals=True)
                row |= {f"confirmed_{name}": confirmed.get(name) for name, _ in _FIGURES + _CAPPED}
            rows.append(row)
        for row in leaders(store, rows):
            row |= self._figures(row["point"], fresh=False, intervals=True)
        return _with_similarity(store, rows)

    def share_out(self, winner: Point, workers: int) -> Job:
        """Have workers work out the figures of a family whose scores are final."""
        store = self._store
        family = winner.family
        points = [key for key, entry in store.entries.items() if entry.point.family == family]
        count = max(min(workers, len(points) // _LEAST_BATCH), len(points) // _MOST_BATCH)
        if not count:
            return
        batches = [points[first::count] for first in range(count)]
        unit = store.manifest.time_per_step
        best = store.scores[winner.id]
        answers = yield [
            Call(work_out, Batch(unit, [store.scores[key] for key in batch], best))
            for batch in batches
        ]
        for key, (row, tied) in zip(chain(*batches), chain(*answers), strict=True):
            self._known[key, False] = int(store.scores[key].done.sum()), True, row
            self._ties[key, winner.id] = tied

    def _figures(self, point: str, *, fresh: bool, intervals: bool) -> Row:
        scores = self._store.ensemble_scores(fresh)[point]
        done = scores.done.copy()  # the driver may be adding results
        count, with_intervals, row = self._known.get((point, fresh), (-1, False, {}))
        if count != done.sum() or with_intervals < intervals:
            row = self._rules.of(scores, done, intervals=intervals, fair=fresh)
            self._known[point, fresh] = int(done.sum()), intervals, row
        return row

    def _tied(self, point: str, winner: str) -> bool | None:
        if (point, winner) in self._ties:
            return self._ties[point, winner]
        return self._rules.tied(self._store.scores[point], self._store.scores[winner])


def _surveyed(row: Row, survey: list[float]) -> Row:
    """Give the survey's columns. A fraction counted on the whole ensemble needs no estimate."""
    *fractions, members = survey
    if row["stable_fraction"] is not None:
        fractions = [row["stable_fraction"]] * 3
    return dict(zip((name for name, _ in _SURVEY), (*fractions, int(members)), strict=True))


def is_capped(row: Row, prefix: str = "") -> bool:
    """Say whether the median valid time is only a lower bound."""
    return (row[f"{prefix}capped_fraction"] or 0) >= 0.5


def _blank_row(values: Values) -> Row:
    """Start a row. A parameter that may be a word is always text, since a column has one type."""
    cells = {
        key: str(value) if PARAMETERS[key].domain.words else value for key, value in values.items()
    }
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
    """Say whether the folder's summary, and so its report, has this version's figures."""
    try:
        metadata = pq.read_schema(store.folder / "summary.parquet").metadata
    except (pa.ArrowException, OSError):
        return False
    return _EDITION.items() <= (metadata or {}).items()


def read_summary(store: Store) -> list[Row]:
    """Give a finished run's summary, or a quick one of the results so far. It writes nothing."""
    if store.manifest.status != "finished":
        return Summarizer(store).rows(quick=True)
    if is_current(store):
        with contextlib.suppress(pa.ArrowException, OSError):
            stored = pq.read_table(store.folder / "summary.parquet").to_pylist()
            return _with_similarity(store, [_blank_row(DEFAULTS) | row for row in stored])
    return Summarizer(store).rows()
