"""What a sweep needs to know about an architecture."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Literal, NamedTuple, Protocol, Self

import numpy as np

from core.arrays import Bools, Floats, Ints
from core.models.space import Space
from core.parameters import Parameter, Values

Samples = int | Literal["all", "mean"]
Perturb = Callable[[Floats], Floats]
# (inputs, state, frame) a step later. The frame is (M + the state's size, vectors).
Tangent = Callable[[Floats, Floats, Floats], tuple[Floats, Floats, Floats]]


@dataclass(frozen=True, eq=False)
class Recording:
    """Trajectories to train on, end to end. The first `sync_steps` of each only synchronize."""

    series: Floats  # (rows, M), standardized
    sync_steps: int
    joins: tuple[int, ...] = field(default=(), kw_only=True)  # rows at which a new one begins

    @property
    def trajectories(self) -> list[Floats]:
        return np.split(self.series, self.joins)

    @property
    def train_steps(self) -> int:
        return len(self.series) - (1 + len(self.joins)) * (self.sync_steps + 1)


class Start(NamedTuple):
    """Where several runs stand: each one's own state, and the input that led to it."""

    states: Floats  # (runs, N)
    inputs: Floats  # (runs, M)

    def select(self, runs: slice | Bools | Ints) -> "Start":
        return Start(self.states[runs], self.inputs[runs])


class Loop(Protocol):
    """A trained network that is fed its own output, in standardized units."""

    def advance(self, start: Start, steps: int) -> tuple[Floats, Start]:
        """The next outputs, (steps, runs, M), and where the runs then stand."""

    def valid_steps(
        self, start: Start, truth: Floats, mean: Floats, scale: Floats, threshold: float
    ) -> Ints:
        """Each run's steps before it first strays past `threshold` from (truth − mean) / scale.

        `truth` is (runs, steps, M). A NaN has strayed.
        """


class Cost(NamedTuple):
    """For plans and the scheduler. A factor of two is near enough."""

    features: int
    step_flops: float  # of one closed-loop step
    sensitivity_flops: Callable[[int, int], float]  # for K and a count of samples


class Network(ABC):
    """An architecture is a subclass, and an instance is one random draw of it, yet untrained."""

    kind: ClassVar[str]  # its name in a model's file
    parameters: ClassVar[tuple[Parameter, ...]]  # its keys under [reservoir]

    @classmethod
    @abstractmethod
    def suits(cls, values: Values) -> bool:
        """Whether these values ask for this architecture."""

    @classmethod
    @abstractmethod
    def draw(cls, rng: np.random.Generator, space: Space, values: Values) -> Self: ...

    @classmethod
    @abstractmethod
    def cost(cls, space: Space, values: Values) -> Cost: ...

    @classmethod
    @abstractmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], dimension: int) -> Self:
        """From a file that may be damaged: raises ValueError or KeyError."""

    @abstractmethod
    def arrays(self) -> dict[str, np.ndarray]: ...

    @property
    @abstractmethod
    def readout_shape(self) -> tuple[int, int]:
        """(outputs, features)."""

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.arrays().values())

    @abstractmethod
    def samples(self, recording: Recording, perturb: Perturb) -> Iterator[tuple[Floats, Floats]]:
        """Blocks of features and their targets, a row a sample. Inputs pass through `perturb`."""

    @abstractmethod
    def sensitivity(self, recording: Recording, steps: int, samples: Samples) -> Floats:
        """The mean of Σ G Gᵀ, packed, with G = ∂(features)/∂(input) for the last `steps` inputs."""

    @abstractmethod
    def synchronize(self, histories: Floats) -> Start:
        """From rest, through each of `histories`, (runs, T, M)."""

    @abstractmethod
    def loop(self, readout: Floats) -> Loop: ...

    @abstractmethod
    def tangent(self, readout: Floats) -> Tangent:
        """The closed loop's step with its derivative, for Lyapunov exponents."""
