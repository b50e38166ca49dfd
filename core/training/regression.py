"""The samples from which one readout is solved, for features that follow one series."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from core.arrays import Floats
from core.features.stack import Features
from core.models.arrangement.forced import Forced
from core.models.arrangement.lags import Lags
from core.models.targets import Target
from core.recording import Recording
from core.training.sensitivity.matrix import sensitivity_matrix
from core.training.sensitivity.sampling import Samples

Perturb = Callable[[Floats], Floats]

BLOCK = 1024  # samples whose features are held at once


class Regression(Protocol):
    """The training of one readout. A network has one, or one for each group of tiles."""

    @property
    def readout_shape(self) -> tuple[int, int]:
        """(outputs, features)."""

    def samples(self, recording: Recording, perturb: Perturb) -> Iterator[tuple[Floats, Floats]]:
        """Give blocks of features and targets, a row a sample. Inputs go through `perturb`."""

    def sensitivity(self, recording: Recording, steps: int, samples: Samples) -> Floats:
        """Give the mean of Σ G Gᵀ, packed. G is ∂features/∂input, for the last `steps` inputs."""


def with_known_targets(blocks: Iterable[tuple[Floats, Floats]]) -> Iterator[tuple[Floats, Floats]]:
    """Leave out the samples whose target is NaN, as a slope is at the end of a trajectory."""
    for features, targets in blocks:
        known = ~np.isnan(targets).any(axis=1)
        if known.all():
            yield features, targets
        elif known.any():
            yield features[known], targets[known]


def wanted_in(recording: Recording, target: Target, stride: int, channels: int) -> list[Floats]:
    """Give what the readout should say in each trajectory, for the states' first `channels`."""
    wanted = [target.wanted(states[:, :channels], stride) for states in recording.trajectories]
    if recording.physics_parts is None:
        return wanted
    parts = np.split(recording.physics_parts, recording.joins)
    return [own - part[: len(own)] for own, part in zip(wanted, parts, strict=True)]


def perturbed(inputs: Floats, perturb: Perturb, fed_back: int) -> Floats:
    """Perturb the first `fed_back` columns alone. The others are forcing."""
    if fed_back == inputs.shape[1]:
        return perturb(inputs)
    return np.hstack([perturb(inputs[:, :fed_back]), inputs[:, fed_back:]])


def in_reading_order(delayed: Floats, forced: Forced, channels: int) -> Floats:
    """Pick what the features read of delayed states, (rows, delays · width)."""
    if not forced.columns:
        return delayed
    delays = delayed.shape[1] // (channels + forced.columns)
    return delayed.take(forced.reads(np.arange(delays * channels)[None], channels, delays)[0], 1)


def series_regression(
    features: Features, lags: Lags, target: Target, forced: Forced, channels: int
) -> Regression:
    if lags.are_used or forced.columns:
        return LaggedRegression(features, lags, target, forced, channels)
    return PlainRegression(features, target)


@dataclass(frozen=True, eq=False)
class PlainRegression:
    """The features read each row in turn, as in the paper."""

    features: Features
    target: Target

    @property
    def readout_shape(self) -> tuple[int, int]:
        return self.features.dimension, self.features.size

    def samples(self, recording: Recording, perturb: Perturb) -> Iterator[tuple[Floats, Floats]]:
        wanted = wanted_in(recording, self.target, 1, self.features.dimension)
        for series, targets in zip(recording.trajectories, wanted, strict=True):
            state = self.features.synchronize(perturb(series[None, : recording.sync_steps]))[0]
            for first in range(recording.sync_steps, len(targets), BLOCK):
                rows = slice(first, min(first + BLOCK, len(targets)))
                inputs = perturb(series[rows])
                states = self.features.drive(inputs, state)
                state = states[-1]
                yield self.features.values(inputs, states), targets[rows]

    def sensitivity(self, recording: Recording, steps: int, samples: Samples) -> Floats:
        return sensitivity_matrix(self.features, recording, steps, samples)


@dataclass(frozen=True, eq=False)
class LaggedRegression:
    """The features read delayed states or forcing. Each phase of the stride has its own state."""

    features: Features
    lags: Lags
    target: Target
    forced: Forced
    channels: int  # of a state, before its forcing

    @property
    def readout_shape(self) -> tuple[int, int]:
        return self.channels, self.features.size

    def samples(self, recording: Recording, perturb: Perturb) -> Iterator[tuple[Floats, Floats]]:
        stride = self.lags.stride
        wanted = wanted_in(recording, self.target, stride, self.channels)
        for series, targets in zip(recording.trajectories, wanted, strict=True):
            inputs = self._inputs(perturbed(series[: len(targets)], perturb, self.channels))
            skipped = min(self._rows_without_past(recording), len(inputs) - 1)
            last_states = np.zeros((stride, self.features.state_size))
            for first in range(0, len(inputs), BLOCK * stride):
                rows = slice(first, first + BLOCK * stride)
                block = inputs[rows]
                states = np.empty((len(block), self.features.state_size))
                for phase in range(min(stride, len(block))):
                    own = slice(phase, None, stride)
                    states[own] = self.features.drive(block[own], last_states[phase])
                last_states = states[-stride:]
                kept = slice(max(skipped - first, 0), None)
                if len(block[kept]):
                    yield self.features.values(block[kept], states[kept]), targets[rows][kept]

    def sensitivity(self, recording: Recording, steps: int, samples: Samples) -> Floats:
        """`steps` counts strides, and each delayed state is perturbed on its own."""
        stride = self.lags.stride
        phases = [
            inputs[phase::stride]
            for inputs in map(self._inputs, recording.trajectories)
            for phase in range(stride if samples == "all" else 1)
        ]
        longest = max(map(len, phases))
        steps = 1 if self.features.forgets else max(1, min(steps, longest - 2))
        sync = min(recording.sync_steps // stride, max(longest - steps - 2, 0))
        phases = [np.pad(rows, ((0, max(3 - len(rows), 0)), (0, 0))) for rows in phases]
        if isinstance(samples, int):
            samples = min(samples, sum(max(len(rows) - sync - 1 - steps, 0) for rows in phases))
        return sensitivity_matrix(self.features, Recording.joining(phases, sync), steps, samples)

    def _inputs(self, states: Floats) -> Floats:
        return in_reading_order(self.lags.delayed(states), self.forced, self.channels)

    def _rows_without_past(self, recording: Recording) -> int:
        """Count the first rows, which are no samples. Features that forget need only the delays."""
        if self.features.forgets:
            return self.lags.span
        return max(self.lags.span, recording.sync_steps)
