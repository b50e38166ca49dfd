"""A point: one value for every parameter, within a family."""

import hashlib
import itertools
import json
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from sweep.config.schema import BETAS, PARAMETERS, Config, Family


class Network(NamedTuple):
    """The reservoir's parameters. Points that share them share their members' matrices."""

    nodes: int
    degree: float
    spectral_radius: float
    input_scale: float
    bias_scale: float
    leak_rate: float


@dataclass(frozen=True)
class Point:
    family: str
    tikhonov: float
    jacobian: float
    noise: float
    lmnt: float
    lmnt_steps: int
    lmnt_samples: Any  # a count, "all" or "mean"
    nodes: int
    degree: float
    spectral_radius: float
    input_scale: float
    bias_scale: float
    leak_rate: float

    @property
    def parameters(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in PARAMETERS}

    @cached_property
    def id(self) -> str:
        """The same in every run. Twelve digits count, since 10**x varies between C libraries."""
        values = [f"{v:.11e}" if isinstance(v, float) else v for v in self.parameters.values()]
        return hashlib.sha256(json.dumps([self.family, *values]).encode()).hexdigest()[:12]

    @cached_property
    def network(self) -> Network:
        return Network(*(getattr(self, key) for key in Network._fields))

    @cached_property
    def penalties(self) -> tuple[tuple[float, int, Any], ...]:
        """(β, K, samples) of each LMNT matrix in use. The Jacobian matrix is the one with K = 1."""
        terms = ((self.jacobian, 1, "all"), (self.lmnt, self.lmnt_steps, self.lmnt_samples))
        return tuple(term for term in terms if term[0])


def grid_points(config: Config, family: Family) -> list[Point]:
    axes = config.axes(family)
    combinations: Any = itertools.product(*(axis.values for axis in axes.values()))
    return [Point(family.name, **dict(zip(axes, values, strict=True))) for values in combinations]


def label(config: Config, point: Point) -> str:
    """The βs in use and whatever else the family sweeps: `tikhonov 10^-16.5, lmnt 10^-7.4`."""
    axes = config.axes(next(f for f in config.family if f.name == point.family))
    parts = []
    for key, value in point.parameters.items():
        if key in BETAS and value:
            parts.append(f"{key} 10^{round(math.log10(value), 2):g}")
        elif axes[key].swept:
            parts.append(f"{key} {value:.3g}" if isinstance(value, float) else f"{key} {value}")
    return ", ".join(parts) or "no regularization"


def largest_point(config: Config) -> Point:
    """A point that needs at least as much memory as any of the sweep's."""

    def top(family: Family) -> Point:
        values: dict[str, Any] = {
            key: max(axis.values, key=lambda value: 0 if isinstance(value, str) else value)
            for key, axis in config.axes(family).items()
        }
        return Point(family.name, **values)

    return max(map(top, config.family), key=lambda point: (point.nodes, len(point.penalties)))
