"""What scoring and forecasting ask of a model that runs on its own output."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from core.arrays import Bools, Floats, Ints
from core.transforms.scaling import Scaling

# A step with its derivative: from (inputs, state, frame) to the same a step later. The frame holds
# directions as its columns, and is (the inputs' size + the state's, directions).
Tangent = Callable[[Floats, Floats, Floats], tuple[Floats, Floats, Floats]]

_BLOCK = 24  # steps
_BLOCK_VALUES = 2**16  # that a long run holds at a time, besides its result
_MOST_BLOCK_VALUES = 2**20  # the same, where a few steps already have more


def step_blocks(steps: int, values_a_step: int) -> Iterator[slice]:
    """Cut a run into stretches whose working arrays are small. They begin alike for any length."""
    least = min(_BLOCK, max(_MOST_BLOCK_VALUES // values_a_step, 1))
    size = max(least, _BLOCK_VALUES // values_a_step)
    return (slice(first, min(first + size, steps)) for first in range(0, steps, size))


class Start(NamedTuple):
    """Where several runs stand: each one's own state, and the input that led to it."""

    states: Floats  # (runs, the state's size)
    inputs: Floats  # (runs, M)
    forcing: Floats | None = None  # of the steps to come, as the future of a `Forcing`

    def select(self, runs: slice | Bools | Ints) -> "Start":
        forcing = None if self.forcing is None else self.forcing[runs]
        return Start(self.states[runs], self.inputs[runs], forcing)

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self if array is not None)


class Loop(Protocol):
    """A trained network that is fed its own output."""

    def advance(self, start: Start, steps: int) -> tuple[Floats, Start]:
        """Give the next outputs, (steps, runs, M), and where the runs then stand."""

    def valid_steps(self, start: Start, truth: Floats, scaling: Scaling, threshold: float) -> Ints:
        """Count each run's steps before it first strays past `threshold`. A NaN has strayed.

        `truth` is (runs, steps, M), in the units that `scaling` turns into the loop's.
        """
        valid = np.zeros(len(truth), np.int64)
        running = np.arange(len(truth))
        for first in range(0, truth.shape[1], _BLOCK):
            expected = scaling.forward(truth[running, first : first + _BLOCK])
            outputs, start = self.advance(start, expected.shape[1])
            with np.errstate(all="ignore"):
                within = np.linalg.norm(outputs.transpose(1, 0, 2) - expected, axis=2) <= threshold
            valid[running] += np.cumprod(within, axis=1).sum(axis=1)
            still_valid = within.all(axis=1)
            running = running[still_valid]
            start = start.select(still_valid)
            if not len(running):
                break
        return valid
