"""What a sweep needs to know about a dynamical system."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from core.arrays import Floats


class System(ABC):
    """An autonomous system, sampled every `dt`. A new one is `initial_state` and `step`."""

    dt: float
    transient_time: float  # discarded after `initial_state`, to reach the attractor
    periodic: bool | None = None  # whether its sites lie on a ring or a torus; None if unknown
    observed: tuple[int, ...] | None = None  # the variables that one usually sees; None for all

    @property
    def shape(self) -> tuple[int, ...]:
        """Of a state that is a flattened field."""
        return ()

    @abstractmethod
    def initial_state(self, rng: np.random.Generator) -> Floats:
        """A random state (M,) in the attractor's basin."""

    @abstractmethod
    def step(self, states: Floats) -> Floats:
        """Each row of (rows, M), `dt` later. A row that overflows must not raise."""

    def single_step(self, states: Floats) -> Floats:
        """The same step, but to float32's accuracy, where that is faster."""
        return self.step(states)

    def admissible(self, perturbations: Floats) -> Floats:
        """(..., M) without any part that would change a conserved quantity."""
        return perturbations

    def orbits(self, states: Floats, steps: int) -> Floats:
        """The `steps` states after each row of `states`: (rows, steps, M)."""
        out = np.empty((len(states), steps, states.shape[1]))
        for step in range(steps):
            states = out[:, step] = self.step(states)
        return out


def simulate(system: System, streams: Sequence[np.random.Generator], length: int) -> Floats:
    """One trajectory on the attractor from each random stream: (streams, length, M)."""
    states = np.array([system.initial_state(rng) for rng in streams], np.float64)
    remaining = round(system.transient_time / system.dt)
    while remaining > 0:
        steps = min(remaining, 256)
        states = system.orbits(states, steps)[:, -1].copy()
        remaining -= steps
    return system.orbits(states, length)
