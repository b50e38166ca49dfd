"""The inputs themselves, as features."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from core.arrays import Floats, Named
from core.features.base import Block
from core.parameters import Values
from core.space import Space


@dataclass(frozen=True)
class Linear(Block):
    dimension: int

    kind = "linear"

    @classmethod
    def size_for(cls, space: Space, values: Values) -> int:
        return space.inputs

    @classmethod
    def draw(cls, rng: np.random.Generator, space: Space, values: Values) -> Self:
        return cls(space.inputs)

    @classmethod
    def from_arrays(cls, arrays: Named, dimension: int) -> Self:
        return cls(dimension)

    @property
    def size(self) -> int:
        return self.dimension

    def fill(self, inputs: Floats, states: Floats, out: Floats) -> None:
        out[:] = inputs

    def derivative(
        self, inputs: Floats, states: Floats, d_inputs: Floats, d_states: Floats
    ) -> Floats:
        return d_inputs
