"""Write `report.html`, with its figures as files in `figures/` and its tables in `tables/`."""

import logging
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path

import jinja2
import matplotlib
import tomli_w

from sweep.display import html
from sweep.display.drawing import NARROW, WIDE, Picture
from sweep.display.formats import as_csv
from sweep.display.latex import as_latex
from sweep.display.pictures import saved, with_dark_mode
from sweep.display.tables import Table
from sweep.display.text import as_plain
from sweep.errors import InputError
from sweep.files.writing import check_writable, replacing
from sweep.models.examination import analyze_here
from sweep.objectives.ranks import Row
from sweep.report.glossary import terms_in
from sweep.report.known import known_sentences, status_sentences
from sweep.report.outline import outline
from sweep.report.presentations import presentation_of
from sweep.report.sections import Drawing, pictures_of
from sweep.results.folder import Store
from sweep.results.selection import leaders
from sweep.results.summary import is_current, read_summary, write_summary

FIGURES = "figures"
TABLES = "tables"
_SUFFIXES = {FIGURES: ("png", "pdf", "svg"), TABLES: ("csv", "tex")}
_FOLDERS = {"figure": FIGURES, "table": TABLES}
_NAMES_ON_A_PAGE = {FIGURES: r'<figure id="([\w-]+)">', TABLES: r'id="([\w-]+)-table">'}

logger = logging.getLogger("sweep")


@dataclass(frozen=True)
class _Block:
    """A paragraph, a table or a figure, as the page's template takes it."""

    kind: str
    html: str  # the paragraph, the table or the caption
    name: str = ""
    files: dict[str, bytes] = field(default_factory=dict)  # by suffix
    description: str = ""
    pictures: tuple[bytes, ...] = ()  # as SVG, for a wide screen and for a narrow one


def check_report_is_writable(folder: Path) -> None:
    check_writable(folder / "report.html")
    for place in _SUFFIXES:
        check_writable(folder / place / "any")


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
        presentation_of(store).complete(store)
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
    """Write the report and its files to the run folder, or to `into` if that is given.

    `check` is called between figures, and may raise.
    """
    into = into or store.folder
    blocks: dict[str, list[_Block]] = {}
    for heading, parts in outline(store, rows):
        for part in parts:
            found = _figures(part, check) if callable(part) else [_passage(part)]
            blocks[heading] = blocks.get(heading, []) + found
    blocks = {heading: own for heading, own in blocks.items() if own}
    every = [block for own in blocks.values() for block in own]
    _write_files(into, every)
    opening = " ".join([status_sentences(store, rows), known_sentences(store.config)]).rstrip()
    words = [opening, *(block.html for block in every)]
    template = files("sweep.report").joinpath("page.html").read_text(encoding="utf-8")
    page = jinja2.Template(template, autoescape=True, undefined=jinja2.StrictUndefined).render(
        store=store,
        opening=opening,
        sections=blocks,
        terms=terms_in(" ".join(words)),
        config=tomli_w.dumps(store.config.as_table()),
        table_styles=html.table_styles(),
        address=html.data_address,
    )
    with replacing(into / "report.html") as file:
        file.write(page.encode())
    return into / "report.html"


def _passage(passage: str | Table) -> _Block:
    if not isinstance(passage, Table):
        return _Block("paragraph", html.inline(passage))
    texts = {"csv": as_csv(passage), "tex": as_latex(passage)}
    contents = {suffix: f"{text}\n".encode() for suffix, text in texts.items()}
    return _Block("table", html.as_html(passage), passage.name, contents)


def _figures(drawing: Drawing, check: Callable[[], None]) -> list[_Block]:
    """Draw each picture twice, since a wide one would be too small to read on a telephone."""

    def files_of(picture: Picture, suffixes: Sequence[str]) -> dict[str, bytes]:
        check()
        return {suffix: saved(picture.figure, suffix) for suffix in suffixes}

    with matplotlib.rc_context(NARROW):
        narrow = {one.name: files_of(one, ["svg"])["svg"] for one in pictures_of(drawing)}
    blocks = []
    with matplotlib.rc_context(WIDE):
        for one in pictures_of(drawing):
            contents = files_of(one, _SUFFIXES[FIGURES])
            shown = with_dark_mode(contents["svg"]), with_dark_mode(narrow[one.name])
            caption = html.inline(one.caption)
            description = as_plain(one.description)
            blocks.append(_Block("figure", caption, one.name, contents, description, shown))
    return blocks


def _write_files(folder: Path, blocks: list[_Block]) -> None:
    """Write the blocks' files, and remove those of the earlier report. A user's own files stay."""
    wanted = {
        folder / _FOLDERS[block.kind] / f"{block.name}.{suffix}": content
        for block in blocks
        for suffix, content in block.files.items()
    }
    for path in _files_of_earlier_report(folder) - wanted.keys():
        path.unlink(missing_ok=True)
    for path, content in wanted.items():
        with replacing(path) as file:
            file.write(content)


def _files_of_earlier_report(folder: Path) -> set[Path]:
    try:
        page = (folder / "report.html").read_text(encoding="utf-8", errors="replace")
    except OSError:
        return set()
    return {
        folder / place / f"{name}.{suffix}"
        for place, pattern in _NAMES_ON_A_PAGE.items()
        for name in re.findall(pattern, page)
        for suffix in _SUFFIXES[place]
    }
