"""Choose a table's column widths and type size, so that it fits a page of LaTeX's `article`."""

import re
from collections.abc import Sequence

from sweep.display.tables import Column
from sweep.display.text import as_plain

LETTER = 0.54  # the usual width of one, in em
_PAGE = 335  # of its 345 points; the rest is for bold type and broad letters
_SIZES = {"": 10, "small": 9.25, "footnotesize": 8.5, "scriptsize": 8}  # each one's em, in points
_GAP = 1.2  # between columns, in em; smaller type gets less
_SMALL_GAP = 1.0
_WORD = re.compile(r"[^\s-]*-(?=[a-z])|\S+")  # a line may break after a hyphen
_PIECE = re.compile(rf"\[.*?\]|± \S+|{_WORD.pattern}")  # that had better not be broken


def length(text: str) -> int:
    return len(as_plain(text).replace("10^", "10"))


def fitted(
    columns: Sequence[Column], header: list[list[str]], body: list[list[str]]
) -> tuple[str, list[int]]:
    """Give the name of a type size, and each column's width in letters.

    Headings are wrapped first, then the type shrinks, and only then are cells wrapped.
    """
    texts = list(zip(*header, *body, strict=True))
    whole = [max(map(length, own)) for own in texts]
    least = [_longest(_PIECE, own) for own in texts]
    if sum(least) > _room("scriptsize", len(columns)):  # so even intervals must break
        least = [_longest(_WORD, own) for own in texts]
    cells = [max(map(length, own[len(header) :]), default=0) for own in texts]
    unwrapped = list(map(max, least, cells))
    if sum(whole) <= _room("", len(columns)):
        return "", whole
    for size in "", "small", "footnotesize":
        if sum(unwrapped) <= _room(size, len(columns)):
            return size, unwrapped
    size = (
        "footnotesize" if sum(least) <= 0.85 * _room("footnotesize", len(columns)) else "scriptsize"
    )
    return size, _shared_out(least, unwrapped, _room(size, len(columns)))


def _room(size: str, columns: int) -> int:
    """Count the letters that a line has room for."""
    return int((_PAGE / _SIZES[size] - columns * (_SMALL_GAP if size else _GAP)) / LETTER)


def _longest(pieces: re.Pattern[str], texts: Sequence[str]) -> int:
    return max((length(piece) for text in texts for piece in pieces.findall(text)), default=0)


def _shared_out(least: list[int], wanted: list[int], room: int) -> list[int]:
    """Give each spare letter to the column that lacks the most."""
    widths = list(least)
    for _ in range(room - sum(least)):
        neediest = max(range(len(widths)), key=lambda at: wanted[at] - widths[at])
        widths[neediest] += widths[neediest] < wanted[neediest]
    return widths
