"""What a model asks of a feature block."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import ClassVar, Self

import numpy as np

from core.arrays import Floats, Named
from core.parameters import Parameter, Values
from core.space import Space


class Block(ABC):
    """Some features of an input, and of any state that the block keeps. An instance is one draw.

    The methods take n cases at once. `inputs` is (n, inputs), and `states` is (n, state_size).
    A derivative is taken along V directions for each case: `d_inputs` is (n, V, inputs), and
    `d_states` is (n, V, state_size).
    """

    kind: ClassVar[str]  # its name in a model's file
    parameters: ClassVar[tuple[Parameter, ...]] = ()  # its keys under [reservoir]

    @classmethod
    @abstractmethod
    def size_for(cls, space: Space, values: Values) -> int:
        """Count its features for inputs in `space`. A block that has none is left out."""

    @classmethod
    def problems(cls, space: Space, values: Values, place: str) -> Iterable[str]:
        """Say what does not fit the inputs, which `place` names, as "key: the cause; the fix"."""
        return ()

    @classmethod
    def step_flops(cls, space: Space, values: Values) -> float:
        """Estimate the arithmetic of its features for one input, within a factor of two."""
        return 0.0

    @classmethod
    @abstractmethod
    def draw(cls, rng: np.random.Generator, space: Space, values: Values) -> Self: ...

    @classmethod
    @abstractmethod
    def from_arrays(cls, arrays: Named, dimension: int) -> Self:
        """Read it from a file that may be damaged, and then raise a ValueError or a KeyError."""

    def arrays(self) -> dict[str, np.ndarray]:
        """Give what a model's file keeps of it, under names that no other part uses."""
        return {}

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.arrays().values())

    @property
    def summary(self) -> str:
        """A few words for the description of a model, if the block is worth naming there."""
        return ""

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of its features."""

    @abstractmethod
    def fill(self, inputs: Floats, states: Floats, out: Floats) -> None:
        """Write its features to `out`, (n, size). The states have already taken in the inputs."""

    @abstractmethod
    def derivative(
        self, inputs: Floats, states: Floats, d_inputs: Floats, d_states: Floats
    ) -> Floats:
        """Give the change of its features along each direction, (n, V, size)."""

    # Only a block that has a state of its own overrides what follows.

    @property
    def state_size(self) -> int:
        return 0

    @property
    def forgets(self) -> bool:
        """Whether its state, if it has one, follows from the present input alone."""
        return not self.state_size

    def advance(self, inputs: Floats, states: Floats) -> Floats:
        """Give the states once they have taken in the inputs."""
        return states

    def advance_derivative(
        self, inputs: Floats, states: Floats, d_inputs: Floats, d_states: Floats
    ) -> Floats:
        """Give the change of what `advance` gives along each direction, (n, V, state_size)."""
        return d_states

    def drive(self, inputs: Floats, state: Floats | None = None) -> Floats:
        """Give the state after each row of `inputs`, starting from `state` or from zero."""
        now = np.zeros((1, self.state_size)) if state is None else state[None]
        out = np.empty((len(inputs), self.state_size))
        for row in range(len(inputs)):
            out[row] = now = self.advance(inputs[row : row + 1], now)
        return out

    def synchronize(self, histories: Floats) -> Floats:
        """Give the state after each of `histories`, (runs, rows, inputs), starting from zero."""
        states = np.zeros((len(histories), self.state_size))
        for row in range(histories.shape[1]):
            states = self.advance(histories[:, row], states)
        return states
