"""What all figures share: colours that colour-blind readers can tell apart, and axes for points."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterable
from itertools import pairwise
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from sweep.config.parameters import BETAS

# Okabe and Ito's palette, without its black and its pale yellow.
BLUE, VERMILION, *_ = COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
GREY = "#777777"
_DASHES = ("-", "--", ":", "-.")

STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a family's name may hold dollar signs
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "image.cmap": "viridis",
}
STAR: dict[str, Any] = {"marker": "*", "ms": 15, "mfc": VERMILION, "mec": "white", "ls": ""}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Picture(NamedTuple):
    name: str  # safe in a path
    caption: str
    png: bytes


def canvas(rows: int, columns: int, height: float, **options: Any) -> tuple[Figure, Any]:
    """Its axes are always a (rows, columns) array."""
    figure = Figure((10, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def picture(figure: Figure, name: str, caption: str) -> Picture:
    out = io.BytesIO()
    with warnings.catch_warnings(
        action="ignore", category=UserWarning
    ):  # of glyphs not in the font
        figure.savefig(out, format="png", dpi=110, metadata={"Software": None})
    return Picture(name, caption, out.getvalue())


def line_style(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "ls": _DASHES[index // len(COLOURS) % 4]}


def short(name: str, width: int = 40) -> str:
    return name if len(name) <= width else name[: width - 1] + "…"


def title(figure: Figure, text: str) -> None:
    figure.suptitle(textwrap.fill(text, 120), size=10)


def logarithmic(axes: Any, which: str) -> None:
    """With plain labels, since Matplotlib's own need the mathematical text that is turned off."""
    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")

    def label(value: float, _: object) -> str:
        return "10" + f"{math.log10(value):.0f}".translate(_SUPERSCRIPTS)

    def minor_label(value: float, _: object) -> str:
        low, high = axis.get_view_interval()
        return f"{value:g}" if high < 30 * low and f"{value:e}"[0] in "25" else ""

    axis.set_major_formatter(label)
    axis.set_minor_formatter(minor_label)


class Scale:
    """Where a parameter's values lie along an axis. β = 0 has a place of its own, left of all."""

    def __init__(self, key: str, values: Iterable[Any]) -> None:
        self.key = key
        self.values = sorted(set(values), key=_order)
        self._named = isinstance(self.values[0], str)
        positive = [] if self._named else [value for value in self.values if value > 0]
        self._log = bool(positive) and (key in BETAS or positive[-1] > 30 * positive[0])
        self.title = f"log₁₀ {key}" if self._log else key
        self.has_zero = self._log and self.values[0] == 0
        self._places = places = [math.log10(value) for value in positive]
        if self.has_zero:
            gap = min((b - a for a, b in pairwise(places)), default=1)
            self._zero = places[0] - max(1.5 * gap, (places[-1] - places[0]) / 8)

    def place(self, value: Any) -> float:
        if self._named:
            return self.values.index(value)
        if self._log:
            return math.log10(value) if value else self._zero
        return value

    def text(self, value: Any) -> str:
        if self._named:
            return value
        if self._log:
            return (
                f"{round(math.log10(value), 2):g}"
                if value
                else "β = 0"
                if self.key in BETAS
                else "zero"
            )
        return f"{value:.4g}"

    def label(self, axes: Any) -> None:
        """The horizontal axis, for values drawn at their `place`."""
        axes.set_xlabel(self.title)
        if self._named or self.has_zero:
            shown = self.values[:: math.ceil(len(self.values) / 7)]
            axes.set_xticks([self.place(v) for v in shown], [self.text(v) for v in shown])
        if self.has_zero:
            axes.axvline((self._zero + self._places[0]) / 2, color=GREY, lw=0.6, ls=":")


def _order(value: Any) -> tuple[float, str]:
    """A parameter that may be a word is stored as text."""
    if isinstance(value, str) and not value.isdigit():
        return (0 if value == "mean" else math.inf), value
    return float(value), ""
