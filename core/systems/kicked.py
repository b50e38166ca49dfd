"""A system with noise in its dynamics."""

from collections.abc import Sequence

import numpy as np

from core.arrays import Floats
from core.systems.base import System, simulate

_SETTLING_STEPS = 200  # in which a trajectory spreads from the clean attractor to the noisy one


def simulate_kicked(
    system: System, streams: Sequence[np.random.Generator], length: int, sizes: Floats
) -> Floats:
    """Do as `simulate` does, and add Gaussian noise of these sizes, (M,), after every step.

    Conserved quantities get none. Nor do variables that only hold a system's past.
    """
    states = simulate(system, streams, 1)[:, 0]
    if system.observed is not None:
        sizes = np.where(np.isin(np.arange(len(sizes)), system.observed), sizes, 0.0)
    shape = _SETTLING_STEPS + length, len(sizes)
    series = system.admissible(np.array([sizes * rng.standard_normal(shape) for rng in streams]))
    for step in range(shape[0]):
        series[:, step] += system.step(states)
        states = series[:, step].copy()
    return series[:, _SETTLING_STEPS:]
