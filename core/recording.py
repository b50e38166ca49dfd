"""Trajectories to train on."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Recording:
    """Trajectories, end to end. The first `sync_steps` rows of each only synchronize the model."""

    series: Floats  # (rows, M)
    sync_steps: int
    joins: tuple[int, ...] = field(default=(), kw_only=True)  # rows at which a new one begins

    @classmethod
    def joining(cls, trajectories: list[Floats], sync_steps: int) -> Self:
        joins = np.cumsum([len(rows) for rows in trajectories[:-1]], dtype=int)
        return cls(np.concatenate(trajectories), sync_steps, joins=tuple(joins))

    @property
    def trajectories(self) -> list[Floats]:
        return np.split(self.series, self.joins)

    @property
    def train_steps(self) -> int:
        """The number of rows that are a target of training."""
        return len(self.series) - (1 + len(self.joins)) * (self.sync_steps + 1)

    def with_series(self, series: Floats) -> "Recording":
        """Give the same trajectories with other values in their rows."""
        return Recording(series, self.sync_steps, joins=self.joins)

    def mirrored(self, centre: Floats) -> "Recording":
        """Add every trajectory once more, reflected in `centre`."""
        reflected = [2 * centre - rows for rows in self.trajectories]
        return Recording.joining(self.trajectories + reflected, self.sync_steps)
