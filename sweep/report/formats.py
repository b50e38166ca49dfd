"""Write a table as text. Any cell may hold a user's words, and stays text in every format."""

import csv
import io
import re

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from sweep.files.names import inert
from sweep.objectives.ranks import Row
from sweep.report.checks import all_tables
from sweep.report.winners import Table
from sweep.results.folder import Store
from sweep.results.selection import leaders
from sweep.results.summary import SCHEMA

_LATEX = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "β": r"$\beta$",
    "±": r"$\pm$",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
    # At the start of a row these would be read as arguments of the \\ before them.
    **{sign: "{" + sign + "}" for sign in "[]*"},
}


def render(store: Store, rows: list[Row], form: str = "text", width: int = 200) -> str:
    """Write the winners and their checks as text, markdown, latex or csv."""
    if form == "csv":
        return as_csv(leaders(store, rows))
    tables = all_tables(store, rows)
    if form == "text":
        return "\n\n".join(as_text(table, width).rstrip() for table in tables)
    write = {"markdown": as_markdown, "latex": as_latex}[form]
    return "\n\n".join(map(write, tables))


def as_text(table: Table, width: int = 200) -> str:
    grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, title in enumerate(table.header):
        grid.add_column(Text(title), justify="left" if index < 2 else "right", overflow="fold")
    for row in table.rows:
        grid.add_row(*map(Text, row))
    drawn = io.StringIO()
    Console(file=drawn, width=width, color_system=None, force_jupyter=False).print(grid)
    return "\n".join([*(line.rstrip() for line in drawn.getvalue().splitlines()), "", *table.notes])


def as_csv(rows: list[Row]) -> str:
    """Write summary rows at full precision."""

    def cell(value: object) -> object:
        return inert(value) if isinstance(value, str) else value

    out = io.StringIO()
    # Quoted, since a spreadsheet that splits at semicolons would find a formula inside a name.
    writer = csv.writer(out, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(SCHEMA.names)
    writer.writerows([cell(row[key]) for key in SCHEMA.names] for row in rows)
    return out.getvalue().rstrip("\n")


def as_markdown(table: Table) -> str:
    def line(cells: list[str]) -> str:
        return f"| {' | '.join(map(_markdown, cells))} |"

    rule = "|---|---|" + "--:|" * (len(table.header) - 2)
    grid = "\n".join([line(table.header), rule, *map(line, table.rows)])
    return "\n\n".join([grid, *map(_markdown, table.notes)])


def _markdown(text: str) -> str:
    """Escape with character references, which unlike backslashes mean the same in any dialect."""
    markup = r"[\\`*_<>&|~$#@]|\](?=[(\[:])|:(?=\S)|(?<=www)\.|^[-+](?= )|^\s"
    return re.sub(markup, lambda found: f"&#{ord(found[0])};", text)


def as_latex(table: Table) -> str:
    """Write a table that needs no LaTeX package. The notes follow as comments."""

    def line(cells: list[str]) -> str:
        return " & ".join(map(_latex, cells)) + r" \\"

    return "\n".join(
        [
            rf"\begin{{tabular}}{{ll{'r' * (len(table.header) - 2)}}}",
            r"\hline",
            line(table.header),
            r"\hline",
            *map(line, table.rows),
            r"\hline",
            r"\end{tabular}",
            # TeX reads ^^M as the end of a line, which would end the comment.
            *(f"% {note.replace('^^', '^ ^ ')}" for note in table.notes),
        ]
    )


def _latex(text: str) -> str:
    if text == "inf":
        return r"$\infty$"
    pieces = re.split(r"(?<= )10\^(-?\d+(?:\.\d+)?)", text)  # odd ones are exponents
    return "".join(
        f"$10^{{{piece}}}$" if index % 2 else "".join(_LATEX.get(sign, sign) for sign in piece)
        for index, piece in enumerate(pieces)
    )
