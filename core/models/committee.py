"""Several trained models as one. Each runs on its own, and their median is the forecast.

Good ones agree with the truth and so with one another, while poor ones scatter: a median follows
the former, where a mean would be dragged along by the latter. On noisy data none is exact, and the
mean of the middle ones does better.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from core.arrays import Bounds, Floats
from core.forcing import Forcing
from core.models.band import Band
from core.models.closed_loop import Linearized
from core.models.committee_member import CommitteeMember
from core.models.denoising import Estimate
from core.models.forecaster import Forecaster, TrainedNetwork
from core.models.loops.base import Loop, Start, step_blocks
from core.models.stepping import Stepping
from core.transforms.scaling import Scaling

_DRAWS = 4  # of each network's start, for the spread
_FADING = 0.95  # a step, of an earlier spread: forecasts that cross do not thereby agree
_OUTWEIGHED = 0.5  # the share of the weight below which the other members do not move the median
_LOST_TRACK = 0.5  # a spread, in standard deviations
_FADED_AT_ONCE = 64  # steps


@dataclass(frozen=True, eq=False)
class Committee(Forecaster):
    """A run's state is each network's own input and state in turn."""

    networks: tuple[CommitteeMember, ...]  # the committee members, the best first
    weights: Floats
    dimension: int  # M
    blend: float = 0.0  # the share of the weight, about the median, that is averaged
    band: Band = field(default_factory=Band)
    # The networks that paths come from: all if it is empty, and None if they were never tried.
    path_members: tuple[int, ...] | None = None
    keeps_climate: bool = False  # whether those do
    # Those of a forced committee for a start from rest, in which a member may have none.
    rest_weights: Floats | None = None

    @property
    def filters(self) -> bool:
        return any(network.filters for network in self.networks)

    @property
    def stands_alone(self) -> bool:
        return all(network.stands_alone for network in self.networks)

    @property
    def follows_level(self) -> bool:
        """Whether the members that do so have enough weight to carry the median."""
        following = [network.follows_level for network in self.networks]
        return bool(np.average(following, weights=self.weights) >= 0.5)

    @property
    def rows_needed(self) -> int:
        return max(network.rows_needed for network in self.networks)

    def for_rest(self) -> Self:
        if self.rest_weights is None:
            return self
        kept = np.flatnonzero(self.rest_weights)
        networks = tuple(self.networks[number] for number in kept)
        weights = self.rest_weights[kept]
        return replace(self, networks=networks, weights=weights, path_members=(), rest_weights=None)

    def estimates(self, histories: Floats, forcing: Forcing | None = None) -> list[Estimate]:
        return [network.estimate(histories, forcing) for network in self.networks]

    def start_from(self, estimates: Sequence[Estimate]) -> Start:
        pairs = zip(self.networks, estimates, strict=True)
        starts = [network.start_from([estimate]) for network, estimate in pairs]
        return _joined(starts, starts[0].inputs)

    def starts(self, start: Start) -> list[Start]:
        """Give each network's own share of a start."""
        shares = np.split(start.states, self._state_ends, axis=1)
        return [
            Start(own[:, self.dimension :], own[:, : self.dimension], start.forcing)
            for own in shares
        ]

    def loop(self, bounds: Bounds = None) -> "CommitteeLoop":
        return CommitteeLoop(self, [network.loop(bounds) for network in self.networks])

    def stepping(self, history: Floats, forcing: Forcing | None, bounds: Bounds = None) -> Stepping:
        each = [network.stepping(history, forcing, bounds) for network in self.networks]
        return _CommitteeStepping(self, each)

    def linearizations(self, start: Start) -> list[Linearized]:
        """Take the networks that paths come from. All together would repeat each exponent."""
        starts = self.starts(start)

        def of_member(number: int) -> list[Linearized]:
            return self.networks[number].linearizations(starts[number])

        of_paths = [one for number in self.path_members or () for one in of_member(number)]
        return of_paths or next(filter(None, map(of_member, range(len(starts)))), [])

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
        any_forcing = Forcing.of_series(np.zeros((1, 1)))  # which stands for any number of columns
        one_row = [Estimate.as_measured(np.zeros((1, 1, self.dimension)), any_forcing)]
        sizes = [self.dimension + one.start_from(one_row).states.size for one in self.networks]
        return np.cumsum(sizes[:-1], dtype=int).tolist()

    def __str__(self) -> str:
        return f"a committee of {len(self.networks)}, led by {self.networks[0]}"


