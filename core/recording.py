"""Trajectories to train on."""

from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Self

import numpy as np

from core.arrays import Floats
from core.forcing import Forcing, are_parameters


@dataclass(frozen=True, eq=False)
class Recording:
    """Trajectories, end to end. The first `sync_steps` rows of each only synchronize the model."""

    series: Floats  # (rows, M)
    sync_steps: int
    joins: tuple[int, ...] = field(default=(), kw_only=True)  # rows at which a new one begins
    forcing: Floats | None = field(default=None, kw_only=True)  # (rows, F), in the data's units
    # What physics gives of the step from each row, (rows, M), so that the readout need not.
    physics_parts: Floats | None = field(default=None, kw_only=True)

    @classmethod
    def joining(
        cls, trajectories: list[Floats], sync_steps: int, forcings: list[Floats] | None = None
    ) -> Self:
        joins = np.cumsum([len(rows) for rows in trajectories[:-1]], dtype=int)
        forcing = np.concatenate(forcings) if forcings else None
        series = trajectories[0] if len(trajectories) == 1 else np.concatenate(trajectories)
        return cls(series, sync_steps, joins=tuple(joins), forcing=forcing)

    @property
    def trajectories(self) -> list[Floats]:
        return np.split(self.series, self.joins)

    @property
    def forcings(self) -> list[Floats]:
        """The forcing of each trajectory. The list is empty if there is none."""
        return [] if self.forcing is None else np.split(self.forcing, self.joins)

    @property
    def is_driven(self) -> bool:
        """Whether some of its forcing varies in time, and so is no parameter."""
        return self.forcing is not None and not are_parameters(self.forcings).all()

    @property
    def with_forcings(self) -> list[tuple[Floats, Forcing | None]]:
        """Each trajectory, with its forcing as that of a single run."""
        return list(zip_longest(self.trajectories, map(Forcing.of_series, self.forcings)))

    @property
    def train_steps(self) -> int:
        """The number of rows that are a target of training."""
        return len(self.series) - (1 + len(self.joins)) * (self.sync_steps + 1)

    def with_series(self, series: Floats) -> "Recording":
        """Give the same trajectories with other values in their rows."""
        return Recording(series, self.sync_steps, joins=self.joins, forcing=self.forcing)

    def mirrored(self, centre: Floats) -> "Recording":
        """Add every trajectory once more, reflected in `centre`.

        Its forcing is negated, unless that is a parameter.
        """
        reflected = [2 * centre - rows for rows in self.trajectories]
        forcings = self.forcings
        if forcings:
            signs = np.where(are_parameters(forcings), 1.0, -1.0)
            forcings += [signs * rows for rows in forcings]
        return Recording.joining(self.trajectories + reflected, self.sync_steps, forcings)
