"""Flows that are integrated in steps finer than their sampling, and a valid time on them."""

import numpy as np

from core.systems.base import simulate
from core.systems.lorenz63 import Lorenz63
from core.systems.lorenz96 import Lorenz96


class FineLorenz63(Lorenz63):
    substeps = 5
    exponent = 0.906


class FineLorenz96(Lorenz96):
    substeps = 5
    exponent = 1.67  # on 40 sites


def trajectories(system, count, rows, seed=0):
    return simulate(system, np.random.default_rng(seed).spawn(count), rows)


def valid_steps(model, tests, known, threshold=0.3):
    """Take the median count of steps until the RMS error passes so many standard deviations."""
    scale = tests.std(axis=(0, 1))
    errors = [model.forecast(rows[:known], len(rows) - known) - rows[known:] for rows in tests]
    with np.errstate(over="ignore"):
        within = np.sqrt(np.mean((errors / scale) ** 2, axis=2)) <= threshold
    return np.median(np.cumprod(within, axis=1).sum(axis=1))
