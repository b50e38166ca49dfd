"""A toy architecture: the products of the last few inputs, with no reservoir."""

from dataclasses import dataclass

import numpy as np

from core import symmetric
from core.arrays import checked
from core.models.base import Cost, Network, Start, valid_steps_in_blocks
from core.parameters import Domain, Parameter


@dataclass(frozen=True, eq=False)
class Delays(Network):
    """Its state is its last inputs, x, and its features are [1, x, (Px)²]."""

    mixing: np.ndarray  # P
    dimension: int

    kind = "toy"
    parameters = (Parameter("lags", 0, "The inputs that it keeps.", Domain(0, integer=True)),)

    @classmethod
    def suits(cls, values):
        return values["lags"] > 0

    @classmethod
    def draw(cls, rng, space, values):
        dimension = space.dimension
        return cls(rng.normal(size=(values["nodes"], values["lags"] * dimension)), dimension)

    @classmethod
    def cost(cls, space, values):
        dimension = space.dimension
        count = 1 + values["lags"] * dimension + values["nodes"]
        return Cost(count, 4 * dimension * count, lambda steps, samples: samples * count**2)

    @classmethod
    def from_arrays(cls, arrays, dimension):
        return cls(checked(arrays, "mixing", *arrays["mixing"].shape), dimension)

    def arrays(self):
        return {"mixing": self.mixing}

    @property
    def readout_shape(self):
        return self.dimension, 1 + sum(self.mixing.shape)

    @property
    def parts(self):
        return [self]

    def features(self, x):
        return np.column_stack([np.ones(len(x)), x, (x @ self.mixing.T) ** 2])

    def slopes(self, x):
        squares = 2 * (self.mixing @ x)[:, None] * self.mixing
        return np.vstack([np.zeros(len(x)), np.eye(len(x)), squares])

    def states(self, series):
        """The newest input first."""
        count = self.mixing.shape[1] // self.dimension
        padded = np.vstack([np.zeros((count, self.dimension)), series])
        return np.hstack([padded[count - lag :][: len(series)] for lag in range(count)])

    def samples(self, recording, perturb):
        for series in recording.trajectories:
            kept = self.states(perturb(series[:-1]))[recording.sync_steps :]
            yield self.features(kept), series[recording.sync_steps + 1 :]

    def sensitivity(self, recording, steps, samples):
        states = self.states(recording.series[:-1])[recording.sync_steps + steps :]
        slopes = np.hstack([self.slopes(x)[:, : steps * self.dimension] for x in states])
        return symmetric.pack(slopes @ slopes.T / len(states))

    def synchronize(self, histories):
        return Start(np.array([self.states(rows)[-1] for rows in histories]), histories[:, -1])

    def loop(self, readout, bounds=None):
        return _Loop(self, readout, (-np.inf, np.inf) if bounds is None else bounds)


@dataclass
class _Loop:
    network: Delays
    readout: np.ndarray
    bounds: tuple

    def advance(self, start, steps):
        states, out = start.states, np.empty((steps, *start.inputs.shape))
        with np.errstate(all="ignore"):
            for step in range(steps):
                out[step] = np.clip(self.network.features(states) @ self.readout.T, *self.bounds)
                states = np.hstack([out[step], states[:, : -out.shape[2]]])
        return out, Start(states, out[-1])

    valid_steps = valid_steps_in_blocks
