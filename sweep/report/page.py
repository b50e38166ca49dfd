"""Write `report.html`, and the same figures as files in `figures/`."""

import base64
import logging
from collections.abc import Callable, Iterator, Sequence
from importlib.resources import files
from pathlib import Path

import jinja2
import matplotlib
import tomli_w

from sweep.errors import InputError
from sweep.experiment.durations import duration
from sweep.files.writing import check_writable, replacing
from sweep.models.examination import analyze_here
from sweep.objectives.ranks import Row
from sweep.report import predictions
from sweep.report.checks import all_tables
from sweep.report.drawing import STYLE, Picture
from sweep.report.known import known_sentences
from sweep.report.presentations import presentation_of
from sweep.results.analyses import TRUTH, Truth, stored_analyses
from sweep.results.folder import Store
from sweep.results.selection import leaders
from sweep.results.summary import is_current, read_summary, write_summary

logger = logging.getLogger("sweep")


def check_report_is_writable(folder: Path) -> None:
    check_writable(folder / "report.html")
    check_writable(folder / "figures" / "any.png")


def refresh_report(store: Store, points: Sequence[str]) -> Path:
    """Examine `points` and any leader that the sweep has not, and write the report again."""
    for point in points:
        if point not in store.entries or not store.scores[point].done[0].any():
            raise InputError(
                f"{store.folder} has no results for a point {point!r}; "
                "give an id from the summary's column `point`"
            )
    check_report_is_writable(store.folder)
    try:
        analyze_here(store, [row["point"] for row in leaders(store, read_summary(store))], points)
    except InputError as error:
        if points:
            raise
        logger.warning("the report has no new predictions: %s", error)
    rows = read_summary(store)
    path = write_report(store, rows)
    if store.manifest.status == "finished" and (points or not is_current(store)):
        write_summary(store, rows)
    return path


def write_report(
    store: Store,
    rows: list[Row],
    check: Callable[[], None] = lambda: None,
    into: Path | None = None,
) -> Path:
    """Write the report and its figures to the run folder, or to `into` if that is given.

    `check` is called between figures, and may raise.
    """
    into = into or store.folder
    sections: dict[str, list[Picture]] = {}
    with matplotlib.rc_context(STYLE):
        for heading, drawn in _pictures(store, rows):
            check()
            if drawn is not None:
                sections.setdefault(heading, []).append(drawn)
    folder = into / "figures"
    pictures = [picture for section in sections.values() for picture in section]
    wanted = {folder / f"{picture.name}.png": picture.png for picture in pictures}
    for path in set(folder.glob("*.png")) - wanted.keys():
        path.unlink()
    for path, png in wanted.items():
        with replacing(path) as file:
            file.write(png)
    template = files("sweep.report").joinpath("page.html").read_text(encoding="utf-8")
    page = jinja2.Template(template, autoescape=True, undefined=jinja2.StrictUndefined).render(
        store=store,
        points=len(rows),
        took=duration(store.manifest.effort.wall_seconds),
        known=known_sentences(store.config),
        tables=all_tables(store, rows),
        sections=sections,
        config=tomli_w.dumps(store.config.as_table()),
        base64=lambda content: base64.b64encode(content).decode(),
    )
    with replacing(into / "report.html") as file:
        file.write(page.encode())
    return into / "report.html"


def _pictures(store: Store, rows: list[Row]) -> Iterator[tuple[str, Picture | None]]:
    yield from presentation_of(store).pictures(store, rows)
    leading = leaders(store, rows)
    analyses = stored_analyses(store.folder)
    examined = []
    for row in rows:
        analysis = analyses.get(row["point"])
        if analysis and (row in leading or analysis.requested):
            name = row["family"] if row in leading else f"{row['family']} {row['point']}"
            examined.append(predictions.Examined(name, row, analysis))
    yield "Stability", predictions.error_histogram(store, leading)
    yield "Stability", predictions.error_in_time(store, examined)
    if truth := Truth.load(store.folder, TRUTH):
        yield "Climate", predictions.climate(store, truth, examined)
    for point in examined:
        yield "Forecasts", predictions.forecast(store, point)
