"""A filter's track, and the linear filter and smoother that run along it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from core.arrays import Bools, Floats
from core.filtering.dynamics import Dynamics, Noise
from core.filtering.patches import Patches
from core.kernels import kalman, kalman_derivatives
from core.kernels.extended_kalman import UNKNOWN
from core.kernels.kalman import OUTLIER, Innovations, Linear


class Filtered(NamedTuple):
    """One patch of one run, and what the linear filter found on it."""

    run: int
    patch: int
    system: Linear
    found: Innovations

    def smoothed(self) -> tuple[Floats, Floats]:
        """Give the rows and the pulls that `kalman_derivatives.smooth` describes."""
        rows = np.empty(self.system.rows.shape)
        pulls = np.empty((2, *rows.shape))
        kalman_derivatives.smooth(self.system.jacobians, self.found, rows, pulls)
        return rows, pulls


@dataclass(frozen=True, eq=False)
class Track:
    patches: Patches
    systems: Linear  # whose arrays begin with the axes (runs, patches)
    inputs: Floats  # (runs, steps, delays · width): what each step started from
    outputs: Floats  # (runs, steps, M): what it gave
    memories: Floats  # (runs, steps, tiles, size): the model's, once it had taken those in
    covariances: Floats  # (runs, patches, n, n): of the last rows, at the end

    @property
    def depth(self) -> int:
        """The number of first rows, which were taken as they came."""
        return self.systems.jacobians.shape[-1] // self.patches.size

    @property
    def doubts(self) -> Floats:
        """The largest variance that a patch added to the model's noise, (runs, steps)."""
        doubts = self.systems.doubts.max(axis=1)
        doubts[:, : self.depth] = 0.0
        return doubts

    @property
    def is_stepped(self) -> Bools:
        """Whether the model took each step, and towards a measured value, (runs, steps)."""
        is_stepped = (self.doubts < UNKNOWN) & ~np.isnan(self.systems.rows).all(axis=(1, 3))
        is_stepped[:, : self.depth] = False
        return is_stepped

    @property
    def measured(self) -> int:
        """The number of measured values that were forecast, or 1 if there is none."""
        is_known = ~np.isnan(self.systems.rows[:, :, self.depth :])
        return max(1, int(np.count_nonzero(is_known & self.patches.own[:, None])))

    def some_runs(self, most: int) -> "Track":
        """Keep so many runs at the most, evenly spread."""
        kept = slice(None, None, -(-len(self.inputs) // most))
        others = self.inputs, self.outputs, self.memories, self.covariances
        systems = Linear(*(array[kept] for array in self.systems))
        return Track(self.patches, systems, *(array[kept] for array in others))

    def filtered(self, noise: Noise) -> Iterator[Filtered]:
        """Filter each patch of each run in turn. The noise need not be the track's own."""
        for run, patch in np.ndindex(self.systems.doubts.shape[:2]):
            system = Linear(*(array[run, patch] for array in self.systems))
            expected, errors, precisions = np.empty((3, *system.rows.shape))
            found = Innovations(expected, errors, precisions, np.empty(system.jacobians.shape))
            channels = self.patches.channels[patch]
            kalman.filter_linear(system, noise.observation[channels], noise.model[channels], found)
            yield Filtered(run, patch, system, found)

    def cost(self, noise: Noise) -> float:
        """Give −2 log likelihood for each measured value, less log 2π. Lower is better.

        It is the mean of log variance + error² / variance. An outlier's square counts by its log.
        """
        total = 0.0
        for _, patch, _, found in self.filtered(noise):
            counted = (found.precisions > 0) & self.patches.own[patch]
            counted[: self.depth] = False
            precisions = found.precisions[counted]
            squares = found.errors[counted] ** 2 * precisions
            tails = OUTLIER * np.log(np.maximum(squares / OUTLIER, 1))
            total += np.sum(np.minimum(squares, OUTLIER) + tails - np.log(precisions))
        return total / self.measured

    def smoothed(self, noise: Noise) -> Floats:
        """Give the best estimate of each row from all of them, (runs, steps, M)."""
        out = np.empty((*self.outputs.shape[:2], len(noise.model)))
        for one in self.filtered(noise):
            own = self.patches.own[one.patch]
            out[one.run][:, self.patches.channels[one.patch, own]] = one.smoothed()[0][:, own]
        return out


def step_values(dynamics: Dynamics) -> int:
    """Count the values that a track holds for each step of a run."""
    patches = dynamics.patches
    memory = dynamics.remember(np.zeros((1, 2, dynamics.width)))
    return patches.channels.size * (patches.size * dynamics.depth + 3) + memory.size
