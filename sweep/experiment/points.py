"""A point: one value for every parameter, within a family."""

import hashlib
import itertools
import json
import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from core.models.simple.registry import SIMPLE
from core.parameters import Values
from core.space import Space
from core.training.penalties.base import Penalty
from core.training.penalties.registry import active_penalties
from core.training.train import problems
from sweep.config.axis import Axis
from sweep.config.checks import MAX_POINTS
from sweep.config.parameters import (
    BETAS,
    DEFAULTS,
    MODEL_PARAMETERS,
    PARAMETERS,
    POSITIONAL,
    RESERVOIR_PARAMETERS,
    SIMPLE_KEYS,
    SYSTEM_NOISES,
)
from sweep.config.schema import Config, Family

_MOST_TRIED = 40  # whole numbers of a range
_OF_DESIGNS = {*RESERVOIR_PARAMETERS, *(parameter.name for parameter in SYSTEM_NOISES)}
_TINY = 1e-300  # a word, such as "auto", counts for more than 0 and less than any other number

Changes = tuple[tuple[str, Any], ...]  # the values that are not their defaults, sorted by key


def _changes(values: Values) -> Changes:
    return tuple(sorted((key, value) for key, value in values.items() if value != DEFAULTS[key]))


class SystemNoise(NamedTuple):
    """The noise that a sweep adds to a simulated system, in standard deviations."""

    measurement: float = 0.0
    dynamics: float = 0.0


class Design(NamedTuple):
    """The values under `[reservoir]`, and the system's noise.

    Points that share them share their members' matrices.
    """

    changes: Changes

    @property
    def values(self) -> dict[str, Any]:
        return {key: DEFAULTS[key] for key in RESERVOIR_PARAMETERS} | dict(self.changes)

    @property
    def system_noise(self) -> SystemNoise:
        changes = dict(self.changes)
        return SystemNoise(*(changes.get(parameter.name, 0.0) for parameter in SYSTEM_NOISES))


@dataclass(frozen=True)
class Point:
    family: str
    changes: Changes

    @classmethod
    def of(cls, family: str, values: Values) -> "Point":
        """A parameter that is left out has its default."""
        return cls(family, _changes(values))

    @property
    def parameters(self) -> dict[str, Any]:
        return DEFAULTS | dict(self.changes)

    @property
    def settings(self) -> dict[str, Any]:
        """What a model of this point records: its parameters, and any noise of the system."""
        return {key: DEFAULTS[key] for key in MODEL_PARAMETERS} | dict(self.changes)

    @cached_property
    def id(self) -> str:
        """It is the same in every run. Twelve digits count, as 10**x varies between C libraries."""
        values = {k: f"{v:.11e}" if isinstance(v, float) else v for k, v in self.parameters.items()}
        named = [[key, values[key]] for key, _ in self.changes if key not in POSITIONAL]
        text = json.dumps([self.family, *map(values.get, POSITIONAL), *named])
        return hashlib.sha256(text.encode()).hexdigest()[:12]

    @cached_property
    def design(self) -> Design:
        return Design(tuple(item for item in self.changes if item[0] in _OF_DESIGNS))

    @cached_property
    def noise(self) -> float:
        return self.parameters["noise"]

    @cached_property
    def penalties(self) -> tuple[Penalty, ...]:
        return active_penalties(self.parameters)

    @cached_property
    def matrices(self) -> tuple[Hashable, ...]:
        """The keys of the matrices that it needs on a member, first that of the Gram matrix."""
        return self.noise, *(penalty.key for penalty in self.penalties)

    def __reduce__(self) -> tuple[type, tuple[str, Changes]]:
        return Point, (self.family, self.changes)  # to a worker, without what is cached here


def grid_points(config: Config, family: Family) -> list[Point]:
    axes = config.axes(family)
    combinations: Any = itertools.product(*(axis.values for axis in axes.values()))
    return [Point.of(family.name, dict(zip(axes, values, strict=True))) for values in combinations]


def is_simple_family(config: Config, family: Family) -> bool:
    """Say whether all its points are simple forecasts."""
    return SIMPLE.default not in config.axes(family)[SIMPLE.name].values


def own_axes(config: Config, family: Family) -> dict[str, Axis]:
    """Give the axes that mean something to a family. Simple forecasts have no network's."""
    axes = config.axes(family)
    if is_simple_family(config, family):
        return {key: axis for key, axis in axes.items() if key in SIMPLE_KEYS}
    return axes


def label(config: Config, point: Point, *, swept_first: bool = False) -> str:
    """Name the βs in use and whatever else is swept, as in `tikhonov 10^-16.5, lmnt 10^-7.4`.

    `swept_first` suits a place that cuts the label short: what tells points apart comes first.
    """
    axes = own_axes(config, next(f for f in config.family if f.name == point.family))
    values = point.parameters
    swept = {key for key, axis in axes.items() if axis.swept}
    in_use = {key for key in (*BETAS, SIMPLE.name) if values[key] != DEFAULTS[key]}
    keys = [key for key in values if key in in_use | swept]
    if swept_first:  # Tikhonov's β is swept beside most others, and matters least
        keys.sort(key=lambda key: (key not in swept, key == "tikhonov"))
    return ", ".join(setting(key, values[key]) for key in keys) or "no regularization"


def setting(key: str, value: Any) -> str:
    """Write a parameter and its value, with a β as a power of ten."""
    if key in BETAS and value:
        return f"{key} 10^{round(math.log10(value), 2):g}"
    return f"{key} {value:.3g}" if isinstance(value, float) else f"{key} {value}"


def extremes(config: Config) -> Iterator[Point]:
    """Give every geometry of each family, with its other parameters at the top of their ranges."""
    for family in config.family:
        choices: dict[str, Any] = {}
        for key, axis in config.axes(family).items():
            values: Any = axis.values
            if not PARAMETERS[key].geometric:
                values = [max(values, key=lambda value: _TINY if isinstance(value, str) else value)]
            elif axis.continuous:
                values = [*range(*values)[:_MOST_TRIED], values[1]]
            choices[key] = values
        for values in itertools.product(*choices.values()):
            yield Point.of(family.name, dict(zip(choices, values, strict=True)))


def misfits(config: Config, space: Space) -> list[str]:
    """Say what of the config's geometry does not fit the data."""
    points = itertools.islice(extremes(config), MAX_POINTS)
    found = (why for point in points for why in problems(space, point.design.values))
    return [f"reservoir.{why}" for why in dict.fromkeys(found)]
