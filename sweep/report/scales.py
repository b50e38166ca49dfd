"""An axis for the values of a swept parameter."""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

from sweep.config.parameters import BETAS
from sweep.display.drawing import GREY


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
