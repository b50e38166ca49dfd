"""All the sections of a run's report, and the same as text, Markdown, LaTeX or CSV."""

from collections.abc import Iterator
from functools import partial

from sweep.display.drawing import Picture
from sweep.display.formats import csv_of, written
from sweep.objectives.ranks import Row
from sweep.report import predictions
from sweep.report.checks import checks_table, exponents_table
from sweep.report.predictions import Examined
from sweep.report.presentations import presentation_of
from sweep.report.sections import Section, passages_of
from sweep.results.analyses import TRUTH, Analysis, Truth, stored_analyses
from sweep.results.folder import Store
from sweep.results.selection import leaders
from sweep.results.standings import contenders_of, standing_of
from sweep.results.summary import SCHEMA


def outline(store: Store, rows: list[Row]) -> list[Section]:
    """Give the objective's own sections, and then the checks of the winners."""
    standing = standing_of(contenders_of(store, rows))
    if not standing.contenders:
        return [Section("Winners", ["No point has any results yet."])]
    presentation = presentation_of(store)
    leading = [one.row for one in standing.contenders]
    analyses = stored_analyses(store.folder)
    examined = _examined(analyses, rows, leading)
    passed_over = leading[presentation.most_examples or len(leading) :]
    examples = [point for point in examined if point.row not in passed_over]
    checks = checks_table(rows, leading), exponents_table(store, leading, analyses)
    return [
        *presentation.sections(store, rows, standing),
        Section(
            "Stability and climate",
            [*(one for one in checks if one.rows), partial(_long_runs, store, leading, examined)],
        ),
        Section("Examples", [lambda: (predictions.forecast(store, one) for one in examples)]),
    ]


def render(store: Store, rows: list[Row], form: str = "text", width: int = 200) -> str:
    """Write the report's sentences and tables. As csv, write the winners' rows of the summary."""
    if form == "csv":
        winners = ([row[key] for key in SCHEMA.names] for row in leaders(store, rows))
        return csv_of([SCHEMA.names, *winners])
    return written(passages_of(outline(store, rows)), form, width)


def _examined(analyses: dict[str, Analysis], rows: list[Row], leading: list[Row]) -> list[Examined]:
    """List the leaders that were examined, the best first, and then any points asked for."""
    names = {row["point"]: row["family"] for row in leading}
    by_point = {row["point"]: row for row in rows}
    for point, analysis in analyses.items():
        if analysis.requested and point in by_point:
            names.setdefault(point, f"{by_point[point]['family']} {point}")
    return [
        Examined(name, by_point[point], analyses[point])
        for point, name in names.items()
        if point in analyses
    ]


def _long_runs(
    store: Store, leading: list[Row], examined: list[Examined]
) -> Iterator[Picture | None]:
    yield predictions.error_histogram(store, leading)
    yield predictions.error_in_time(store, examined)
    if truth := Truth.load(store.folder, TRUTH):
        yield predictions.climate(store, truth, examined)
