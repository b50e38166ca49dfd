"""What a user's equations do, all over their attractor and beyond it.

A long orbit differs between processors, so a digest of one could not travel with a run folder.
The folder keeps the states themselves instead, each with the state that follows it.
"""

import contextlib
import hashlib
import zipfile
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from core.arrays import Floats
from core.systems.base import System
from sweep.errors import InputError
from sweep.files.writing import replacing

_RUNS, _STEPS, _PIECE = 8, 512, 256
_MOST_VALUES = 2**19
_STRETCHES = (1.25, 2.0, 4.0)  # of the attractor, about its centre: where forecasts stray
_TOLERANCE = 1e-9  # of a state's size
_BLOWN_UP = 1e3  # growth in one step, past which rounding decides the result


class Behaviour(NamedTuple):
    states: Floats
    following: Floats

    @classmethod
    def of(cls, system: System) -> Self:
        """On the way to the attractor, on it, and around it."""
        rng = np.random.default_rng(0)
        now = np.array([system.initial_state(rng) for _ in range(_RUNS)], np.float64)
        early = [now]
        for _ in range(0, round(system.transient_time / system.dt), _PIECE):
            orbits = system.orbits(now, _PIECE)
            early, now = (
                [*early[:8], orbits[:, ::16].reshape(-1, now.shape[1])],
                orbits[:, -1].copy(),
            )
        settled = system.orbits(now, _STEPS).reshape(-1, now.shape[1])
        with np.errstate(all="ignore"):
            centre = settled.mean(axis=0)
            around = [centre + factor * (settled[::8] - centre) for factor in _STRETCHES]
        states = np.concatenate([*early, settled, *around])
        states = states[np.isfinite(states).all(axis=1)]
        states = np.ascontiguousarray(states[:: 1 + states.size // _MOST_VALUES])
        return cls(states, _stepped(system, states))

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            with np.load(path, allow_pickle=False) as stored:
                return cls(*(stored[key].astype(np.float64) for key in cls._fields))
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"{path} is damaged ({error}); delete it to go on unchecked") from None

    def save(self, path: Path) -> None:
        with replacing(path) as file:
            np.savez(file, states=self.states, following=self.following)

    @property
    def digest(self) -> str:
        """Good on one kind of processor only."""
        return hashlib.sha256(self.following.tobytes()).hexdigest()[:16]

    def departure(self, system: System) -> Floats | None:
        """A state from which `system` goes elsewhere, if there is one."""
        then, now = self.following, _stepped(system, self.states)
        with np.errstate(all="ignore"):
            size = np.abs(self.states).max(axis=1) + np.median(np.abs(self.states))
            is_tame = [np.abs(rows).max(axis=1) <= _BLOWN_UP * size for rows in (then, now)]
            slack = _TOLERANCE * (np.abs(then) + np.median(np.abs(self.states), axis=0))
            differs = ~(np.abs(now - then) <= slack).all(axis=1) & (is_tame[0] | is_tame[1])
        return self.states[differs.argmax()] if differs.any() else None


def _stepped(system: System, states: Floats) -> Floats:
    """NaN where the user's code fails, as it may off the attractor."""
    with np.errstate(all="ignore"):
        with contextlib.suppress(Exception):
            return system.step(states.copy())
        found = np.full(states.shape, np.nan)
        for row, state in enumerate(states):
            with contextlib.suppress(Exception):
                found[row] = system.step(state[None].copy())[0]
    return found
