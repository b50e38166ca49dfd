"""The paper's architecture: one reservoir reads and forecasts the whole state."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from core.arrays import Floats
from core.kernels.features import offsets
from core.models.base import Cost, Loop, Network, Perturb, Recording, Samples, Start, Tangent
from core.models.closed_loop import ClosedLoop, ClosedLoopTangent
from core.models.reservoir import PARAMETERS, Reservoir, features, random_reservoir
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
    def draw(cls, rng: np.random.Generator, space: Space, values: Values) -> Self:
        return cls(random_reservoir(rng, space.dimension, **values))

    @classmethod
    def cost(cls, space: Space, values: Values) -> Cost:
        dimension = space.dimension
        count = offsets(dimension, values["nodes"])[-1]
        step = 2 * dimension * count + _NODE_FLOPS * values["nodes"]
        return Cost(count, step, partial(lmnt_flops, dimension, values))

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], dimension: int) -> Self:
        return cls(Reservoir.from_arrays(arrays, dimension))

    def arrays(self) -> dict[str, np.ndarray]:
        return self.reservoir.arrays()

    @property
    def readout_shape(self) -> tuple[int, int]:
        return self.reservoir.dimension, self.reservoir.feature_count

    @property
    def nbytes(self) -> int:
        return 32 * (self.reservoir.adjacency.nnz + self.reservoir.nodes)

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
        states = np.array([self.reservoir.synchronize(history) for history in histories])
        return Start(states, histories[:, -1].copy())

    def loop(self, readout: Floats) -> Loop:
        return ClosedLoop(self.reservoir, readout)

    def tangent(self, readout: Floats) -> Tangent:
        return ClosedLoopTangent(self.reservoir, readout).advance

    def __str__(self) -> str:
        return f"{self.reservoir.nodes} nodes"
