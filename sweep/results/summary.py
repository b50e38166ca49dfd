"""A row a point: its parameters, counts, medians and intervals."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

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
from sweep.results.selection import Row, leaders, winners

COUNTS = ("forecasts", "climate_runs", "stable")
ESTIMATES = ("stable_fraction", "valid_time", "map_error_mean", "map_error_max")
_FIGURES = [(name, pa.int64()) for name in COUNTS] + [
    (name + end, pa.float64()) for name in ESTIMATES for end in ("", "_low", "_high")
]
_METRICS = [
    *_FIGURES,
    ("valid_time_margin", pa.float64()),
    ("similarity_runs", pa.int64()),
    *((name, pa.float64()) for name in DISTANCES),
    *((f"confirmed_{name}", kind) for name, kind in _FIGURES),
]
METRICS = tuple(name for name, _ in _METRICS)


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
                row |= {f"confirmed_{name}": confirmed.get(name) for name, _ in _FIGURES}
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
        time_per_step = self._store.manifest.time_per_step
        stable = scores.stable[done[CLIMATE]]
        valid_time = scores.valid_steps[done[FORECASTS]] * time_per_step
        row = {"forecasts": valid_time.size, "climate_runs": stable.size}
        row["stable"] = int(stable.sum())
        for name, stage, values in (
            ("stable_fraction", CLIMATE, stable),
            ("valid_time", FORECASTS, valid_time),
            ("map_error_mean", CLIMATE, scores.map_error_mean[done[CLIMATE]]),
            ("map_error_max", CLIMATE, scores.map_error_max[done[CLIMATE]]),
        ):
            if not values.size or np.isnan(values).any():
                continue
            row[name] = float(values.mean() if values is stable else np.median(values))
            if intervals and (draws := self._draws[stage].of(done[stage])).members.size:
                row[f"{name}_low"], row[f"{name}_high"] = (
                    statistics.fraction_interval(stable, draws)
                    if values is stable
                    else statistics.median_interval(values, draws)
                )
        if intervals and valid_time.size:
            margin = statistics.order_statistic_margin(valid_time)
            row["valid_time_margin"] = margin + time_per_step / 2  # valid times are whole steps
        self._known[point, fresh] = int(done.sum()), intervals, row
        return row

    def _tied(self, scores: PointScores, winner: PointScores) -> bool:
        """Unless paired intervals show it less stable or shorter-lived than the winner."""
        forecast, climate = scores.done
        if not forecast.any():
            return False
        median = float(np.median(winner.valid_steps[forecast]))
        own, other = (
            statistics.median_scores(s.valid_steps[forecast].astype(float), median)
            for s in (scores, winner)
        )
        stability = scores.stable[climate].astype(float) - winner.stable[climate]
        for stage, difference in ((FORECASTS, own - other), (CLIMATE, stability)):
            draws = self._draws[stage].of(scores.done[stage])
            if draws.members.size and statistics.mean_interval(difference, draws)[1] < 0:
                return False
        return True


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


def write_summary(store: Store, rows: list[Row]) -> None:
    with replacing(store.folder / "summary.parquet") as file:
        pq.write_table(pa.Table.from_pylist(rows, SCHEMA), file)


def read_summary(store: Store) -> list[Row]:
    """The stored summary of a finished run; of any other, a quick one from its results so far."""
    if store.manifest.status == "finished":
        try:
            stored = pq.read_table(store.folder / "summary.parquet").to_pylist()
        except (pa.ArrowException, OSError):
            return Summarizer(store).rows()
        return _with_similarity(store, [_blank_row(DEFAULTS) | row for row in stored])
    return Summarizer(store).rows(quick=True)
