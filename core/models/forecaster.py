"""Whatever forecasts in standardized units: a network with its readout, or a committee of those."""

from dataclasses import dataclass, replace
from typing import Protocol, Self

from core.arrays import Bounds, Floats
from core.models import closed_loop
from core.models.closed_loop import Linearized
from core.models.loops.base import Loop, Start
from core.models.network import Network
from core.transforms.scaling import Scaling


class Forecaster(Protocol):
    def synchronize(self, histories: Floats) -> Start:
        """Drive it from rest through each of `histories`, (runs, rows, M)."""

    def loop(self, bounds: Bounds = None) -> Loop: ...

    def linearized(self, start: Start) -> Linearized:
        """Give the step whose Lyapunov exponents are the model's, at the first run of `start`."""

    @property
    def resizable(self) -> bool: ...

    def resized(self, shape: tuple[int, ...], scaling: Scaling) -> tuple[Self, Scaling]:
        """Carry it over to states of another shape. A ValueError says why that cannot be done."""


@dataclass(frozen=True, eq=False)
class TrainedNetwork:
    network: Network
    readout: Floats

    def synchronize(self, histories: Floats) -> Start:
        return closed_loop.synchronize(self.network, histories)

    def loop(self, bounds: Bounds = None) -> Loop:
        return closed_loop.closed_loop(self.network, self.readout, bounds)

    def linearized(self, start: Start) -> Linearized:
        return closed_loop.linearized(self.network, self.readout, start)

    @property
    def resizable(self) -> bool:
        return self.network.resizable

    def resized(self, shape: tuple[int, ...], scaling: Scaling) -> tuple[Self, Scaling]:
        network, scaling = self.network.resized(shape, scaling)
        return replace(self, network=network), scaling

    def __str__(self) -> str:
        return str(self.network)
