"""A toy feature block with a state of its own: random squares of a fading mean of the inputs."""

from dataclasses import dataclass

import numpy as np

from core.arrays import checked
from core.features.base import Block
from core.parameters import Domain, Parameter

KEPT = 0.2  # of the mean, at each step


@dataclass(frozen=True, eq=False)
class FadingSquares(Block):
    """Its state is m ← 0.2 m + 0.8 u, and its features are (P m)²."""

    mixing: np.ndarray  # P

    kind = "fading squares"
    parameters = (Parameter("squares", 0, "How many squares.", Domain(0, integer=True)),)

    @classmethod
    def size_for(cls, space, values):
        return values["squares"]

    @classmethod
    def draw(cls, rng, space, values):
        return cls(rng.normal(size=(values["squares"], space.inputs)) / space.inputs)

    @classmethod
    def from_arrays(cls, arrays, dimension):
        return cls(checked(arrays, "mixing", len(arrays["mixing"]), dimension))

    def arrays(self):
        return {"mixing": self.mixing}

    @property
    def size(self):
        return len(self.mixing)

    @property
    def state_size(self):
        return self.mixing.shape[1]

    def fill(self, inputs, states, out):
        out[:] = (states @ self.mixing.T) ** 2

    def derivative(self, inputs, states, d_inputs, d_states):
        return 2 * (states @ self.mixing.T)[:, None] * (d_states @ self.mixing.T)

    def advance(self, inputs, states):
        return KEPT * states + (1 - KEPT) * inputs

    def advance_derivative(self, inputs, states, d_inputs, d_states):
        return self.advance(d_inputs, d_states)
