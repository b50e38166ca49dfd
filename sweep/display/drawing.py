"""What all figures share: their size and layout, and colours that colour-blind readers tell apart.

A figure is drawn under `WIDE` or `NARROW`, and the functions here lay it out for that width.
"""

import io
import math
import re
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from sweep.display.text import as_plain

# Okabe and Ito's palette, without its black and its pale yellow.
BLUE, VERMILION, *_ = COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
GREY = "#777777"
NO_VALUE = "#b0b0b0"  # on a map
# A dark page swaps black and white. These two stay, for marks that lie on a coloured map.
MAP_BLACK = "#010101"
MAP_WHITE = "#fefefe"
_DASHES = ("-", "--", ":", "-.")

WIDE: dict[Any, Any] = {
    "figure.figsize": (10, 4),  # inches
    "text.parse_math": False,  # a family's name may hold dollar signs
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "image.cmap": "viridis",
    "date.converter": "concise",
}
# For a telephone.
NARROW: dict[Any, Any] = WIDE | {"figure.figsize": (3.9, 4), "axes.titlesize": 9}
STAR: dict[str, Any] = {"marker": "*", "ms": 15, "mfc": VERMILION, "mec": MAP_WHITE, "ls": ""}
_LETTERS_AN_INCH = 12
_STACKED_HEIGHT = 2.4  # inches, at the most, of a panel that has moved below its neighbour
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Picture(NamedTuple):
    name: str  # safe in a path
    description: str  # of what it shows, for a reader who cannot see it
    caption: str
    figure: Figure


class NotebookFigure(Figure):
    """A notebook shows this figure, even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        out = io.BytesIO()
        self.savefig(out, format="png")
        return out.getvalue()


def canvas(
    rows: int, columns: int, height: float, *, by_column: bool = False, **options: Any
) -> tuple[Figure, Any]:
    """Make a figure, and its axes as a (rows, columns) array.

    A narrow figure puts all panels below one another: row after row, or else `by_column`.
    """
    if not (_is_narrow() and columns > 1):
        figure = NotebookFigure((_width(), height + 0.5 * _is_narrow()), layout="constrained")
        return figure, figure.subplots(rows, columns, squeeze=False, **options)
    stacked_height = 1.1 + rows * columns * min(height / rows, _STACKED_HEIGHT)
    figure = NotebookFigure((_width(), stacked_height), layout="constrained")
    panels = figure.subplots(rows * columns, sharey=options.get("sharey") is True)
    return figure, np.reshape(panels, (rows, columns), "F" if by_column else "C")


def label_panels(grid: Any, across: str | None, upward: Sequence[str]) -> None:
    """Name the horizontal axis, and each row's vertical one, where no neighbour does so."""
    is_stacked = _is_narrow() and grid.shape[1] > 1
    for (row, column), axes in np.ndenumerate(grid):
        if is_stacked or column == 0:
            axes.set_ylabel(upward[row])
        if across and (is_stacked or row == len(grid) - 1):
            axes.set_xlabel(across)


def legend(figure: Figure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """Put a legend below the panels, in as many columns as fit."""
    fitting = int(_LETTERS_AN_INCH * 1.2 * _width() // (7 + max(map(len, labels))))
    shown = [f" {label}" for label in labels]  # Matplotlib hides `_name`
    figure.legend(
        handles, shown, loc="outside lower center", ncols=np.clip(fitting, 1, len(labels))
    )


def colour_bar(figure: Figure, colours: Any, panels: Any, **options: Any) -> None:
    """Give several panels one scale of colours: beside them, or below them if there is no room."""
    if _is_narrow():
        options["location"] = "bottom"
    figure.colorbar(colours, ax=panels, **options)


def title(figure: Figure, text: str) -> None:
    """Head the figure with text that may have markup. A power is named as on the axes."""
    shown = as_plain(re.sub(r"(\w+) 10\^(?=-?\d)", "log₁₀\xa0\\1\xa0=\xa0", text))
    figure.suptitle(
        textwrap.fill(shown, int(_LETTERS_AN_INCH * _width()), break_on_hyphens=False), size=10
    )


def line_style(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "ls": _DASHES[index // len(COLOURS) % 4]}


def short(name: object, width: int = 40) -> str:
    """Fit a user's name into a label. An SVG file could not hold control characters."""
    text = re.sub(r"[\x00-\x1f]", " ", str(name))
    return text if len(text) <= width else text[: width - 1] + "…"


def wrapped(name: object, width: int) -> str:
    """Fit a user's name beside a low panel, in up to three lines, since a unit often ends it."""
    return textwrap.fill(short(name, 3 * width), width, max_lines=3, placeholder="…")


def few_ticks(axes: Any, times: np.ndarray) -> None:
    """Label a short axis of dates or numbers sparsely enough for the labels to stay apart."""
    if times.dtype.kind == "M":
        locator = AutoDateLocator(minticks=2, maxticks=6)
        axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    else:
        axes.locator_params("x", nbins=5)


def logarithmic(axes: Any, which: str) -> None:
    """With plain labels, since Matplotlib's own need the mathematical text that is turned off."""
    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")

    def label(value: float, _: object) -> str:
        return "10" + f"{math.log10(value):.0f}".translate(_SUPERSCRIPTS)

    axis.set_major_formatter(label)
    axis.set_minor_locator(_BetweenFewPowers())
    axis.set_minor_formatter("{x:g}")


class _BetweenFewPowers(LogLocator):
    """Marks 2 and 5 between the powers of ten, if an axis is so short that those would not do."""

    def __init__(self) -> None:
        super().__init__(subs=(2, 5))

    def tick_values(self, vmin: float, vmax: float) -> Any:
        return super().tick_values(vmin, vmax) if vmax < 30 * vmin else np.empty(0)


def _width() -> float:
    return matplotlib.rcParams["figure.figsize"][0]


def _is_narrow() -> bool:
    return _width() <= NARROW["figure.figsize"][0]
