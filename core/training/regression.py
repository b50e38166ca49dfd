"""The samples from which one readout is solved, for features that follow one series."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from core.arrays import Floats
from core.features.stack import Features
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


def series_regression(features: Features, lags: Lags, target: Target) -> Regression:
    if lags.are_used:
        return LaggedRegression(features, lags, target)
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
        for series in recording.trajectories:
            targets = self.target.wanted(series, 1)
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
    """The features read delayed states, and each phase of the stride has a state of its own."""

    features: Features
    lags: Lags
    target: Target

    @property
    def readout_shape(self) -> tuple[int, int]:
        return self.features.dimension // self.lags.delays, self.features.size

    def samples(self, recording: Recording, perturb: Perturb) -> Iterator[tuple[Floats, Floats]]:
        stride = self.lags.stride
        for series in recording.trajectories:
            targets = self.target.wanted(series, stride)
            inputs = self.lags.delayed(perturb(series[: len(targets)]))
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
            for inputs in map(self.lags.delayed, recording.trajectories)
            for phase in range(stride if samples == "all" else 1)
        ]
        longest = max(map(len, phases))
        steps = 1 if self.features.forgets else max(1, min(steps, longest - 2))
        sync = min(recording.sync_steps // stride, max(longest - steps - 2, 0))
        phases = [np.pad(rows, ((0, max(3 - len(rows), 0)), (0, 0))) for rows in phases]
        if isinstance(samples, int):
            samples = min(samples, sum(max(len(rows) - sync - 1 - steps, 0) for rows in phases))
        return sensitivity_matrix(self.features, Recording.joining(phases, sync), steps, samples)

    def _rows_without_past(self, recording: Recording) -> int:
        """Count the first rows, which are no samples. Features that forget need only the delays."""
        if self.features.forgets:
            return self.lags.span
        return max(self.lags.span, recording.sync_steps)
