"""Lyapunov exponents by Benettin's method: carry a frame along, and orthonormalize it often."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from core.arrays import Floats
from core.models.base import Start, Tangent
from core.systems.base import System, simulate

_SEPARATION = 1e-8  # of the neighbours that stand in for a true system's Jacobian, relative
_LONGEST_INTERVAL = 32  # steps between orthonormalizations
_BATCHES = 10  # of one closed-loop run, for its sampling error


class Exponents(NamedTuple):
    """For each step, the largest first. NaN if the run overflowed."""

    values: Floats
    errors: Floats  # one standard error

    def per(self, step: float) -> "Exponents":
        """For each unit of time, if a step takes `step` of them."""
        return Exponents(self.values / step, self.errors / step)


def system_exponents(
    system: System, streams: Sequence[np.random.Generator], count: int, steps: int
) -> Exponents:
    """Averaged over one trajectory from each stream, after a fifth of `steps` to align frames."""
    states = simulate(system, streams, 1)[:, 0]
    runs, dimension = states.shape
    count, separation = min(count, dimension), _SEPARATION * (np.abs(states).max() or 1.0)
    frames = np.array([rng.normal(size=(count, dimension)) for rng in streams])
    frames = _orthonormal(system.admissible(frames))[0]
    total, counted, done, interval = np.zeros((runs, count)), 0, -(steps // 5), 1
    with np.errstate(all="ignore"):
        while done < steps:
            rows = np.concatenate([states[:, None], states[:, None] + separation * frames], axis=1)
            rows = system.orbits(rows.reshape(-1, dimension), interval)[:, -1].reshape(rows.shape)
            states = rows[:, 0]
            stretched = system.admissible((rows[:, 1:] - rows[:, :1]) / separation)
            frames, growth = _orthonormal(stretched)
            done += interval
            if done > 0:
                total, counted = total + growth, counted + interval
            elif np.abs(growth).max() < 1:  # longer intervals are faster, and still accurate
                interval = min(2 * interval, _LONGEST_INTERVAL)
        return _averaged(total / counted)


def model_exponents(tangent: Tangent, start: Start, count: int, steps: int) -> Exponents:
    """Of the closed loop from the first run of `start`, by its analytic Jacobian."""
    state, inputs = start.states[0], start.inputs[0]
    size = len(inputs) + len(state)
    frame = np.random.default_rng(0).normal(size=(size, min(count, len(state) or size)))
    rounds = max(1, steps // (4 * _BATCHES))
    totals = np.zeros((1 + _BATCHES, frame.shape[1]))  # the first batch only aligns the frame
    with np.errstate(all="ignore"):
        for batch in np.repeat(np.arange(len(totals)), rounds):
            for _ in range(4):
                inputs, state, frame = tangent(inputs, state, frame)
            if not np.isfinite(frame).all():
                return _averaged(totals * np.nan)
            rows, growth = _orthonormal(frame.T)
            frame = np.ascontiguousarray(rows.T)
            totals[batch] += growth
        return _averaged(totals[1:] / (4 * rounds))


def _orthonormal(frames: Floats) -> tuple[Floats, Floats]:
    """Rows are the vectors. Also gives the logarithm of each one's growth."""
    q, r = np.linalg.qr(np.swapaxes(frames, -1, -2))
    return np.swapaxes(q, -1, -2), np.log(np.abs(np.diagonal(r, axis1=-2, axis2=-1)))


def _averaged(samples: Floats) -> Exponents:
    values = samples.mean(axis=0)
    order = np.argsort(-values)
    return Exponents(values[order], (samples.std(axis=0, ddof=1) / len(samples) ** 0.5)[order])
