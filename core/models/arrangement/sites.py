"""Which sites are read: all at once, or tile by tile."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from core.arrays import Ints


class Sites(Protocol):
    """Tiles that cover the channels. A group is the tiles that have one readout."""

    @property
    def dimension(self) -> int:
        """The number of channels that the tiles cover."""

    @property
    def count(self) -> int:
        """The number of tiles."""

    @property
    def group_count(self) -> int: ...

    @property
    def shared(self) -> bool:
        """Whether all groups have the same feature blocks. Otherwise each draws its own."""

    @property
    def groups(self) -> list[Ints]:
        """The channels that each group's tiles read, (tiles, inputs); −1 past an open end."""

    @property
    def centre(self) -> Ints:
        """The channels that a tile forecasts, as places among those that it reads."""

    def repeated(self, times: int) -> Self:
        """Cover so many states side by side. A tile reads its own sites in each of them."""

    def problems(self) -> Iterator[str]:
        """Say what does not fit the data, as "key: the cause; the values that would"."""


@dataclass(frozen=True)
class Whole:
    """One tile that reads and forecasts every channel, as the paper's model does."""

    dimension: int

    count = 1
    group_count = 1
    shared = True

    @property
    def groups(self) -> list[Ints]:
        return [self.centre[None]]

    @property
    def centre(self) -> Ints:
        return np.arange(self.dimension)

    def repeated(self, times: int) -> "Whole":
        return Whole(times * self.dimension)

    def problems(self) -> Iterator[str]:
        return iter(())
