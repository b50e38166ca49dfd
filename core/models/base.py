"""What a sweep needs to know about an architecture."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Literal, NamedTuple, Protocol, Self

import numpy as np

from core.arrays import Bools, Floats, Ints
from core.models.space import Space
from core.parameters import Parameter, Values

Samples = int | Literal["all", "mean"]
Bounds = Floats | None  # (2, M): each output is clipped to these before it is fed back
Perturb = Callable[[Floats], Floats]
# (inputs, state, frame) a step later. The frame is (M + the state's size, vectors).
Tangent = Callable[[Floats, Floats, Floats], tuple[Floats, Floats, Floats]]

_NUDGE = 1e-4  # in standardized units
_BLOCK = 24  # steps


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

    def mirrored(self, centre: Floats) -> "Recording":
        """With every trajectory once more, reflected in `centre`."""
        rows = len(self.series)
        joins = (*self.joins, rows, *(rows + join for join in self.joins))
        return Recording(
            np.vstack([self.series, 2 * centre - self.series]), self.sync_steps, joins=joins
        )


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

    features: int  # of a part
    step_flops: float  # of one closed-loop step
    sensitivity_flops: Callable[[int, int], float]  # of a part, for K and a count of samples
    parts: int = 1
    least_samples: int = 0  # of a part, if it takes several from each row of a short series


class Part(Protocol):
    """What has a readout of its own, which is trained by one regression."""

    @property
    def readout_shape(self) -> tuple[int, int]:
        """(outputs, features)."""

    def samples(self, recording: Recording, perturb: Perturb) -> Iterator[tuple[Floats, Floats]]:
        """Blocks of features and their targets, a row a sample. Inputs pass through `perturb`."""

    def sensitivity(self, recording: Recording, steps: int, samples: Samples) -> Floats:
        """The mean of Σ G Gᵀ, packed, with G = ∂(features)/∂(input) for the last `steps` inputs."""


class Forecaster(ABC):
    """What a model needs, besides its readout, to forecast and to be stored."""

    kind: ClassVar[str]  # its name in a model's file

    @abstractmethod
    def arrays(self) -> dict[str, np.ndarray]: ...

    @property
    @abstractmethod
    def readout_shape(self) -> tuple[int, int]:
        """(outputs, features)."""

    @property
    def resizable(self) -> bool:
        return False

    def resized(
        self, shape: tuple[int, ...], mean: Floats, scale: Floats
    ) -> tuple[Self, Floats, Floats]:
        """For states of another shape, with their mean and scale. A ValueError says why not."""
        raise ValueError("it has one size")

    @abstractmethod
    def synchronize(self, histories: Floats) -> Start:
        """From rest, through each of `histories`, (runs, T, M)."""

    @abstractmethod
    def loop(self, readout: Floats, bounds: Bounds = None) -> Loop: ...

    def tangent(self, readout: Floats) -> Tangent:
        """The closed loop's step with its derivative: by default, from central differences."""
        loop = self.loop(readout)

        def advance(inputs: Floats, state: Floats, frame: Floats) -> tuple[Floats, Floats, Floats]:
            size, sizes = len(inputs), np.linalg.norm(frame, axis=0) / _NUDGE
            nudges = (frame / np.maximum(sizes, 1e-300)).T
            rows = np.concatenate([inputs, state]) + np.vstack([0 * nudges[0], nudges, -nudges])
            after = loop.advance(Start(rows[:, size:], rows[:, :size]), 1)[1]
            above, below = np.split(np.hstack([after.inputs, after.states])[1:], 2)
            return after.inputs[0], after.states[0], (above - below).T * sizes / 2

        return advance

    def linearized(self, readout: Floats, start: Start) -> tuple[Tangent, Start]:
        """What its Lyapunov exponents are taken along."""
        return self.tangent(readout), start


class Network(Forecaster):
    """An architecture is a subclass, and an instance is one random draw of it, yet untrained."""

    parameters: ClassVar[tuple[Parameter, ...]]  # its keys under [reservoir]

    @classmethod
    @abstractmethod
    def suits(cls, values: Values) -> bool:
        """Whether these values ask for this architecture."""

    @classmethod
    def problems(cls, space: Space, values: Values) -> Iterable[str]:
        """Why these values do not fit the data, each as "key: the cause; the values that would"."""
        return ()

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

    @property
    @abstractmethod
    def parts(self) -> Sequence[Part]:
        """Its readout is their readouts, one below another."""

    @property
    def readout_shape(self) -> tuple[int, int]:
        shapes = [part.readout_shape for part in self.parts]
        return sum(outputs for outputs, _ in shapes), shapes[0][1]

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.arrays().values())

    def calibrated(self, mean: Floats, scale: Floats) -> Self:
        """For inputs that were standardized with these, a value a channel."""
        return self


def valid_steps_in_blocks(
    loop: Loop, start: Start, truth: Floats, mean: Floats, scale: Floats, threshold: float
) -> Ints:
    """`Loop.valid_steps`, from `Loop.advance`."""
    valid, running = np.zeros(len(truth), np.int64), np.arange(len(truth))
    for first in range(0, truth.shape[1], _BLOCK):
        expected = (truth[running, first : first + _BLOCK] - mean) / scale
        outputs, start = loop.advance(start, expected.shape[1])
        with np.errstate(all="ignore"):
            within = np.linalg.norm(outputs.transpose(1, 0, 2) - expected, axis=2) <= threshold
        valid[running] += np.cumprod(within, axis=1).sum(axis=1)
        running, start = running[within.all(axis=1)], start.select(within.all(axis=1))
        if not len(running):
            break
    return valid
