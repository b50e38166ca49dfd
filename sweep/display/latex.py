"""Write a table as a `tabular` that needs no LaTeX package."""

import re
from collections.abc import Iterable

from sweep.display.tables import Table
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
_LONG = 45  # characters, from which words are wrapped
_WRAPPED_WIDTH = r"0.42\linewidth"


def as_latex(table: Table) -> str:
    """The units are a second row of the header. The title and the notes are comments."""
    columns = table.columns
    header = [_line(_words(column.title) for column in columns)]
    if any(column.unit for column in columns):
        header.append(_line(_words(f"({one.unit})" if one.unit else "") for one in columns))
    body = [
        _line(
            _figures(text, is_best=is_best) if column.fields else _wrapped(text)
            for column, text in zip(columns, cells, strict=True)
        )
        for is_best, cells in table.shown_rows
    ]
    alignments = "".join("r" if column.fields else "l" for column in columns)
    return "\n".join(
        [
            comment(table.title),
            rf"\begin{{tabular}}{{{alignments}}}",
            r"\hline",
            *header,
            r"\hline",
            *body,
            r"\hline",
            r"\end{tabular}",
            *map(comment, table.notes),
        ]
    )


def comment(text: str) -> str:
    # TeX reads ^^M as the end of a line, which would end the comment.
    return f"% {as_plain(text).replace('^^', '^ ^ ')}"


def _line(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _words(text: str) -> str:
    def plain(piece: str) -> str:
        return "".join(_SIGNS.get(sign, sign) for sign in piece)

    return rendered(
        text,
        plain=plain,
        code=lambda code: rf"\texttt{{{plain(code)}}}",
        power="$10^{{{}}}$".format,
    )


def _wrapped(text: str) -> str:
    if len(text) < _LONG:
        return _words(text)
    return rf"\parbox[t]{{{_WRAPPED_WIDTH}}}{{\raggedright {_words(text)}\strut}}"


def _figures(text: str, *, is_best: bool) -> str:
    """Write numbers with real minus signs and powers of ten, and those of the best row in bold."""
    found = re.sub(r"\binf\b", r"$\\infty$", _words(text))
    found = re.sub(r"(?<=\d)e([-+]\d+)", lambda at: rf"$\times10^{{{int(at[1])}}}$", found)
    found = re.sub(r"(?<!\^\{)-(?=\d)", "$-$", found)
    return rf"\textbf{{{found}}}" if is_best else found
