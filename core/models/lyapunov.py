"""Lyapunov exponents by Benettin's method: carry a frame along, and orthonormalize it often."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from core.arrays import Floats
from core.models.closed_loop import Start
from core.models.reservoir import Reservoir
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


def model_exponents(
    reservoir: Reservoir, readout: Floats, start: Start, count: int, steps: int
) -> Exponents:
    """Of the closed loop from the first run of `start`, by its analytic Jacobian."""
    state, inputs = start.states[0], start.inputs[0]
    tangent = ClosedLoopTangent(reservoir, readout)
    size = reservoir.dimension + reservoir.nodes
    frame = np.random.default_rng(0).normal(size=(size, min(count, reservoir.nodes)))
    rounds = max(1, steps // (4 * _BATCHES))
    totals = np.zeros((1 + _BATCHES, frame.shape[1]))  # the first batch only aligns the frame
    with np.errstate(all="ignore"):
        for batch in np.repeat(np.arange(len(totals)), rounds):
            for _ in range(4):
                inputs, state, frame = tangent.advance(inputs, state, frame)
            if not np.isfinite(frame).all():
                return _averaged(totals * np.nan)
            rows, growth = _orthonormal(frame.T)
            frame = np.ascontiguousarray(rows.T)
            totals[batch] += growth
        return _averaged(totals[1:] / (4 * rounds))


class ClosedLoopTangent:
    """The map (u, r) → (u', r') with u' = W [1, u, r, r²], and its derivative."""

    def __init__(self, reservoir: Reservoir, readout: Floats) -> None:
        self._reservoir, self._readout = reservoir, np.ascontiguousarray(readout)

    def advance(
        self, inputs: Floats, state: Floats, frame: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """`frame` is (M + N, vectors). The state rides along as one more column."""
        reservoir, dimension, leak = self._reservoir, len(inputs), self._reservoir.leak_rate
        first, squares = 1 + dimension, 1 + dimension + len(state)
        features = np.zeros((reservoir.feature_count, 1 + frame.shape[1]))
        features[:, 0] = np.concatenate([[1.0], inputs, state, state * state])
        features[1:squares, 1:] = frame
        features[squares:, 1:] = 2 * state[:, None] * frame[dimension:]
        outputs, before = self._readout @ features, features[first:squares]
        drive = reservoir.adjacency @ before
        drive += reservoir.input_weights[:, None] * outputs[reservoir.input_index]
        activation = np.tanh(drive[:, 0] + reservoir.bias)
        drive *= (1 - activation * activation)[:, None]
        drive[:, 0] = activation
        after = (1 - leak) * before + leak * drive
        return outputs[:, 0], after[:, 0], np.concatenate([outputs[:, 1:], after[:, 1:]])


def _orthonormal(frames: Floats) -> tuple[Floats, Floats]:
    """Rows are the vectors. Also gives the logarithm of each one's growth."""
    q, r = np.linalg.qr(np.swapaxes(frames, -1, -2))
    return np.swapaxes(q, -1, -2), np.log(np.abs(np.diagonal(r, axis1=-2, axis2=-1)))


def _averaged(samples: Floats) -> Exponents:
    values = samples.mean(axis=0)
    order = np.argsort(-values)
    return Exponents(values[order], (samples.std(axis=0, ddof=1) / len(samples) ** 0.5)[order])