@dataclass
class CommitteeLoop(Loop):
    committee: Committee
    loops: list[Loop]

    def advance(self, start: Start, steps: int) -> tuple[Floats, Start]:
        forecast = np.empty((steps, *start.inputs.shape))
        starts = self.committee.starts(start)
        for block, outputs in self._blocks(starts, steps):
            forecast[block] = self._median(outputs)
        return forecast, _joined(starts, forecast[-1].copy())

    def with_spread(self, estimates: Sequence[Estimate], steps: int) -> tuple[Floats, Floats]:
        """Give the forecast, and the networks' weighted mean distance from it, which only fades.

        For that distance, a network with a filter starts from several draws of its uncertainty.
        """
        committee = self.committee
        draws = _DRAWS if committee.filters else 0
        starts = [
            _with_draws(network, estimate, draws, number)
            for number, (network, estimate) in enumerate(
                zip(committee.networks, estimates, strict=True)
            )
        ]
        forecast = np.empty((steps, len(estimates[0].rows), committee.dimension))
        spreads = np.empty_like(forecast)
        for block, outputs in self._blocks(starts, steps):
            by_draw = np.split(outputs, 1 + draws, axis=2)
            forecast[block] = self._median(by_draw[0])
            with np.errstate(invalid="ignore", over="ignore"):  # an unstable run overflows
                distances = np.abs(np.array(by_draw[1:] or by_draw) - forecast[block]).mean(axis=0)
                spreads[block] = _spread(distances, committee.weights, are_drawn=draws > 0)
        _fade(spreads)
        return forecast, spreads

    def _blocks(self, starts: list[Start], steps: int) -> Iterator[tuple[slice, Floats]]:
        """Give every network's outputs, a stretch of steps at a time, and move `starts` along."""
        for block in step_blocks(steps, len(starts) * starts[0].inputs.size):
            outputs = np.empty((len(starts), block.stop - block.start, *starts[0].inputs.shape))
            for number, loop in enumerate(self.loops):
                outputs[number], starts[number] = loop.advance(starts[number], outputs.shape[1])
            yield block, outputs

    def _median(self, outputs: Floats) -> Floats:
        return weighted_median(outputs, self.committee.weights, self.committee.blend)


@dataclass(frozen=True)
class _CommitteeStepping:
    committee: Committee
    members: list[Stepping]

    def step(self, forcing: Floats) -> Floats:
        rows = np.array([member.step(forcing) for member in self.members])
        return weighted_median(rows, self.committee.weights, self.committee.blend)

    def measure(self, row: Floats) -> None:
        for member in self.members:
            member.measure(row)

    def copy(self) -> Self:
        return replace(self, members=[member.copy() for member in self.members])


def _spread(distances: Floats, weights: Floats, *, are_drawn: bool) -> Floats:
    """Take the weighted mean of the members' distances from the forecast, along the first axis.

    A member that has most of the weight is the forecast, so that mean stays small for ever.
    But once the others have lost track, nothing vouches for it, and their distance counts in full.
    That is not needed where the distances `are_drawn` from each member's own uncertainty.
    """
    spread = np.average(distances, axis=0, weights=weights)
    others = 1 - weights.max() / weights.sum()
    if are_drawn or not 0 < others < _OUTWEIGHED:
        return spread
    in_full = spread / others
    return spread + (in_full - spread) * np.minimum(in_full / _LOST_TRACK, 1) ** 4


def _with_draws(network: CommitteeMember, estimate: Estimate, draws: int, seed: int) -> Start:
    """Start all runs from the estimate, and then all again from each draw about it."""
    runs = range(len(estimate.rows))
    starts = [network.start_from([estimate])]
    for draw in range(draws):
        if not (isinstance(network, TrainedNetwork) and network.filters):
            starts.append(starts[0])
            continue
        streams = (np.random.default_rng([seed, draw]) for _ in runs)
        rows = [estimate.drawn(network.network, *pair) for pair in zip(runs, streams, strict=True)]
        starts.append(network.start_from([estimate._replace(rows=np.array(rows))]))
    states, inputs, forcings = zip(*starts, strict=True)
    forcing = None if forcings[0] is None else np.concatenate(forcings)
    return Start(np.concatenate(states), np.concatenate(inputs), forcing)


def _fade(spreads: Floats) -> None:
    """Raise each spread, in place, to what is left of the earlier ones."""
    left = _FADING ** np.arange(_FADED_AT_ONCE + 1)[:, None, None]
    for first in range(0, len(spreads), _FADED_AT_ONCE):
        part = spreads[first : first + _FADED_AT_ONCE + 1]  # its last step begins the next part
        with np.errstate(over="ignore"):
            part[:] = np.maximum.accumulate(part / left[: len(part)]) * left[: len(part)]


def _joined(starts: Sequence[Start], inputs: Floats) -> Start:
    states = np.hstack([part for own in starts for part in (own.inputs, own.states)])
    return Start(states, inputs, starts[0].forcing)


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
