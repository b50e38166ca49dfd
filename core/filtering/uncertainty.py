"""How far the last rows may truly lie from a filter's estimate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from core.arrays import Floats
from core.filtering.patches import Patches


@dataclass(frozen=True, eq=False)
class Uncertainty:
    patches: Patches
    covariances: Floats  # (runs, patches, n, n)

    def drawn(self, run: int, rng: np.random.Generator) -> Floats:
        """Draw an error of a run's last rows, (depth, M), the newest first.

        All patches shape the same white noise, so neighbours nearly agree where they meet.
        """
        channels, own = self.patches.channels, self.patches.own
        depth = self.covariances.shape[2] // self.patches.size
        errors = rng.standard_normal((depth, len(self.patches.colours)))
        white = errors[:, channels].swapaxes(0, 1).reshape(len(channels), -1, 1)
        shaped = (self._roots[run] @ white).reshape(len(channels), depth, -1)
        errors[:, channels[own]] = shaped.swapaxes(0, 1)[:, own]
        return errors

    @cached_property
    def _roots(self) -> Floats:
        """The covariances' symmetric square roots."""
        variances, vectors = np.linalg.eigh(np.nan_to_num(self.covariances))
        return vectors * np.sqrt(np.maximum(variances, 0))[..., None, :] @ vectors.swapaxes(2, 3)
