"""How tiles cover the sites, and which of them are alike enough to share a readout."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from core.arrays import Ints
from core.models.space import Space


@dataclass(frozen=True)
class Tiling:
    """A group is the tiles with one readout.

    Shared tiles are one group, except that those whose halo passes an open end feel a boundary
    that the others do not: they are grouped by their distance from it.
    """

    space: Space
    tile: int
    halo: int
    shared: bool

    @property
    def local(self) -> Space:
        """What one tile reads."""
        axes = len(self.space.sites)
        return Space((self.tile + 2 * self.halo,) * axes, (False,) * axes, self.space.variables)

    @cached_property
    def centre(self) -> Ints:
        """The tile's own channels, among those that it reads."""
        axes = len(self.space.sites)
        return self.local.patches(np.full((1, axes), self.halo), (self.tile,) * axes)[0]

    @property
    def count(self) -> int:
        return math.prod(size // self.tile for size in self.space.sites)

    @property
    def group_count(self) -> int:
        return math.prod(map(len, self._kinds))

    @cached_property
    def positions(self) -> list[Ints]:
        """For each group, every corner at which a tile would belong to it: (positions, axes)."""
        return [np.array(list(itertools.product(*own))) for own in itertools.product(*self._kinds)]

    @cached_property
    def corners(self) -> list[Ints]:
        """For each group, those of its positions at which there is a tile."""
        return [own[(own % self.tile == 0).all(axis=1)] for own in self.positions]

    def reads(self, corners: Ints) -> Ints:
        """The channels that tiles there read, (tiles, inputs). Past an open end: −1."""
        return self.space.patches(corners - self.halo, self.local.sites)

    def problems(self) -> Iterator[str]:
        sites, shortest = self.space.sites, min(self.space.sites)
        grid = " × ".join(map(str, sites))
        if any(size % self.tile for size in sites):
            fitting = [str(n) for n in range(1, shortest + 1) if math.gcd(*sites) % n == 0]
            yield f"tile: {self.tile} does not divide the {grid} sites; choose {', '.join(fitting)}"
        elif self.tile + 2 * self.halo > shortest:
            yield (
                f"halo: with {self.halo} on each side, a tile of {self.tile} is wider than the "
                f"{grid} sites; choose from 0 to {(shortest - self.tile) // 2}"
            )

    @cached_property
    def _kinds(self) -> list[list[range]]:
        """For each axis, the sets of corners along it that are alike."""
        found = []
        for size, periodic in zip(self.space.sites, self.space.periodic, strict=True):
            each = [range(corner, corner + 1) for corner in range(0, size, self.tile)]
            inner = range(size) if periodic else range(self.halo, size - self.tile - self.halo + 1)
            edges = [one for one in each if one.start not in inner]
            found.append([inner, *edges] if self.shared else each)
        return found
