"""A standardized training series, and the two error scales that belong to it."""

from dataclasses import dataclass

import numpy as np

from core.arrays import Floats
from core.kernels.distances import sum_of_distances
from core.models.base import Bounds, Recording

_ALL_PAIRS = 2**15  # states


@dataclass(frozen=True, eq=False)
class TrainingSet(Recording):
    mean: Floats
    scale: Floats
    mean_distance: float  # Ē, between two training states
    mean_step: float  # Ē_map, between consecutive ones

    def standardize(self, states: Floats) -> Floats:
        return (states - self.mean) / self.scale

    def bounds(self, margin: float) -> Bounds:
        """Its range, widened by that share on both sides. None for no margin."""
        if not margin:
            return None
        ends = np.array([self.series.min(axis=0), self.series.max(axis=0)])
        return ends + margin * (ends - ends[::-1])


def training_set(
    series: Floats,
    sync_steps: int,
    clean: Floats | None = None,
    joins: tuple[int, ...] = (),
    scored: bool = True,
) -> TrainingSet:
    """From a series in physical units. A constant channel keeps the scale 1.

    Noise would inflate Ē and Ē_map and so flatter every score: they come from `clean`, if given.
    `joins` are the rows at which another trajectory begins. No step is taken across one.
    Unless it is `scored`, both are left as NaN, since Ē takes every pair of states.
    """
    mean, scale = series.mean(axis=0), series.std(axis=0)
    scale[np.ptp(series, axis=0) == 0] = 1.0
    standardized = np.ascontiguousarray((series - mean) / scale)
    if not scored:
        return TrainingSet(standardized, sync_steps, mean, scale, np.nan, np.nan, joins=joins)
    true = standardized if clean is None else (clean - mean) / scale
    trained = [rows[sync_steps:] for rows in np.split(true, joins)]
    steps = np.concatenate([np.linalg.norm(np.diff(rows, axis=0), axis=1) for rows in trained])
    errors = mean_distance(np.concatenate(trained) if joins else trained[0]), float(steps.mean())
    return TrainingSet(standardized, sync_steps, mean, scale, *errors, joins=joins)


def mean_distance(states: Floats) -> float:
    """The mean of ‖u_j − u_k‖ over j < k.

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
