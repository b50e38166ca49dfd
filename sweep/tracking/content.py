"""Describe what each MLflow run should hold."""

import math
import re
import tempfile
from collections.abc import Container
from dataclasses import dataclass, field
from pathlib import Path

from sweep.config.parameters import BETAS, PARAMETERS
from sweep.display.formats import written
from sweep.display.tables import Passage
from sweep.display.text import escaped
from sweep.experiment.points import label
from sweep.files.names import slug
from sweep.objectives.ranks import Row
from sweep.report.outline import outline
from sweep.report.page import FIGURES, TABLES, write_report
from sweep.report.presentations import presentation_of
from sweep.report.sections import passages_of
from sweep.results.folder import Store, model_path
from sweep.results.standings import contenders_of, standing_of
from sweep.results.summary import ESTIMATES, METRICS, is_current, write_summary
from sweep.tracking.view import RANK

STATUS = {"running": "RUNNING", "finished": "FINISHED", "interrupted": "KILLED", "failed": "FAILED"}
MANY_POINTS = 600

_WINNER_METRICS = (
    *ESTIMATES,
    "capped_fraction",
    "error",
    "spectrum_distance",
    "distribution_distance",
    "confirmed_valid_time",
    "confirmed_capped_fraction",
)
_FAMILY_FIGURES = "forecast", "grid", "study", "trials"  # how their names begin


@dataclass
class Content:
    name: str = ""
    status: str = "RUNNING"
    params: dict[str, str] = field(default_factory=dict)
    metrics: dict[str, float] = field(default_factory=dict)
    tags: dict[str, str] = field(default_factory=dict)
    description: str = ""  # as Markdown
    files: dict[Path, str | None] = field(default_factory=dict)  # each with its artifact folder
    model: Path | None = None
    model_name: str = ""
    model_metrics: list[str] = field(default_factory=list)  # those that the Models tab shows


def bare_content(store: Store) -> Content:
    """Give only enough of the whole sweep's run to open or close it."""
    manifest = store.manifest
    config = store.config
    params = {key: str(value) for key, value in manifest.identity.items() if value}
    tags = {"folder": str(store.folder.absolute()), "strategy": config.search.strategy}
    return Content(
        name=config.name,
        status=STATUS[manifest.status],
        params=params | {"seed": str(config.seed)},
        tags=tags | {"time_unit": manifest.time_unit, "role": "sweep"},
    )


