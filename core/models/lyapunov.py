"""Lyapunov exponents by Benettin's method: carry a frame along, and orthonormalize it often."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from core.arrays import Floats
from core.models.closed_loop import Linearized
from core.systems.base import System, simulate

_SEPARATION = 1e-8  # of the neighbours that stand in for a true system's Jacobian, relative
_LONGEST_INTERVAL = 32  # steps of a true system between orthonormalizations
_INTERVAL = 4  # the same for a model
_BATCHES = 10  # of one closed-loop run, for its sampling error
_TRIAL_SHARE = 10  # a run that only chooses among models is so many times shorter
_CLEAR = 2  # standard errors


class Exponents(NamedTuple):
    """The exponents are for one step, and the largest is first. An overflow makes them NaN."""

    values: Floats
    errors: Floats  # one standard error

    def per(self, step: float) -> "Exponents":
        """Convert them to a unit of time, of which a step takes `step`."""
        return Exponents(self.values / step, self.errors / step)


def system_exponents(
    system: System, streams: Sequence[np.random.Generator], count: int, steps: int
) -> Exponents:
    """Average over one trajectory from each stream, after a fifth of `steps` to align frames."""
    states = simulate(system, streams, 1)[:, 0]
    runs, dimension = states.shape
    count = min(count, dimension)
    separation = _SEPARATION * (np.abs(states).max() or 1.0)
    frames = np.array([rng.normal(size=(count, dimension)) for rng in streams])
    frames = _orthonormal(system.admissible(frames))[0]
    total = np.zeros((runs, count))
    counted = 0
    done = -(steps // 5)
    interval = 1
    with np.errstate(all="ignore"):
        while done < steps:
            rows = np.concatenate([states[:, None], states[:, None] + separation * frames], axis=1)
            rows = system.orbits(rows.reshape(-1, dimension), interval)[:, -1].reshape(rows.shape)
            states = rows[:, 0]
            stretched = system.admissible((rows[:, 1:] - rows[:, :1]) / separation)
            frames, growth = _orthonormal(stretched)
            done += interval
            if done > 0:
                total += growth
                counted += interval
            elif np.abs(growth).max() < 1:  # longer intervals are faster, and still accurate
                interval = min(2 * interval, _LONGEST_INTERVAL)
        return _averaged(total / counted)


def model_exponents(model: Linearized, count: int, steps: int) -> Exponents:
    """Follow the closed loop's derivative for `steps` samples, and give exponents a sample."""
    inputs, state = model.inputs, model.state
    size = len(inputs) + len(state)
    frame = np.random.default_rng(0).normal(size=(size, min(count, len(state) or size)))
    rounds = max(1, steps // (_INTERVAL * _BATCHES * model.stride))
    totals = np.zeros((1 + _BATCHES, frame.shape[1]))  # the first batch only aligns the frame
    with np.errstate(all="ignore"):
        for batch in np.repeat(np.arange(len(totals)), rounds):
            for _ in range(_INTERVAL):
                inputs, state, frame = model.tangent(inputs, state, frame)
            if not (np.isfinite(frame).all() and np.isfinite(inputs).all()):
                return _averaged(totals * np.nan)
            rows, growth = _orthonormal(frame.T)
            frame = np.ascontiguousarray(rows.T)
            totals[batch] += growth
        return _averaged(totals[1:] / (_INTERVAL * rounds * model.stride))


def least_hidden(models: Sequence[Linearized], count: int, steps: int) -> Linearized:
    """Choose the model whose own rates of forgetting hide the fewest of the data's exponents.

    Such a rate pushes the true exponents below it further down the list, and so raises the last
    one. The first model is taken, unless a short run shows another's last to be clearly lower.
    """
    if len(models) == 1 or count == 1:
        return models[0]
    best, *others = models
    lowest = first = model_exponents(best, count, steps // _TRIAL_SHARE)
    for model in others:
        own = model_exponents(model, count, steps // _TRIAL_SHARE)
        if len(own.values) < len(first.values):
            continue
        agrees = abs(own.values[0] - first.values[0]) <= _CLEAR * (own.errors[0] + first.errors[0])
        margin = _CLEAR * (own.errors[-1] + lowest.errors[-1])
        if agrees and own.values[-1] < lowest.values[-1] - margin:
            best, lowest = model, own
    return best


def _orthonormal(frames: Floats) -> tuple[Floats, Floats]:
    """Orthonormalize the rows, and give the logarithm of each one's growth too."""
    q, r = np.linalg.qr(np.swapaxes(frames, -1, -2))
    return np.swapaxes(q, -1, -2), np.log(np.abs(np.diagonal(r, axis1=-2, axis2=-1)))


def _averaged(samples: Floats) -> Exponents:
    values = samples.mean(axis=0)
    order = np.argsort(-values)
    return Exponents(values[order], (samples.std(axis=0, ddof=1) / len(samples) ** 0.5)[order])
