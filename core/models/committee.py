"""Several trained networks as one model. Each runs on its own, and their median is the forecast.

Good ones agree with the truth and so with one another, while poor ones scatter: a median follows
the former, where a mean would be dragged along by the latter. On noisy data none is exact, and the
mean of the middle ones does better.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from core.arrays import Bounds, Floats
from core.models.band import Band
from core.models.closed_loop import Linearized
from core.models.forecaster import TrainedNetwork
from core.models.loops.base import Loop, Start
from core.transforms.scaling import Scaling

_FADING = 0.95  # a step, of an earlier spread: forecasts that cross do not thereby agree


@dataclass(frozen=True, eq=False)
class Committee:
    """A run's state is each network's own input and state in turn."""

    networks: tuple[TrainedNetwork, ...]  # the committee members, the best first
    weights: Floats
    dimension: int  # M
    blend: float = 0.0  # the share of the weight, about the median, that is averaged
    band: Band = field(default_factory=Band)
    path_members: tuple[int, ...] | None = None  # those that keep the climate, if that was tried

    def synchronize(self, histories: Floats) -> Start:
        starts = [network.synchronize(histories) for network in self.networks]
        return _joined(starts, histories[:, -1].copy())

    def starts(self, start: Start) -> list[Start]:
        """Give each network's own share of a start."""
        shares = np.split(start.states, self._state_ends, axis=1)
        return [Start(own[:, self.dimension :], own[:, : self.dimension]) for own in shares]

    def loop(self, bounds: Bounds = None) -> "CommitteeLoop":
        return CommitteeLoop(self, [network.loop(bounds) for network in self.networks])

    def linearizations(self, start: Start) -> list[Linearized]:
        """Take the networks that keep the climate. All together would repeat each exponent."""
        starts = self.starts(start)
        numbers = self.path_members or (0,)
        return [one for n in numbers for one in self.networks[n].linearizations(starts[n])]

    @property
    def resizable(self) -> bool:
        return all(network.resizable for network in self.networks)

    def resized(self, shape: tuple[int, ...], scaling: Scaling) -> tuple[Self, Scaling]:
        networks, scalings = zip(
            *(one.resized(shape, scaling) for one in self.networks), strict=True
        )
        dimension = scalings[0].dimension
        band = self.band.resized(dimension)
        return replace(self, networks=networks, dimension=dimension, band=band), scalings[0]

    @cached_property
    def _state_ends(self) -> list[int]:
        one_row = np.zeros((1, 1, self.dimension))
        sizes = [self.dimension + one.synchronize(one_row).states.size for one in self.networks]
        return np.cumsum(sizes[:-1], dtype=int).tolist()

    def __str__(self) -> str:
        return f"a committee of {len(self.networks)}, led by {self.networks[0]}"


@dataclass
class CommitteeLoop(Loop):
    committee: Committee
    loops: list[Loop]

    def advance(self, start: Start, steps: int) -> tuple[Floats, Start]:
        _, median, end = self._run(start, steps)
        return median, end

    def with_spread(self, start: Start, steps: int) -> tuple[Floats, Floats]:
        """Give the forecast, and the networks' weighted mean distance from it, which only fades."""
        outputs, median, _ = self._run(start, steps)
        with np.errstate(invalid="ignore"):
            spreads = np.average(np.abs(outputs - median), axis=0, weights=self.committee.weights)
        for step in range(1, steps):
            spreads[step] = np.maximum(spreads[step], _FADING * spreads[step - 1])
        return median, spreads

    def _run(self, start: Start, steps: int) -> tuple[Floats, Floats, Start]:
        pairs = zip(self.loops, self.committee.starts(start), strict=True)
        each, ends = zip(*(loop.advance(own, steps) for loop, own in pairs), strict=True)
        outputs = np.array(each)
        median = weighted_median(outputs, self.committee.weights, self.committee.blend)
        return outputs, median, _joined(ends, median[-1])


def _joined(starts: Sequence[Start], inputs: Floats) -> Start:
    return Start(np.hstack([part for own in starts for part in (own.inputs, own.states)]), inputs)


def weighted_median(outputs: Floats, weights: Floats, blend: float) -> Floats:
    """Take the weighted median along the first axis, or the mean of the share `blend` about it."""
    order = np.argsort(outputs, axis=0)  # NaN sorts last
    ranked = np.take_along_axis(outputs, order, 0)
    below = np.cumsum(weights[order], axis=0)
    if blend <= 0:
        return np.take_along_axis(ranked, (below >= below[-1] / 2).argmax(axis=0)[None], 0)[0]
    low, high = (1 - blend) / 2, (1 + blend) / 2
    shares = np.diff(np.clip(below / below[-1], low, high), axis=0, prepend=low)
    with np.errstate(invalid="ignore"):
        return (np.where(shares > 0, ranked, 0) * shares).sum(axis=0) / blend
