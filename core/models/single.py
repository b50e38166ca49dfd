"""The paper's architecture: one reservoir reads and forecasts the whole state."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from core.arrays import Floats
from core.kernels.features import offsets
from core.models.base import (
    Bounds,
    Cost,
    Loop,
    Network,
    Part,
    Perturb,
    Recording,
    Samples,
    Start,
    Tangent,
)
from core.models.closed_loop import ClosedLoop, ClosedLoopTangent
from core.models.reservoir import PARAMETERS, Reservoir, features, random_reservoir, window_problems
from core.models.sensitivity import lmnt_flops, lmnt_matrix
from core.models.space import Space
from core.parameters import Values

_BLOCK = 1024  # steps whose features are held at once
_NODE_FLOPS = 35  # that a node's links and tanh are worth, in time


@dataclass(frozen=True, eq=False)
class Single(Network):
    reservoir: Reservoir

    kind = "reservoir"
    parameters = PARAMETERS

    @classmethod
    def suits(cls, values: Values) -> bool:
        return True

    @classmethod
    def problems(cls, space: Space, values: Values) -> Iterable[str]:
        return window_problems(space, values["input_window"], "the data")

    @classmethod
    def draw(cls, rng: np.random.Generator, space: Space, values: Values) -> Self:
        if values["input_window"] == 1:  # the paper's model knows channels only
            space = Space.of((space.dimension,))
        return cls(random_reservoir(rng, space.joined(values["periodic"]), **values))

    @classmethod
    def cost(cls, space: Space, values: Values) -> Cost:
        return reservoir_cost(space, space.dimension, values)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], dimension: int) -> Self:
        return cls(Reservoir.from_arrays(arrays, dimension))

    def arrays(self) -> dict[str, np.ndarray]:
        return self.reservoir.arrays()

    @property
    def parts(self) -> Sequence[Part]:
        return [self]

    @property
    def readout_shape(self) -> tuple[int, int]:
        return self.reservoir.dimension, self.reservoir.feature_count

    @property
    def nbytes(self) -> int:
        return self.reservoir.nbytes

    def samples(self, recording: Recording, perturb: Perturb) -> Iterator[tuple[Floats, Floats]]:
        for series in recording.trajectories:
            state = self.reservoir.synchronize(perturb(series[: recording.sync_steps]))
            for first in range(recording.sync_steps, len(series) - 1, _BLOCK):
                last = min(first + _BLOCK, len(series) - 1)
                inputs = perturb(series[first:last])
                states = self.reservoir.drive(inputs, state)
                state = states[-1]
                yield features(inputs, states), series[first + 1 : last + 1]

    def sensitivity(self, recording: Recording, steps: int, samples: Samples) -> Floats:
        return lmnt_matrix(self.reservoir, recording, steps, samples)

    def synchronize(self, histories: Floats) -> Start:
        return Start(self.reservoir.synchronize(histories), histories[:, -1].copy())

    def loop(self, readout: Floats, bounds: Bounds = None) -> Loop:
        return ClosedLoop(self.reservoir, readout, bounds)

    def tangent(self, readout: Floats) -> Tangent:
        return ClosedLoopTangent(self.reservoir, readout).advance

    def __str__(self) -> str:
        return f"{self.reservoir.nodes} nodes"


def reservoir_cost(space: Space, outputs: int, values: Values) -> Cost:
    """Of one reservoir that reads `space`."""
    nodes, window = values["nodes"], space.windows(1, values["input_window"]).size
    count = offsets(space.dimension, nodes)[-1]
    step = 2 * outputs * count + nodes * (_NODE_FLOPS + 2 * (window - 1))
    return Cost(count, step, partial(lmnt_flops, space.dimension, window, values))
