"""A system made from one function of a state."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from core.arrays import Floats
from core.systems.base import System
from core.systems.flow import Flow

Function = Callable[[Any], ArrayLike]
Initial = Callable[[np.random.Generator], ArrayLike]

_JITTER = 0.01  # around a fixed initial state, relative to its size
_TRANSIENT_STEPS = 2000


def define_system(
    *,
    initial: ArrayLike | Initial,
    rhs: Function | None = None,
    step: Function | None = None,
    dt: float = 1.0,
    substeps: int = 4,
    transient_time: float | None = None,
) -> System:
    """A dynamical system to sweep, from its differential equation or its map.

    Args:
        initial: A state in the attractor's basin, or a function that draws one from a NumPy
            generator.
        rhs: The time derivative of a state. One that also works on a (variables, states) array
            is called that way, and is far faster.
        step: Instead of `rhs`, a function that gives the state `dt` later.
        dt: The time between samples, in the equation's unit.
        substeps: Runge-Kutta steps within each `dt`.
        transient_time: Discarded at the start of each trajectory, in the equation's unit; by
            default 2000 samples' worth.

    Examples:
        >>> def rossler(u):
        ...     x, y, z = u
        ...     return [-y - z, x + 0.2 * y, 0.2 + z * (x - 5.7)]
        >>> system = sweep.define_system(rhs=rossler, initial=[1, 1, 0], dt=0.25)
    """
    function = rhs or step
    if function is None or (rhs and step):
        raise ValueError("give either `rhs` or `step`")
    if not (0 < dt < math.inf and isinstance(substeps, int) and substeps >= 1):
        raise ValueError("`dt` must be above 0, and `substeps` a whole number of at least 1")
    draw = initial if callable(initial) else _Near(np.atleast_1d(np.asarray(initial, np.float64)))
    transient = _TRANSIENT_STEPS * dt if transient_time is None else transient_time
    columns = _by_column(function, draw)
    return (_Equation if rhs else _Map)(columns, draw, dt, transient, substeps)


@dataclass(frozen=True, eq=False)
class _Near:
    state: Floats

    def __call__(self, rng: np.random.Generator) -> Floats:
        return rng.normal(self.state, _JITTER * (np.abs(self.state).max() or 1.0))


@dataclass(frozen=True)
class _Columns:
    """The function on each column of (M, rows)."""

    function: Function
    at_once: bool

    def __call__(self, variables: Floats) -> Floats:
        if self.at_once and variables.shape[1] > 1:
            return np.asarray(self.function(variables.copy()), np.float64)
        out = np.empty(variables.shape)
        for index, state in enumerate(variables.T):
            try:
                out[:, index] = self.function(state.copy())
            except (ArithmeticError, ValueError):  # as `math` raises, far off the attractor
                out[:, index] = np.nan
        return out


def _by_column(function: Function, draw: Initial) -> _Columns:
    """Many states at once is far faster, but only if a trial shows that it gives the same."""
    rng = np.random.default_rng(0)
    first = np.atleast_1d(np.asarray(draw(rng), np.float64))
    if first.ndim != 1 or not first.size or not np.isfinite(first).all():
        raise ValueError("`initial` must give a flat list of finite numbers")
    if (shape := np.atleast_1d(function(first.copy())).shape) != first.shape:
        raise ValueError(f"the function turned a state of shape {first.shape} into {shape}")
    trial = np.array([np.atleast_1d(draw(rng)) for _ in range(5)], np.float64).T
    singly, at_once = _Columns(function, at_once=False), _Columns(function, at_once=True)
    try:
        with np.errstate(all="ignore"):
            found, expected = at_once(trial), singly(trial)
    except Exception:  # it was written for one state
        return singly
    alike = found.shape == expected.shape and np.allclose(found, expected, 1e-12, 1e-14)
    return at_once if alike else singly


@dataclass(frozen=True)
class _Defined(System):
    function: _Columns
    draw: Initial
    dt: float
    transient_time: float
    steps_per_sample: int

    def initial_state(self, rng: np.random.Generator) -> Floats:
        return np.atleast_1d(np.asarray(self.draw(rng), np.float64))

    def arguments(self) -> dict[str, Any]:
        """Those with which `define_system` gives this system again."""
        return {
            "rhs" if isinstance(self, Flow) else "step": self.function.function,
            "initial": self.draw.state if isinstance(self.draw, _Near) else self.draw,
            "dt": self.dt,
            "substeps": self.steps_per_sample,
            "transient_time": self.transient_time,
        }


class _Map(_Defined):
    def step(self, states: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.ascontiguousarray(self.function(states.T).T)


class _Equation(_Defined, Flow):
    @property
    def substeps(self) -> int:
        return self.steps_per_sample

    def slope(self, variables: Floats) -> Floats:
        return self.function(variables)
