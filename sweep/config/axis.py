"""A swept value: a number, a list, `{ log10 = x }`, or a range."""

import math
from dataclasses import dataclass
from typing import Any

from core.parameters import Domain, Value, is_number

MAX_VALUES = 10_000

_FORMS = (
    "write a number, a list, { log10 = -7.4 }, { log10 = [low, high], step = s } "
    "or { linear = [low, high], step = s }"
)


@dataclass(frozen=True)
class Axis:
    """The values of a grid, or the two ends of a continuous range."""

    written: Any  # as in the config
    domain: Domain
    values: tuple[Value, ...]
    continuous: bool = False
    logarithmic: bool = False

    @property
    def swept(self) -> bool:
        return len(self.values) > 1

    def at(self, place: float) -> Value:
        """The value so far along it, from 0 to 1."""
        if not self.continuous:
            return self.values[min(int(place * len(self.values)), len(self.values) - 1)]
        low, high = map(float, self.values)
        value = low * (high / low) ** place if self.logarithmic else low + (high - low) * place
        return round(value) if self.domain.integer else min(max(value, low), high)

    def is_edge(self, value: Value) -> bool:
        """Whether `value` is at an end beyond which the parameter could have gone."""
        value = int(value) if isinstance(value, str) and value.isdigit() else value  # as summarized
        numbers = [v for v in self.values if not isinstance(v, str)]
        if isinstance(value, str) or len(numbers) < 2:
            return False
        ends = min(numbers), max(numbers)
        open_ends = [end for end in ends if end not in (self.domain.low, self.domain.high)]
        if not self.continuous:
            return value in open_ends
        place = math.log if self.logarithmic else float
        margin = 0.02 * (place(ends[1]) - place(ends[0]))
        return any(abs(place(value) - place(end)) <= margin for end in open_ends)


def parse_axis(written: Any, domain: Domain) -> Axis:
    if isinstance(written, Axis):
        return written
    if isinstance(written, list):
        if not written:
            raise ValueError("is an empty list; give at least one value")
        parts = [parse_axis(item, domain) for item in written]
        if any(part.continuous for part in parts):
            raise ValueError("a range inside a list needs a `step`")
        return Axis(written, domain, tuple(dict.fromkeys(v for p in parts for v in p.values)))
    if not isinstance(written, dict):
        return Axis(written, domain, (domain.check(written),))
    if unknown := sorted(set(written) - {"log10", "linear", "step", "zero"}):
        raise ValueError(f"has the unknown key `{unknown[0]}`; {_FORMS}")
    if ("log10" in written) == ("linear" in written):
        raise ValueError(f"needs either `log10` or `linear`; {_FORMS}")
    if not isinstance(written.get("zero", False), bool):
        raise ValueError("`zero` must be true or false")
    logarithmic = "log10" in written
    places, continuous = _places(written["log10" if logarithmic else "linear"], written.get("step"))
    if logarithmic and max(map(abs, places)) > 300:
        raise ValueError("`log10` takes exponents, between -300 and 300")
    numbers = [10.0**place for place in places] if logarithmic else places
    if logarithmic and domain.integer:
        numbers = [round(number) for number in numbers]
    if written.get("zero"):
        if continuous:
            raise ValueError("`zero = true` needs a `step`; or give 0 a family of its own")
        numbers = [0, *numbers]
    values = tuple(dict.fromkeys(domain.check(number) for number in numbers))
    return Axis(written, domain, values, continuous and len(values) > 1, logarithmic)


def _places(ends: Any, step: Any) -> tuple[list[float], bool]:
    if is_number(ends) and step is None:
        return [ends], False
    if not (isinstance(ends, list) and len(ends) == 2 and all(map(is_number, ends))):
        raise ValueError(f"a range needs two numbers, not {ends!r}; {_FORMS}")
    low, high = ends
    if low > high:
        raise ValueError(f"the range {ends} is empty; put the lower end first: [{high}, {low}]")
    if step is None:
        return [low, high], True
    if not is_number(step) or step <= 0:
        raise ValueError(f"`step` must be a number above 0, not {step!r}")
    steps = (high - low) / step
    if steps >= MAX_VALUES:
        raise ValueError(f"has more than {MAX_VALUES:,} values; use a larger `step`")
    if abs(steps - round(steps)) > 1e-6:
        raise ValueError(
            f"steps of {step} from {low} do not land on {high}, and a range includes both ends; "
            f"end it at {low + math.ceil(steps) * step:g} or change `step`"
        )
    # Rounded, so that -7.4 is the same point whether it is written alone or reached by steps.
    digits = 10 - math.floor(math.log10(step))
    return [round(low + i * step, digits) for i in range(round(steps) + 1)], False
