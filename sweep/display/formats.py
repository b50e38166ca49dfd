"""Write tables as text, Markdown or CSV. A user's words stay text in every format."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Sequence
from functools import partial

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from sweep.display import latex
from sweep.display.tables import Passage, Table
from sweep.display.text import as_plain, rendered
from sweep.files.names import inert

FORMATS = "text", "csv", "markdown", "latex"


def written(passages: Iterable[Passage], form: str, width: int = 200) -> str:
    """Write paragraphs and tables as text of this width, as markdown or as latex."""
    writers: dict[str, tuple[Callable[[str], str], Callable[[Table], str]]] = {
        "text": (as_plain, partial(as_text, width=width)),
        "markdown": (_markdown, as_markdown),
        "latex": (latex.comment, latex.as_latex),
    }
    paragraph, table = writers[form]
    return "\n\n".join(table(one) if isinstance(one, Table) else paragraph(one) for one in passages)


def as_text(table: Table, width: int = 200) -> str:
    grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column in table.columns:
        heading = Text(as_plain(f"{column.title}\n{column.unit}".rstrip()))
        grid.add_column(heading, justify="right" if column.fields else "left", overflow="fold")
    for _, cells in table.shown_rows:
        grid.add_row(*(Text(as_plain(cell)) for cell in cells))
    drawn = io.StringIO()
    Console(file=drawn, width=width, color_system=None, force_jupyter=False).print(grid)
    lines = (line.rstrip() for line in drawn.getvalue().splitlines())
    return "\n".join([f"{table.title}:", *lines, "", *map(as_plain, table.notes)]).rstrip()


def as_csv(table: Table) -> str:
    """Write every row at full precision. A column's unit gets a column of its own."""
    names: list[str] = []
    for column in table.columns:
        names += column.fields or [as_plain(column.title)]
        names += [f"{column.fields[0]}_unit"] if column.unit else []
    records = []
    for row in table.rows:
        record = []
        for column, cell in zip(table.columns, row, strict=True):
            record += [*cell.values, *[None] * ((len(column.fields) or 1) - len(cell.values))]
            record += [as_plain(column.unit)] if column.unit else []
        records.append(record)
    return csv_of([names, *records])


def csv_of(records: Iterable[Sequence[object]]) -> str:
    out = io.StringIO()
    # Quoted, since a spreadsheet that splits at semicolons would find a formula inside a name.
    writer = csv.writer(out, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([inert(v) if isinstance(v, str) else v for v in one] for one in records)
    return out.getvalue().rstrip("\n")


def as_markdown(table: Table) -> str:
    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(map(_markdown, cells))} |"

    header = line(", ".join(filter(None, (one.title, one.unit))) for one in table.columns)
    rule = "|" + "".join("--:|" if column.fields else "---|" for column in table.columns)
    grid = "\n".join([header, rule, *(line(cells) for _, cells in table.shown_rows)])
    return "\n\n".join([f"**{table.title}**", grid, *map(_markdown, table.notes)])


def _markdown(text: str) -> str:
    return rendered(text, plain=_as_words, code="`{}`".format, power="10<sup>{}</sup>".format)


def _as_words(text: str) -> str:
    """Escape with character references, which unlike backslashes mean the same in any dialect."""
    markup = r"[\\`*_<>&|~$#@]|\](?=[(\[:])|:(?=\S)|(?<=www)\.|^[-+](?= )|^\s(?=\s)"
    return re.sub(markup, lambda found: f"&#{ord(found[0])};", text)
