"""A table as text. Every cell may hold a user's words, and stays text in every format."""

import io

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from sweep.report.winners import Table


def as_text(table: Table, width: int = 200) -> str:
    grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, title in enumerate(table.header):
        grid.add_column(Text(title), justify="left" if index < 2 else "right", overflow="fold")
    for row in table.rows:
        grid.add_row(*map(Text, row))
    drawn = io.StringIO()
    Console(file=drawn, width=width, color_system=None).print(grid)
    return "\n".join([*(line.rstrip() for line in drawn.getvalue().splitlines()), "", *table.notes])
