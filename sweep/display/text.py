"""The little markup that sentences and cells have: `code` in backticks, and powers as 10^-7.4.

A user's words go through `escaped`, so that nothing in them is taken for markup.
"""

import math
import re
from collections.abc import Callable

_MARKUP = re.compile(r"\\.|`(?P<code>[^`]*)`|\b10\^(?P<power>-?\d+(?:\.\d+)?)", re.DOTALL)

Writer = Callable[[str], str]


def escaped(words: object) -> str:
    """Make a user's words part of a sentence or a cell, on one line."""
    one_line = "".join(sign if sign.isprintable() else " " for sign in str(words))
    return re.sub(r"[\\`^]", r"\\\g<0>", one_line)


def rendered(text: str, *, plain: Writer, code: Writer, power: Writer) -> str:
    """Write each piece of the text with the function for its kind. `power` gets the exponent."""
    written = []
    end = 0
    for found in _MARKUP.finditer(text):
        if found.lastgroup:
            write = code if found.lastgroup == "code" else power
            written += [plain(_unescaped(text[end : found.start()])), write(found[found.lastgroup])]
            end = found.end()
    return "".join([*written, plain(_unescaped(text[end:]))])


def as_plain(text: str) -> str:
    """Write the text for a terminal, where markup stays as it was typed."""
    return rendered(text, plain=str, code="`{}`".format, power="10^{}".format)


def number(value: float | None) -> str:
    """Write three significant digits, or more to reach the decimal point."""
    if value is None:
        return "-"
    if math.isinf(value):
        return "inf"
    return f"{value:.0f}" if 999 <= abs(value) < 9999 else f"{value:z#.3g}".removesuffix(".")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _unescaped(text: str) -> str:
    return re.sub(r"\\(.)", r"\1", text, flags=re.DOTALL)
