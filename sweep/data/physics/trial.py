"""Trying physics on a few of the data's rows, to refuse it early and to know it again later."""

import hashlib
import math
from typing import NamedTuple, Self

import numpy as np

from core.arrays import Floats
from sweep.data.physics.steps import KnownPhysics
from sweep.errors import InputError

UNUSED_PHYSICS = (
    "the physics is not used, since it does not get about right what a linear fit of the steps "
    "misses. Check its step and its units, or insist with use_physics=True."
)

_ROWS = 7
_TOLERANCE = 1e-5  # of a step's largest value: an adaptive solver's steps depend on the batch
_CONTRACT = "It must take states of (runs, channels) in the data's units, and give the next ones."


class TriedSteps(NamedTuple):
    """Some rows, their forcing, and where the physics takes them."""

    rows: Floats
    forcing: Floats
    following: Floats

    @classmethod
    def of(cls, physics: KnownPhysics, series: Floats, forcing: Floats | None) -> Self:
        """Try it on some of the training rows, and refuse it if it is no step of such rows."""
        count = _ROWS + (series.shape[1] == _ROWS)  # so that transposed states cannot pass
        picked = np.linspace(0, len(series) - 1, count).astype(int)
        known = np.empty((count, 0)) if forcing is None else forcing[picked]
        tried = cls(series[picked], known, _stepped(physics, series[picked], known))
        is_repeatable = tried.fit(physics)
        alone = _stepped(physics, tried.rows[-1:], known[-1:])
        if is_repeatable and not _agree(alone, tried.following[-1:], 100 * _TOLERANCE):
            raise InputError(
                f"physics: {physics.name} mixes the rows that it is given. {_CONTRACT}"
            )
        return tried

    def fit(self, physics: KnownPhysics) -> bool:
        """Say whether this physics takes the same steps."""
        return _agree(_stepped(physics, self.rows, self.forcing), self.following, _TOLERANCE)

    @property
    def digest(self) -> str:
        text = " ".join(f"{value:.6e}" for value in self.following.flat)
        return hashlib.sha256(text.encode()).hexdigest()[:8]


def step_warnings(physics: KnownPhysics, dt: float | None) -> list[str]:
    """Say if the physics steps by another time than the data's `dt`."""
    if not (dt and physics.dt) or math.isclose(dt, physics.dt, rel_tol=1e-3):
        return []
    return [f"The physics steps by {physics.dt:g}, and the data by {dt:g}; check their units."]


def _stepped(physics: KnownPhysics, rows: Floats, forcing: Floats) -> Floats:
    try:
        with np.errstate(all="ignore"):
            following = np.asarray(physics.unguarded(rows, forcing), np.float64)
    except InputError:
        raise
    except Exception as error:  # in the user's code
        raise InputError(
            f"physics: {physics.name} failed on states of {rows.shape}, with "
            f"{type(error).__name__}: {error}. {_CONTRACT}"
        ) from error
    if following.shape != rows.shape:
        raise InputError(
            f"physics: {physics.name} turned states of {rows.shape} into {following.shape}. "
            f"{_CONTRACT}"
        )
    return following


def _agree(one: Floats, other: Floats, tolerance: float) -> bool:
    largest = np.abs(other[np.isfinite(other)]).max(initial=0.0)
    return np.allclose(one, other, 0, tolerance * largest, equal_nan=True)
