"""Describe what each MLflow run should hold."""

import math
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from sweep.config.parameters import BETAS, PARAMETERS
from sweep.files.names import slug
from sweep.objectives.ranks import Row
from sweep.report.checks import checks_table
from sweep.report.formats import as_markdown
from sweep.report.page import write_report
from sweep.report.presentations import presentation_of
from sweep.results.folder import Store, model_path
from sweep.results.selection import leaders
from sweep.results.summary import ESTIMATES, METRICS, is_current, write_summary

STATUS = {"running": "RUNNING", "finished": "FINISHED", "interrupted": "KILLED", "failed": "FAILED"}
MODEL = "model"  # the artifact that holds a winner's pyfunc model

_LONGEST_TAG = 8000
_WINNER_METRICS = (
    *ESTIMATES,
    "capped_fraction",
    "error",
    "spectrum_distance",
    "distribution_distance",
    "confirmed_valid_time",
    "confirmed_capped_fraction",
)


@dataclass
class Content:
    name: str = ""
    status: str = "RUNNING"
    params: dict[str, str] = field(default_factory=dict)
    metrics: dict[str, float] = field(default_factory=dict)
    tags: dict[str, str] = field(default_factory=dict)
    files: dict[Path, str | None] = field(default_factory=dict)  # each with its artifact folder
    scratch: tempfile.TemporaryDirectory[str] | None = None  # holds files for as long as this lives


def parent_content(store: Store, rows: list[Row] | None) -> Content:
    """Describe the whole sweep's run. Without `rows`, give only enough to open or close it."""
    manifest = store.manifest
    config = store.config
    params = {key: str(value) for key, value in manifest.identity.items() if value}
    content = Content(
        name=config.name,
        status=STATUS[manifest.status],
        params=params | {"seed": str(config.seed)},
        tags={"folder": str(store.folder.absolute()), "strategy": config.search.strategy},
    )
    content.tags |= {"time_unit": manifest.time_unit, "role": "sweep"}
    if rows is None:
        return content
    content.metrics["progress"] = manifest.progress
    winners = [row for row in leaders(store, rows) if row["best"]]
    for row in winners:
        figures = _finite({key: row[key] for key in _WINNER_METRICS})
        content.metrics |= {f"{slug(row['family'])}/{key}": value for key, value in figures.items()}
    presentation = presentation_of(store)
    tracked = presentation.tracked(store)
    content.metrics |= _finite(tracked.metrics)
    tables = [*presentation.tables(store, rows), checks_table(store, rows)]
    note = "\n\n".join(map(as_markdown, tables))
    content.tags["mlflow.note.content"] = f"{note}\n"[:_LONGEST_TAG].rpartition("\n")[0]
    if manifest.status == "finished":
        views = store.folder
        if not is_current(store):  # corrected aside, since the folder may be read-only
            content.scratch = tempfile.TemporaryDirectory()
            views = Path(content.scratch.name)
            write_summary(store, rows, views)
            write_report(store, rows, into=views)
        paths = views / "report.html", store.folder / "config.toml", views / "summary.parquet"
        content.files = {path: None for path in paths if path.exists()}
        content.files |= dict.fromkeys(sorted(views.glob("figures/*.png")), "figures")
        content.files |= dict.fromkeys(tracked.models, MODEL)
    return content


def child_content(store: Store, row: Row, parent: str) -> Content:
    params = {key: str(row[key]) for key in ("family", *PARAMETERS)}
    logarithms = {f"log10_{key}": round(math.log10(row[key]), 10) for key in BETAS if row[key]}
    figures = {key: row[key] for key in METRICS if row[key] is not None}
    tags = {key: str(row[key]).lower() for key in ("best", "complete")}
    tags |= {"family": row["family"], "dropped": row["dropped"] or ""}
    tags["role"] = "winner" if row["best"] else "point"
    tags["tied"] = "" if row["tied"] is None else str(row["tied"]).lower()
    tags["overflow"] = " ".join(key for key, value in figures.items() if math.isinf(value))
    settled = row["complete"] or row["dropped"]
    model = model_path(store.folder, row["point"])
    return Content(
        name=f"{row['family']}: {row['label']}{'' if row['complete'] else ' (partial)'}",
        status="FINISHED" if settled else STATUS[store.manifest.status],
        params=params | {key: str(value) for key, value in logarithms.items()},
        metrics=_finite(figures) | logarithms,
        tags=tags | {"mlflow.parentRunId": parent},
        files={model: MODEL} if row["best"] and model.exists() else {},
    )


def _finite(figures: Row) -> dict[str, float]:
    """Leave out infinities, which MLflow would store as 1.8e308, ruining every chart."""
    return {
        key: value for key, value in figures.items() if value is not None and math.isfinite(value)
    }
