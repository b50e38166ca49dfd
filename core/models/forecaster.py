"""Whatever forecasts in standardized units: a network with its readout, or a committee of those."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol, Self

import numpy as np

from core.arrays import Bounds, Floats
from core.models import closed_loop
from core.models.closed_loop import Linearized
from core.models.loops.base import Loop, Start
from core.models.network import Network
from core.models.paths import network_paths, residuals_on
from core.transforms.scaling import Scaling


class Forecaster(Protocol):
    def synchronize(self, histories: Floats) -> Start:
        """Drive it from rest through each of `histories`, (runs, rows, M)."""

    def loop(self, bounds: Bounds = None) -> Loop: ...

    def linearizations(self, start: Start) -> list[Linearized]:
        """Give the steps whose Lyapunov exponents can stand for the model's, the best first."""

    @property
    def resizable(self) -> bool: ...

    def resized(self, shape: tuple[int, ...], scaling: Scaling) -> tuple[Self, Scaling]:
        """Carry it over to states of another shape. A ValueError says why that cannot be done."""


@dataclass(frozen=True, eq=False)
class TrainedNetwork:
    network: Network
    readout: Floats
    # Some of its one-step errors, for paths. The file of an earlier release has none.
    residuals: Floats = field(default_factory=lambda: np.empty((0, 0)))

    def with_residuals(self, series: Floats, sync_steps: int) -> Self:
        """Take the residuals from the end of a standardized trajectory."""
        return replace(self, residuals=residuals_on(self.network, self.readout, series, sync_steps))

    def paths(
        self,
        histories: Floats,
        steps: int,
        streams: Sequence[np.random.Generator],
        bounds: Bounds = None,
    ) -> Floats:
        """Give a path for each random stream, as `network_paths` describes."""
        return network_paths(
            self.network, self.readout, self.residuals, histories, steps, streams, bounds
        )

    def synchronize(self, histories: Floats) -> Start:
        return closed_loop.synchronize(self.network, histories)

    def loop(self, bounds: Bounds = None) -> Loop:
        return closed_loop.closed_loop(self.network, self.readout, bounds)

    def linearizations(self, start: Start) -> list[Linearized]:
        return [closed_loop.linearized(self.network, self.readout, start)]

    @property
    def resizable(self) -> bool:
        return self.network.resizable

    def resized(self, shape: tuple[int, ...], scaling: Scaling) -> tuple[Self, Scaling]:
        network, scaling = self.network.resized(shape, scaling)
        return replace(self, network=network, residuals=np.empty((0, 0))), scaling

    def __str__(self) -> str:
        return str(self.network)
