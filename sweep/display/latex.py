"""Write a table as a `tabular` that needs no LaTeX package, and fits the width of a page."""

import re
from collections.abc import Iterable, Iterator
from functools import partial

from sweep.display.fitting import LETTER, fitted, length
from sweep.display.tables import Column, Table
from sweep.display.text import as_plain, rendered

_SIGNS = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "`": r"\textasciigrave{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
    "−": "$-$",
    # At the start of a row these would be read as arguments of the \\ before them.
    **{sign: "{" + sign + "}" for sign in "[]*"},
    **{chr(0x2080 + digit): f"$_{digit}$" for digit in range(10)},
}
_GREEK = [
    "alpha",
    "beta",
    "gamma",
    "delta",
    "epsilon",
    "zeta",
    "eta",
    "theta",
    "iota",
    "kappa",
    "lambda",
    "mu",
    "nu",
    "xi",
    "o",
    "pi",
    "rho",
    "varsigma",
    "sigma",
    "tau",
    "upsilon",
    "phi",
    "chi",
    "psi",
    "omega",
]
_SIGNS |= {chr(ord("α") + at): f"$\\{name}$" for at, name in enumerate(_GREEK)} | {"ο": "o"}
_CAPITALS = [
    "Gamma",
    "Delta",
    "Theta",
    "Lambda",
    "Xi",
    "Pi",
    "Sigma",
    "Upsilon",
    "Phi",
    "Psi",
    "Omega",
]
_SIGNS |= {chr(ord("α") + _GREEK.index(name.lower())).upper(): f"$\\{name}$" for name in _CAPITALS}


def as_latex(table: Table) -> str:
    """The units are a second row of the header. The title and the notes are comments."""
    places = [at for at, column in enumerate(table.columns) if not column.is_detail]
    columns = [table.columns[at] for at in places]
    rows = [(is_best, [cells[at] for at in places]) for is_best, cells in table.shown_rows]
    header = [[column.title for column in columns]]
    if any(column.unit for column in columns):
        header.append(_units(columns))
    size, widths = fitted(columns, header, [cells for _, cells in rows])

    def line(texts: list[str], written: Iterable[str], anchor: str) -> str:
        cells = map(partial(_boxed, anchor=anchor), columns, widths, texts, written)
        return " & ".join(cells) + r" \\"

    def body(cells: list[str], *, is_best: bool) -> Iterator[str]:
        for column, text in zip(columns, cells, strict=True):
            yield _figures(text, is_best=is_best) if column.fields else _words(text)

    alignments = "".join("r" if column.fields else "l" for column in columns)
    lines = [
        rf"\begin{{tabular}}{{{alignments}}}",
        r"\hline",
        *(line(texts, map(_words, texts), at) for texts, at in zip(header, "bt", strict=False)),
        r"\hline",
        *(line(cells, body(cells, is_best=is_best), "t") for is_best, cells in rows),
        r"\hline",
        r"\end{tabular}" + "}" * bool(size),
    ]
    smaller = [rf"{{\{size}\setlength{{\tabcolsep}}{{0.5em}}%"] if size else []
    return "\n".join([comment(table.title), *smaller, *lines, *map(comment, table.notes)])


def comment(text: str) -> str:
    # TeX reads ^^M as the end of a line, which would end the comment.
    return f"% {as_plain(text).replace('^^', '^ ^ ')}"


def _units(columns: list[Column]) -> list[str]:
    """Give the header's second row. A unit that many columns share stands once, at its start."""
    units = [column.unit for column in columns]
    if len(units) > 4 and len(set(units[1:])) == 1:
        return [f"(all in {units[1]})"] + [""] * (len(units) - 1)
    return [f"({unit})" if unit else "" for unit in units]


def _words(text: str) -> str:
    def plain(piece: str) -> str:
        return "".join(_SIGNS.get(sign, sign) for sign in piece)

    return rendered(
        text,
        plain=plain,
        code=lambda code: rf"\texttt{{{plain(code)}}}",
        power="$10^{{{}}}$".format,
    )


def _boxed(column: Column, width: int, text: str, written: str, *, anchor: str) -> str:
    """Wrap a cell that is longer than its column is wide. An interval stays whole if it can."""
    if length(text) <= width:
        return written
    if length(text[text.find("[") :]) <= width:
        written = re.sub(r"\{\[\}.*?\{\]\}", lambda found: found[0].replace(" ", "~"), written)
    written = written.replace(r"$\pm$ ", r"$\pm$~")
    ragged = r"\raggedleft" if column.fields else r"\raggedright"
    return rf"\parbox[{anchor}]{{{LETTER * width:.1f}em}}{{{ragged}\strut {written}\strut}}"


def _figures(text: str, *, is_best: bool) -> str:
    """Write numbers with real minus signs and powers of ten, and those of the best row in bold."""
    found = re.sub(r"\binf\b", r"$\\infty$", _words(text))
    found = re.sub(r"(?<=\d)e([-+]\d+)", lambda at: rf"$\times10^{{{int(at[1])}}}$", found)
    found = re.sub(r"(?<!\^\{)-(?=\d)", "$-$", found)
    return rf"\textbf{{{found}}}" if is_best else found
