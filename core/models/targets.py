"""Targets: what the readout means, and so how a model takes a step."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
import scipy  # which loads its slow `integrate` on first use

from core.arrays import Floats
from core.parameters import Domain, Parameter

_REACH = 12  # rows on each side, from which a slope is taken: differences of order 24


class Scheme(NamedTuple):
    """An explicit Runge-Kutta step from the state u, where f is the readout.

    k_i = f(u + Σ_j stages[i, j] k_j), and the next state is kept · u + Σ_i weights[i] k_i.
    """

    kept: float  # 0 or 1
    stages: Floats  # strictly lower triangular
    weights: Floats


class Target(ABC):
    kind: ClassVar[str]  # the value of `target`, and its name in a model's file

    @property
    @abstractmethod
    def scheme(self) -> Scheme: ...

    @abstractmethod
    def wanted(self, series: Floats, stride: int) -> Floats:
        """Give what the readout should say at each row of a trajectory but the last `stride`.

        It is NaN at rows where the trajectory does not tell.
        """

    @property
    def at_rows_only(self) -> "Target":
        """The target that stands in for it where the features exist only at the rows' times."""
        return self

    def step(self, read: Callable[[Floats], Floats], present: Floats) -> Floats:
        """Give the next states from the present ones. `read` is the readout at any states.

        It only adds states and readings and multiplies them by numbers, so the same code carries
        derivatives along.
        """
        kept, stages, weights = self.scheme
        readings = [read(present)]
        for earlier in stages[1:]:
            readings.append(read(present + _combined(earlier, readings)))
        change = _combined(weights, readings)
        return present + change if kept else change


class NextState(Target):
    """The readout gives the next state itself, as in the paper."""

    kind = "state"
    scheme = Scheme(0.0, np.zeros((1, 1)), np.ones(1))

    def wanted(self, series: Floats, stride: int) -> Floats:
        return series[stride:]


class Increment(Target):
    """The readout gives the next state less the present one."""

    kind = "increment"
    scheme = Scheme(1.0, np.zeros((1, 1)), np.ones(1))

    def wanted(self, series: Floats, stride: int) -> Floats:
        return series[stride:] - series[:-stride]


class Slope(Target):
    """The readout gives the state's derivative by time, in units of a step, which is integrated.

    A flow's slope is far simpler than its step: that of Lorenz 96 is a quadratic of five sites.
    The differences and the integrator are both of high order, or they would be the largest errors.
    """

    kind = "slope"

    @cached_property
    def scheme(self) -> Scheme:
        """Dormand and Prince's method of order 8, with 12 stages."""
        method = scipy.integrate.DOP853
        return Scheme(1.0, np.ascontiguousarray(method.A), np.ascontiguousarray(method.B))

    def wanted(self, series: Floats, stride: int) -> Floats:
        """Take central differences, of a lower order where the trajectory is short."""
        rows = len(series)
        reach = slope_reach(rows)
        slopes = np.full(series.shape, np.nan)
        inner = slopes[reach : rows - reach]
        inner[:] = 0.0
        for distance in range(reach, 0, -1):  # the smallest terms first
            after = series[reach + distance :][: len(inner)]
            before = series[reach - distance :][: len(inner)]
            inner += stride * _difference_weight(distance, reach) * (after - before)
        return slopes[:-stride]

    @property
    def at_rows_only(self) -> Target:
        """What is left of a slope there is its mean over a step, which is the increment."""
        return Increment()


TARGETS: dict[str, Target] = {target.kind: target for target in [NextState(), Increment(), Slope()]}
TARGET = Parameter(
    "target",
    "state",
    'What the readout gives: the next "state", its "increment", or its "slope", which is '
    "integrated. With delays or a reservoir's memory, the slope is the increment.",
    Domain.choice(*TARGETS),
)


def slope_reach(rows: int) -> int:
    """Count the rows at each end of a trajectory of so many that have no slope."""
    return int(np.clip(rows // 4, 1, _REACH))


def _combined(weights: Floats, readings: list[Floats]) -> Floats:
    terms = [weight * reading for weight, reading in zip(weights, readings, strict=False) if weight]
    return sum(terms[1:], terms[0])


def _difference_weight(distance: int, reach: int) -> float:
    """Give the weight of u(t + distance) − u(t − distance) in the central difference."""
    size = math.comb(2 * reach, reach - distance) / (distance * math.comb(2 * reach, reach))
    return size if distance % 2 else -size
