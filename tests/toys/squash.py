"""A toy transform, which draws large values in."""

from dataclasses import dataclass

import numpy as np

from core.arrays import checked
from core.parameters import Parameter
from core.transforms.base import OptionalTransform


@dataclass(frozen=True)
class Squash(OptionalTransform):
    """A state is asinh(k u) / k, where k is `squash` over the largest training value."""

    strength: float  # k

    kind = "squash"
    parameters = (Parameter("squash", 0, "How much large values are drawn in."),)

    @classmethod
    def is_wanted(cls, values):
        return values["squash"] > 0

    @classmethod
    def fit(cls, recording, scaling, space, values):
        return cls(values["squash"] / np.abs(recording.series).max())

    def forward(self, rows):
        return np.arcsinh(self.strength * rows) / self.strength

    def backward(self, states):
        return np.sinh(self.strength * states) / self.strength

    def arrays(self):
        return {"squash_strength": np.array(self.strength)}

    @classmethod
    def from_arrays(cls, arrays, dimension):
        return cls(float(checked(arrays, "squash_strength")))

    def resized(self, space, scaling):
        return self, scaling
