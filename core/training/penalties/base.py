"""What a sweep needs to know about a penalty, β Tr(W R Wᵀ)."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import ClassVar

from core.arrays import Floats
from core.parameters import Parameter, Values
from core.recording import Recording
from core.training.cost import Cost
from core.training.regression import Regression


class Penalty(ABC):
    """An instance is the penalty at one point."""

    parameters: ClassVar[tuple[Parameter, ...]]  # its keys in a family, the β first

    def __init__(self, values: Values) -> None:
        self.beta, *self.settings = (values[parameter.name] for parameter in self.parameters)

    @property
    def key(self) -> Hashable:
        """A key that is equal wherever a member's matrix is. Its `repr` names a cached file."""
        return self.parameters[0].name, *self.settings

    @abstractmethod
    def matrix(self, regression: Regression, recording: Recording) -> Floats:
        """Give R, packed. It is symmetric and positive semidefinite, and does not depend on β."""

    def flops(self, cost: Cost, train_steps: int) -> float:
        """Estimate the arithmetic of `matrix`, for plans and the scheduler."""
        return train_steps * cost.features**2
