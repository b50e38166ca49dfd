"""What a filter asks of a model, and the two kinds of noise that it allows for."""

from typing import NamedTuple, Protocol

from core.arrays import Floats, Ints
from core.filtering.patches import Patches


class Noise(NamedTuple):
    """Each channel's variances, (M,)."""

    observation: Floats  # of a measurement about the true value
    model: Floats  # of the true value about the model's step


class Dynamics(Protocol):
    """A step from the last rows, and from any memory of the earlier ones, to the next row.

    A memory is (runs, tiles, size), and has not yet taken in the newest row. Its size may be 0.
    A row may go on after its M channels, with forcing: values that are known, and never estimated.
    """

    patches: Patches
    width: int  # of a row, with its forcing
    delays: int  # the rows that a step reads
    # The last rows, whose errors the filter follows. It takes earlier ones as known, so a model
    # with a memory wants more than its delays.
    depth: int
    tile_channels: Ints  # a channel in the middle of each tile

    def remember(self, rows: Floats) -> Floats:
        """Give the memory of `rows`, (runs, rows, width), which has taken in all but the last."""

    def step(self, inputs: Floats, memory: Floats) -> tuple[Floats, Floats]:
        """Give the next channels and memory. `inputs` is (runs, delays · width), newest first."""
