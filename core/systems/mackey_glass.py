"""Mackey and Glass (1977): x'(t) = β x(t − τ) / (1 + x(t − τ)ⁿ) − γ x(t)."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from core.arrays import Floats
from core.systems.base import System

_LONGEST_STEP = 0.5


@dataclass(frozen=True, kw_only=True)
class MackeyGlass(System):
    """The state is x now, and at each of the integrator's steps back to beyond τ.

    The delayed values come from cubic interpolation, so the method is of fourth order.
    """

    tau: float = 17.0
    beta: float = 0.2
    gamma: float = 0.1
    power: float = 10.0
    dt: float = 1.0
    transient_time: float = 1000.0
    periodic = False
    observed = (0,)

    @property
    def _substeps(self) -> int:
        return math.ceil(self.dt / min(_LONGEST_STEP, self.tau / 3) * (1 - 1e-9))

    @cached_property
    def _delayed(self) -> Floats:
        """Times the state: x(t − τ) at the start, the middle and the end of a step."""
        places = self.tau * self._substeps / self.dt - np.array([0, 0.5, 1])
        weights = np.zeros((int(places[0]) + 3, 3))
        for column, place in enumerate(places):
            near = int(place) + np.arange(-1, 3)
            for knot in near:
                others = near[near != knot]
                weights[knot, column] = np.prod((place - others) / (knot - others))
        return weights

    def initial_state(self, rng: np.random.Generator) -> Floats:
        return np.full(len(self._delayed), rng.uniform(0.5, 1.3))

    def step(self, states: Floats) -> Floats:
        h, used = self.dt / self._substeps, self._delayed.any(axis=1).argmax()
        decay = math.exp(-self.gamma * h / 2)
        # Simpson's rule for what is produced during a step, and has decayed by its end.
        simpson = self.beta * h / 6 * np.array([decay**2, 4 * decay, 1])
        with np.errstate(all="ignore"):
            for _ in range(self._substeps):
                past = (states[:, used:, None] * self._delayed[used:]).sum(axis=1)
                made = (past / (1 + np.abs(past) ** self.power) * simpson).sum(axis=1)
                states = np.column_stack([decay**2 * states[:, 0] + made, states[:, :-1]])
        return states
