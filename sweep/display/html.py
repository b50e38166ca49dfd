"""Write sentences and tables as HTML, for the report and for notebooks."""

import base64
import html
import re
from collections.abc import Iterable
from functools import partial
from importlib.resources import files

from sweep.display.tables import Column, Passage, Table
from sweep.display.text import as_plain, rendered

# From a width of so many letters on, a narrow screen shows each row as a card. From the second
# width on, even a wide screen may wrap figures.
_STYLES = {"cards": 48, "dense": 105}
_WRAPPED_WIDTH = 14  # letters, of a column of words
_LEAST_WIDTH = 8


def table_styles() -> str:
    """Give the CSS of tables. It takes its colours from the page, and so suits any theme."""
    return files("sweep.display").joinpath("tables.css").read_text(encoding="utf-8")


def inline(text: str) -> str:
    return rendered(
        text,
        plain=lambda words: html.escape(words, quote=False),
        code=lambda code: f"<code>{html.escape(code)}</code>",
        power=lambda exponent: f"10<sup>{exponent.replace('-', '−')}</sup>",
    )


def as_html(table: Table) -> str:
    columns = table.columns
    styles = [style for style, least in _STYLES.items() if _width(table) >= least]
    header = "".join(
        f'<th scope="col" class="{_kind(column)}">{inline(column.title)}'
        + f"<small>{inline(column.unit)}</small>" * bool(column.unit)
        + "</th>"
        for column in columns
    )
    rows = [
        f'<tr class="{"first" if cells[0] else "more"}{" best" * is_best}">'
        + "".join(map(partial(_cell, is_dense="dense" in styles), columns, cells))
        + "</tr>"
        for is_best, cells in table.shown_rows
    ]
    notes = "".join(f"<li>{inline(note)}</li>" for note in table.notes)
    return (
        f'<div class="sweep-table {" ".join(styles)}"><table>'
        f"<caption>{inline(table.title)}</caption>"
        f"<thead><tr>{header}</tr></thead><tbody>{''.join(rows)}</tbody></table></div>"
    ) + f'<ul class="sweep-notes">{notes}</ul>' * bool(notes)


def data_address(kind: str, content: bytes) -> str:
    """Give an address that holds a file of this media type, so that a page needs no other."""
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def for_notebook(title: str, passages: Iterable[Passage], ending: str = "") -> str:
    """Write a cell's output. `ending` is HTML."""
    body = (as_html(one) if isinstance(one, Table) else f"<p>{inline(one)}</p>" for one in passages)
    # These classes keep a notebook from reading the dollar signs in a name as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><style>{table_styles()}</style>'
        f"<p><strong>{inline(title)}</strong></p>{''.join(body)}{ending}</div>"
    )


def _width(table: Table) -> int:
    """Estimate how many letters wide a table must be, with the space between its columns."""
    width = 0
    for place, column in enumerate(table.columns):
        longest = max((len(cells[place]) for _, cells in table.shown_rows), default=0)
        width += 2 + (max(longest, _LEAST_WIDTH) if column.fields else _WRAPPED_WIDTH)
    return width


def _kind(column: Column) -> str:
    return "figures" if column.fields else "words"


def _cell(column: Column, text: str, *, is_dense: bool) -> str:
    label = html.escape(as_plain(", ".join(filter(None, (column.title, column.unit)))))
    content = inline(text)
    if column.fields:
        content = re.sub(r"\[.*\]", r"<span>\g<0></span>", content) if is_dense else content
        content = re.sub(r"(?<!\w)-(?=\d)", "−", re.sub(r"\binf\b", "∞", content))
    # One element, since a card lays out the label and each of a cell's children apart.
    content = f"<span>{content}</span>" if content else ""
    return f'<td class="{_kind(column)}" data-label="{label}">{content}</td>'
