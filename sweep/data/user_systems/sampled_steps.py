"""Sample steps of a user's equations, by which a run folder notices that they have changed.

A long orbit differs between processors, so a digest of one could not travel with a run folder.
The folder keeps the states themselves instead, each with the state that follows it.
"""

import contextlib
import hashlib
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from core.arrays import Floats
from core.systems.base import System
from sweep.errors import InputError
from sweep.files.arrays import read_arrays
from sweep.files.writing import replacing

_RUNS = 8
_SETTLED_STEPS = 512  # of each run, on the attractor
_PIECE_STEPS = 256  # of the transient, which is integrated piece by piece
_MOST_VALUES = 2**19  # in all the states together
_STRETCHES = (1.25, 2.0, 4.0)  # of the attractor, about its centre: where forecasts stray
_TOLERANCE = 1e-9  # of a state's size
_BLOWN_UP = 1e3  # growth in one step, past which rounding decides the result


class SampledSteps(NamedTuple):
    """States of a system, and where one step takes each. Both are (samples, channels)."""

    states: Floats
    following: Floats

    @classmethod
    def of(cls, system: System) -> Self:
        """Sample states on the way to the attractor, on it, and around it."""
        rng = np.random.default_rng(0)
        now = np.array([system.initial_state(rng) for _ in range(_RUNS)], np.float64)
        channels = now.shape[1]
        transient = [now]
        for _ in range(0, round(system.transient_time / system.dt), _PIECE_STEPS):
            orbits = system.orbits(now, _PIECE_STEPS)
            # Of a long transient, only the first few pieces and the last are kept.
            transient = [*transient[:8], orbits[:, ::16].reshape(-1, channels)]
            now = orbits[:, -1].copy()
        settled = system.orbits(now, _SETTLED_STEPS).reshape(-1, channels)
        with np.errstate(all="ignore"):
            centre = settled.mean(axis=0)
            around = [centre + factor * (settled[::8] - centre) for factor in _STRETCHES]
        states = np.concatenate([*transient, settled, *around])
        states = states[np.isfinite(states).all(axis=1)]
        states = np.ascontiguousarray(states[:: 1 + states.size // _MOST_VALUES])
        return cls(states, _stepped(system, states))

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            stored = read_arrays(path)
            return cls(*(stored[key].astype(np.float64) for key in cls._fields))
        except (OSError, ValueError, KeyError) as error:
            raise InputError(f"{path} is damaged ({error}); delete it to go on unchecked") from None

    def save(self, path: Path) -> None:
        with replacing(path) as file:
            np.savez(file, states=self.states, following=self.following)

    @property
    def digest(self) -> str:
        """A hash of the steps, which holds on one kind of processor only."""
        return hashlib.sha256(self.following.tobytes()).hexdigest()[:16]

    def first_difference(self, system: System) -> Floats | None:
        """Find a state from which `system` steps elsewhere than the sampled one did, if any."""
        before = self.following
        now = _stepped(system, self.states)
        magnitudes = np.abs(self.states)
        with np.errstate(all="ignore"):
            limit = _BLOWN_UP * (magnitudes.max(axis=1) + np.median(magnitudes))
            is_bounded = (np.abs(before).max(axis=1) <= limit) | (np.abs(now).max(axis=1) <= limit)
            slack = _TOLERANCE * (np.abs(before) + np.median(magnitudes, axis=0))
            differs = is_bounded & ~(np.abs(now - before) <= slack).all(axis=1)
        return self.states[differs.argmax()] if differs.any() else None


def _stepped(system: System, states: Floats) -> Floats:
    """Step each state, giving NaN where the user's code fails, as it may off the attractor."""
    with np.errstate(all="ignore"):
        with contextlib.suppress(Exception):
            return system.step(states.copy())
        found = np.full(states.shape, np.nan)
        for row, state in enumerate(states):
            with contextlib.suppress(Exception):
                found[row] = system.step(state[None].copy())[0]
    return found
