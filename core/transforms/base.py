"""What a model asks of a transform."""

from abc import ABC, abstractmethod
from typing import ClassVar, Protocol, Self

import numpy as np

from core.arrays import Floats, Named
from core.parameters import Parameter, Values
from core.recording import Recording
from core.space import Space
from core.transforms.scaling import Scaling


class Transform(Protocol):
    """A change of coordinates. It acts on the last axis of an array, whatever comes before that."""

    def forward(self, rows: Floats) -> Floats:
        """Turn rows into the states that the model works on."""

    def backward(self, states: Floats) -> Floats:
        """Turn states into rows."""


class OptionalTransform(ABC):
    """A transform that parameters can ask for. It acts on rows that are already standardized.

    Every model is scored in standardized units, so models with other transforms stay comparable.
    """

    kind: ClassVar[str]  # its name in a model's file
    parameters: ClassVar[tuple[Parameter, ...]] = ()  # its keys under [reservoir]

    @classmethod
    @abstractmethod
    def is_wanted(cls, values: Values) -> bool:
        """Say whether these values ask for it. The defaults must not."""

    @classmethod
    def state_space(cls, space: Space, values: Values) -> Space:
        """Say where the states' channels lie, given where those of the rows do."""
        return space

    @classmethod
    @abstractmethod
    def fit(cls, recording: Recording, scaling: Scaling, space: Space, values: Values) -> Self:
        """Fit it to the training rows, which `scaling` and the transforms before it have made."""

    @abstractmethod
    def forward(self, rows: Floats) -> Floats: ...

    @abstractmethod
    def backward(self, states: Floats) -> Floats: ...

    def state_bounds(self, bounds: Floats) -> Floats:
        """Turn the rows' bounds into the states'. By default, each channel keeps its order."""
        return self.forward(bounds)

    @abstractmethod
    def arrays(self) -> dict[str, np.ndarray]:
        """Give what a model's file keeps of it, under names that no other part uses."""

    @classmethod
    @abstractmethod
    def from_arrays(cls, arrays: Named, dimension: int) -> Self:
        """Read it from a file that may be damaged, and then raise a ValueError or a KeyError."""

    def resized(self, space: Space, scaling: Scaling) -> tuple[Self, Scaling]:
        """Carry it and the scaling over to a domain of another size, or raise a ValueError."""
        raise ValueError(f"its {self.kind} has one size")
