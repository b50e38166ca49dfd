"""How a part of a model, or a penalty, declares what can be swept.

The config's keys, the ids, the summary's columns and the help of `fit` all follow from that.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

Value = float | int | str
Values = Mapping[str, Any]  # by the parameter's name


@dataclass(frozen=True)
class Domain:
    """What one parameter may be."""

    low: float
    high: float = math.inf
    integer: bool = False
    open_low: bool = False
    words: tuple[str, ...] = ()

    @classmethod
    def choice(cls, *words: str) -> "Domain":
        """Allow these words and no number. The words "true" and "false" may be booleans."""
        return cls(1, 0, words=words)

    def check(self, value: Any) -> Value:
        word = str(value).lower() if isinstance(value, bool) else value
        if isinstance(word, str) and word in self.words:
            return word
        if self.low > self.high:
            words = (w if w in ("true", "false") else f'"{w}"' for w in self.words)
            raise ValueError(f"must be {' or '.join(words)}, not {value!r}")
        allowed = "a whole number" if self.integer else "a number"
        allowed += f" above {self.low:g}" if self.open_low else f" of at least {self.low:g}"
        allowed += f" and at most {self.high:g}" if self.high < math.inf else ""
        allowed += "".join(f', or "{word}"' for word in self.words)
        if (
            not is_number(value)
            or not self.low <= value <= self.high
            or (self.open_low and value == self.low)
            or (self.integer and value != round(value))
        ):
            hint = ""
            if is_number(value) and value < 0 and not self.integer and self.high == math.inf:
                hint = f". For a power of ten, write {{ log10 = {value} }}"
            raise ValueError(f"must be {allowed}, not {value!r}{hint}")
        return round(value) if self.integer else float(value) + 0.0  # −0.0 would be another id


@dataclass(frozen=True)
class Parameter:
    """Ids leave out a parameter at its default, so a released default never changes."""

    name: str
    default: Value
    help: str
    domain: Domain = Domain(0)
    beta: bool = False  # a strength of regularization, shown as a power of ten
    geometric: bool = False  # each of its values must fit the data's shape


def defaults(parameters: Iterable[Parameter]) -> dict[str, Any]:
    return {p.name: p.domain.check(p.default) for p in parameters}


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e308
