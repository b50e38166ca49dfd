"""The feature that is always 1, which gives the readout its offset."""

from typing import Self

import numpy as np

from core.arrays import Floats, Named
from core.features.base import Block
from core.parameters import Values
from core.space import Space


class Constant(Block):
    kind = "constant"

    @classmethod
    def size_for(cls, space: Space, values: Values) -> int:
        return 1

    @classmethod
    def draw(cls, rng: np.random.Generator, space: Space, values: Values) -> Self:
        return cls()

    @classmethod
    def from_arrays(cls, arrays: Named, dimension: int) -> Self:
        return cls()

    @property
    def size(self) -> int:
        return 1

    def fill(self, inputs: Floats, states: Floats, out: Floats) -> None:
        out[:] = 1.0

    def derivative(
        self, inputs: Floats, states: Floats, d_inputs: Floats, d_states: Floats
    ) -> Floats:
        return np.zeros((*d_inputs.shape[:2], 1))
