"""What a committee asks of its members: trained networks, simple forecasts, or adjusted ones."""

from collections.abc import Sequence
from typing import Protocol, Self

import numpy as np

from core.arrays import Bounds, Floats
from core.forcing import Forcing
from core.models.denoising import Estimate
from core.models.forecaster import Forecaster
from core.transforms.scaling import Scaling


class CommitteeMember(Forecaster, Protocol):
    """The defaults are those of a member without a filter, which has one size."""

    @property
    def residuals(self) -> Floats:
        """Some of its one-step errors, for paths."""

    def with_residuals(
        self, series: Floats, sync_steps: int, forcing: Forcing | None = None
    ) -> Self:
        """Take the residuals from the end of a standardized trajectory."""

    def estimate(self, histories: Floats, forcing: Forcing | None = None) -> Estimate: ...

    def paths(
        self,
        histories: Floats,
        steps: int,
        streams: Sequence[np.random.Generator],
        bounds: Bounds = None,
        forcing: Forcing | None = None,
    ) -> Floats:
        """Give a path for each random stream, (paths, steps, M), without measurement noise."""

    def estimates(self, histories: Floats, forcing: Forcing | None = None) -> list[Estimate]:
        return [self.estimate(histories, forcing)]

    @property
    def filters(self) -> bool:
        return False

    def denoise(self, series: Floats, forcing: Forcing | None = None) -> Estimate:
        return Estimate.as_measured(series, forcing)

    def as_measured(self, rows: Floats, rng: np.random.Generator) -> Floats:
        """Add the noise that its filter allows for."""
        return rows

    @property
    def resizable(self) -> bool:
        return False

    def resized(self, shape: tuple[int, ...], scaling: Scaling) -> tuple[Self, Scaling]:
        raise ValueError("it has one size")
