"""What a sweep needs to know about a penalty, β Tr(W R Wᵀ)."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import ClassVar

from core.arrays import Floats
from core.models.base import Cost, Part, Recording
from core.parameters import Parameter, Values


class Penalty(ABC):
    """An instance is the penalty at one point."""

    parameters: ClassVar[tuple[Parameter, ...]]  # its keys in a family, the β first

    def __init__(self, values: Values) -> None:
        self.beta, *self.settings = (values[parameter.name] for parameter in self.parameters)

    @property
    def key(self) -> Hashable:
        """Equal wherever the matrix is, for one member. Its `repr` names a cached file."""
        return self.parameters[0].name, *self.settings

    @abstractmethod
    def matrix(self, part: Part, training: Recording) -> Floats:
        """R, packed."""

    def flops(self, cost: Cost, train_steps: int) -> float:
        """Of `matrix`, for plans and the scheduler."""
        return train_steps * cost.features**2
