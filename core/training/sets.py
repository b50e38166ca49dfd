"""A standardized training series, and the two error scales that belong to it."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from core.arrays import Bounds, Floats
from core.kernels.distances import sum_of_distances
from core.models.limits import natural_limits, saturations
from core.models.physics import PhysicsStep
from core.recording import Recording
from core.transforms.scaling import Scaling

_ALL_PAIRS = 2**15  # states


@dataclass(frozen=True, eq=False)
class TrainingSet(Recording):
    scaling: Scaling  # that made `series` from the data's rows
    mean_distance: float = np.nan  # Ē, between two training states
    mean_step: float = np.nan  # Ē_map, between consecutive ones
    physics: PhysicsStep | None = field(default=None, kw_only=True)

    def knowing(self, forcing: Floats | None, physics: PhysicsStep | None) -> "TrainingSet":
        """Add what is known besides the rows."""
        return replace(self, forcing=forcing, physics=physics)

    def standardize(self, rows: Floats) -> Floats:
        return self.scaling.forward(rows)

    @cached_property
    def seen(self) -> Floats:
        """Each channel's least and greatest value, (2, M), standardized."""
        return np.array([self.series.min(axis=0), self.series.max(axis=0)])

    @cached_property
    def limits(self) -> Floats:
        """The values that the data cannot pass, (2, M), in its own units."""
        rows = self.scaling.backward(self.series)
        if self.forcing is None:
            return natural_limits(rows)
        lows, highs = np.stack([natural_limits(rows), saturations(rows)], axis=1)
        return np.array([lows.max(axis=0), highs.min(axis=0)])

    def bounds(self, margin: float) -> Bounds:
        """Give its range, widened by that share on both sides, or None for no margin."""
        if not margin:
            return None
        widened = self.seen + margin * (self.seen - self.seen[::-1])
        if self.forcing is None:
            return widened
        return np.clip(widened, *self.standardize(self.limits))  # forcing may press against those


def training_set(
    series: Floats,
    sync_steps: int,
    clean: Floats | None = None,
    joins: tuple[int, ...] = (),
    scored: bool = True,
) -> TrainingSet:
    """Standardize a series that is in physical units.

    Noise would inflate Ē and Ē_map and so flatter every score: they come from `clean`, if given.
    `joins` are the rows at which another trajectory begins. No step is taken across one.
    Unless it is `scored`, both are left as NaN, since Ē takes every pair of states.
    """
    scaling = Scaling.fit(series)
    standardized = np.ascontiguousarray(scaling.forward(series))
    if not scored:
        return TrainingSet(standardized, sync_steps, scaling, joins=joins)
    true = standardized if clean is None else scaling.forward(clean)
    trained = [rows[sync_steps:] for rows in np.split(true, joins)]
    steps = np.concatenate([np.linalg.norm(np.diff(rows, axis=0), axis=1) for rows in trained])
    distance = mean_distance(np.concatenate(trained) if joins else trained[0])
    return TrainingSet(
        standardized, sync_steps, scaling, distance, float(steps.mean()), joins=joins
    )


def mean_distance(states: Floats) -> float:
    """Give the mean of ‖u_j − u_k‖ over j < k.

    Past 32,768 states the pairs are taken within random groups of at most that size, which keeps
    the cost linear. Every state still counts equally, and the relative error is about 1e-5.
    """
    groups = -(-len(states) // _ALL_PAIRS)
    if groups > 1:
        shuffled = np.random.default_rng(0).permutation(len(states))
        return float(np.mean([mean_distance(states[i]) for i in np.array_split(shuffled, groups)]))
    norms = np.einsum("ij,ij->i", states, states)
    blocks = [slice(first, first + 256) for first in range(0, len(states), 256)]
    total = 0.0
    for i, rows in enumerate(blocks):
        for columns in blocks[i:]:
            part = sum_of_distances(states[rows] @ states[columns].T, norms[rows], norms[columns])
            total += part if columns is rows else 2 * part
    return total / (len(states) * (len(states) - 1))