class Contents:
    """The runs of one summary: the whole sweep's, and one for each point."""

    def __init__(self, store: Store, rows: list[Row]) -> None:
        self._store = store
        self._rows = rows
        ranked = standing_of(contenders_of(store, rows)).contenders
        self._winners = {one.row["point"]: one for one in ranked if one.row["best"]}
        self._winner_rows = [one.row for one in self._winners.values()]  # the best first
        self._views = store.folder if store.manifest.status == "finished" else None
        if self._views and not is_current(store):  # corrected aside, as the folder may be read-only
            self._scratch = tempfile.TemporaryDirectory()  # it lasts as long as this object
            self._views = Path(self._scratch.name)
            write_summary(store, rows, self._views)
            write_report(store, rows, into=self._views)

    def tracked_rows(self, begun: Container[str] = ()) -> list[Row]:
        """List the points that get a run, the winners first.

        Each takes MLflow a thirtieth of a second. So in a large search, a trial that tried several
        βs and was dropped gets a run for its best one only. The points that have `begun` to be
        tracked go on, or their runs would never end.
        """
        others = [row for row in self._rows if not row["best"]]
        if len(self._rows) > MANY_POINTS:
            in_order = sorted(others, key=self._store.objective.row_merit)
            best = {(row["family"], row["trial"]): row for row in in_order}
            others = [
                row
                for row in others
                if row["complete"]
                or row["point"] in begun
                or row["trial"] is None
                or row is best[row["family"], row["trial"]]
            ]
        return [*self._winner_rows, *others]

    def parent(self) -> Content:
        store = self._store
        content = bare_content(store)
        content.metrics = {"progress": store.manifest.progress, RANK: 0}
        for row in self._winner_rows:
            figures = _finite({key: row[key] for key in _WINNER_METRICS})
            content.metrics |= {f"{slug(row['family'])}/{key}": v for key, v in figures.items()}
        tracked = presentation_of(store).tracked(store)
        content.metrics |= _finite(tracked.metrics)
        content.description = _description(passages_of(outline(store, self._rows)))
        if views := self._views:
            paths = views / "report.html", store.folder / "config.toml", views / "summary.parquet"
            content.files = {path: None for path in paths if path.exists()}
            content.files |= dict.fromkeys(sorted(views.glob(f"{FIGURES}/*.png")), FIGURES)
            content.files |= dict.fromkeys(sorted(views.glob(f"{TABLES}/[!.]*")), TABLES)
            content.model = tracked.model
            content.model_name = "committee"
            content.model_metrics = list(_finite(tracked.metrics))
        return content

    def child(self, row: Row, parent: str) -> Content:
        store = self._store
        params = {key: str(row[key]) for key in ("family", *PARAMETERS)}
        logarithms = {f"log10_{key}": round(math.log10(row[key]), 10) for key in BETAS if row[key]}
        figures = {key: row[key] for key in METRICS if row[key] is not None}
        tags = {key: str(row[key]).lower() for key in ("best", "complete")}
        tags |= {"family": row["family"], "dropped": row["dropped"] or ""}
        tags["role"] = "winner" if row["best"] else "point"
        tags["tied"] = "" if row["tied"] is None else str(row["tied"]).lower()
        tags["overflow"] = " ".join(key for key, value in figures.items() if math.isinf(value))
        settled = row["complete"] or row["dropped"]
        values = label(store.config, store.entries[row["point"]].point, swept_first=True)
        content = Content(
            name=f"{values} ({row['family']}{'' if row['complete'] else ', partial'})",
            status="FINISHED" if settled else STATUS[store.manifest.status],
            params=params | {key: str(value) for key, value in logarithms.items()},
            metrics=_finite(figures) | logarithms,
            tags=tags | {"time_unit": store.manifest.time_unit, "mlflow.parentRunId": parent},
        )
        if row["best"]:
            self._add_what_a_winner_has(content, row)
        return content

    def _add_what_a_winner_has(self, content: Content, row: Row) -> None:
        store = self._store
        family = slug(row["family"])
        content.metrics[RANK] = 1 + list(self._winners).index(row["point"])
        units = (
            f"The metrics of valid time are in {escaped(store.manifest.time_unit)}. `error` and "
            "`distribution_distance` are in standard deviations, `spectrum_distance` is in dB, and "
            "map errors are in usual steps of the system."
        )
        alone = standing_of([self._winners[row["point"]]])
        content.description = _description([*presentation_of(store).ranking([alone]), units])
        if views := self._views:
            names = [*(f"{kind}-{family}" for kind in _FAMILY_FIGURES), "climate"]
            paths = (views / FIGURES / f"{name}.png" for name in names)
            content.files = {path: FIGURES for path in paths if path.exists()}
        if (model := model_path(store.folder, row["point"])).exists():
            content.model = model
            content.model_name = f"{family}-winner"
            content.model_metrics = [key for key in _WINNER_METRICS if key in content.metrics]


def _description(passages: list[Passage]) -> str:
    """Write Markdown for MLflow, which leaves no space between a table's cells."""
    markdown = written(passages, "markdown")
    return re.sub(r"(?m)(?<=[^|]) \| ", " | &emsp;", markdown)


def _finite(figures: Row) -> dict[str, float]:
    """Leave out infinities, which MLflow would store as 1.8e308, ruining every chart."""
    return {
        key: value for key, value in figures.items() if value is not None and math.isfinite(value)
    }
