"""Whatever forecasts in standardized units: a network with its readout, or a committee of those.

In a history or a series, NaN is a missing value. What reads no forcing ignores any.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol, Self

import numpy as np

from core.arrays import Bounds, Floats
from core.filtering.extended import filled
from core.forcing import Forcing, selected
from core.models import closed_loop
from core.models.closed_loop import Linearized
from core.models.denoising import Estimate, Filter
from core.models.loops.base import Loop, Start
from core.models.network import Network
from core.models.paths import Kicks, is_noisy, network_paths, residuals_on
from core.models.stepping import FilterStepping, NetworkStepping, Rereading, Stepping
from core.transforms.scaling import Scaling

_DRAWN_VALUES = 2**22  # in the histories that are drawn for paths at once


class Forecaster(Protocol):
    def estimates(self, histories: Floats, forcing: Forcing | None = None) -> list[Estimate]:
        """Give what each network makes of `histories`, (runs, rows, M)."""

    def start_from(self, estimates: Sequence[Estimate]) -> Start:
        """Drive each network from rest through its estimate."""

    def synchronize(self, histories: Floats, forcing: Forcing | None = None) -> Start:
        return self.start_from(self.estimates(histories, forcing))

    @property
    def stands_alone(self) -> bool:
        """Whether it has neither forcing nor physics, which tie it to the data's own units."""
        return True

    def for_rest(self) -> Self:
        """Give what is to run where there is no history, and so a start from rest."""
        return self

    @property
    def follows_level(self) -> bool:
        """Whether it goes on from any level of a history by itself, and so keeps to no bounds."""
        return False

    @property
    def rows_needed(self) -> int:
        """The rows of a history that its longest season spans."""
        return 1

    @property
    def filters(self) -> bool:
        """Whether any of its networks has a filter."""

    def loop(self, bounds: Bounds = None) -> Loop: ...

    def single_loop(self, bounds: Bounds = None) -> Loop | None:
        """Give the loop with its steps in float32, if it has such a one."""
        return None

    def stepping(self, history: Floats, forcing: Forcing | None, bounds: Bounds = None) -> Stepping:
        """Stand at the end of `history`, (rows, M), to go on a row at a time."""
        return Rereading(self.synchronize, self.loop(bounds), history, forcing)

    def linearizations(self, start: Start) -> list[Linearized]:
        """Give the steps whose Lyapunov exponents can stand for the model's, the best first."""

    @property
    def resizable(self) -> bool: ...

    def resized(self, shape: tuple[int, ...], scaling: Scaling) -> tuple[Self, Scaling]:
        """Carry it over to states of another shape. A ValueError says why that cannot be done."""


@dataclass(frozen=True, eq=False)
class TrainedNetwork(Forecaster):
    network: Network
    readout: Floats
    # Some of its one-step errors, for paths. The file of an earlier release has none.
    residuals: Floats = field(default_factory=lambda: np.empty((0, 0)))
    filter: Filter | None = None  # None takes a history as it was measured

    @property
    def filters(self) -> bool:
        return self.filter is not None

    @property
    def stands_alone(self) -> bool:
        return self.network.stands_alone

    @property
    def nbytes(self) -> int:
        return self.network.nbytes + self.readout.nbytes

    @property
    def observation_noise(self) -> Floats | float:
        """The standard deviation of each channel's measurements, or 0 if it has no filter."""
        return 0.0 if self.filter is None else self.filter.deviations(self.network)[0]

    def with_residuals(
        self, series: Floats, sync_steps: int, forcing: Forcing | None = None
    ) -> Self:
        """Take the residuals from the end of a standardized trajectory."""
        rows = filled(series[None])[0]
        return replace(
            self, residuals=residuals_on(self.network, self.readout, rows, sync_steps, forcing)
        )

    def estimate(self, histories: Floats, forcing: Forcing | None = None) -> Estimate:
        if self.filter is None:
            return Estimate.as_measured(histories, forcing)
        return self.filter.estimate(self.network, self.readout, histories, forcing)

    def denoise(self, series: Floats, forcing: Forcing | None = None) -> Estimate:
        """Estimate all rows of `series`, (runs, rows, M), and not only the last ones."""
        if self.filter is None:
            return Estimate.as_measured(series, forcing)
        return self.filter.denoise(self.network, self.readout, series, forcing)

    def as_measured(self, rows: Floats, rng: np.random.Generator) -> Floats:
        """Add the noise that its filter allows for."""
        if self.filter is None:
            return rows
        return rows + self.observation_noise * rng.standard_normal(rows.shape)

    def estimates(self, histories: Floats, forcing: Forcing | None = None) -> list[Estimate]:
        return [self.estimate(histories, forcing)]

    def paths(
        self,
        histories: Floats,
        steps: int,
        streams: Sequence[np.random.Generator],
        bounds: Bounds = None,
        forcing: Forcing | None = None,
    ) -> Floats:
        """Give a path for each random stream, (paths, steps, M), without measurement noise.

        `histories` is (paths, rows, M), or (1, rows, M) if all paths share their past and forcing.
        """
        if self.filter is None:
            kicks = Kicks(self.residuals, at_every_step=is_noisy(self.residuals))
            rows = filled(histories)
            return network_paths(
                self.network, self.readout, kicks, rows, steps, streams, bounds, forcing
            )
        kicks = Kicks.of_variances(self.residuals, self.filter.noise.model)
        estimate = self.estimate(histories, forcing)
        at_once = max(1, _DRAWN_VALUES // estimate.rows[0].size)
        parts = []
        for first in range(0, len(streams), at_once):
            some = streams[first : first + at_once]
            runs = [(first + number) % len(histories) for number in range(len(some))]
            pairs = zip(runs, some, strict=True)
            rows = np.array([estimate.drawn(self.network, run, rng) for run, rng in pairs])
            parts.append(
                network_paths(
                    self.network,
                    self.readout,
                    kicks,
                    rows,
                    steps,
                    some,
                    bounds,
                    selected(forcing, runs),
                )
            )
        return np.concatenate(parts)

    def start_from(self, estimates: Sequence[Estimate]) -> Start:
        return closed_loop.synchronize(self.network, estimates[0].rows, estimates[0].forcing)

    def loop(self, bounds: Bounds = None) -> Loop:
        return closed_loop.closed_loop(self.network, self.readout, bounds)

    def single_loop(self, bounds: Bounds = None) -> Loop | None:
        if self.filter is not None:  # its start is better than the rows that rounding is judged by
            return None
        return closed_loop.single_loop(self.network, self.readout, bounds)

    def stepping(self, history: Floats, forcing: Forcing | None, bounds: Bounds = None) -> Stepping:
        if self.filter is None:
            rows = filled(history[None])[0]
            return NetworkStepping(self.network, self.readout, bounds, rows, forcing)
        return FilterStepping(self.network, self.readout, self.filter, bounds, history, forcing)

    def linearizations(self, start: Start) -> list[Linearized]:
        return [closed_loop.linearized(self.network, self.readout, start)]

    @property
    def resizable(self) -> bool:
        return self.network.resizable

    def resized(self, shape: tuple[int, ...], scaling: Scaling) -> tuple[Self, Scaling]:
        network, scaling = self.network.resized(shape, scaling)
        resized = self.filter and self.filter.resized(network)
        return replace(self, network=network, residuals=np.empty((0, 0)), filter=resized), scaling

    def __str__(self) -> str:
        if self.filter is None:
            return str(self.network)
        noise = np.sqrt(np.mean(np.square(self.observation_noise)))
        return f"{self.network}, with a filter for noise of {noise:.2g}"
