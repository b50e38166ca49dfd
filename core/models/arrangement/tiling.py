"""Local models side by side (Pathak et al., Phys. Rev. Lett. 120, 024102, 2018)."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from core.arrays import Ints, Named, checked
from core.parameters import Domain, Parameter
from core.space import Space

PARAMETERS = (
    Parameter(
        "tile",
        0,
        "The sites along each axis that one local reservoir of `nodes` forecasts; 0 for none.",
        Domain(0, integer=True),
        geometric=True,
    ),
    Parameter(
        "halo",
        0,
        "The further sites that a tile reads on each side.",
        Domain(0, integer=True),
        geometric=True,
    ),
    Parameter(
        "shared",
        "true",
        "Whether tiles share one reservoir and readout. Data that varies in space needs false.",
        Domain.choice("true", "false"),
        geometric=True,
    ),
)


@dataclass(frozen=True)
class Tiling:
    """How square tiles cover the sites, and which of them are alike enough to share a readout.

    Shared tiles are one group, except that those whose halo passes an open end feel a boundary
    that the others do not: they are grouped by their distance from it.
    """

    space: Space
    tile: int
    halo: int
    shared: bool

    @property
    def dimension(self) -> int:
        return self.space.dimension

    @property
    def local(self) -> Space:
        """The space that one tile reads."""
        axes = len(self.space.sites)
        return Space((self.tile + 2 * self.halo,) * axes, (False,) * axes, self.space.variables)

    @cached_property
    def centre(self) -> Ints:
        axes = len(self.space.sites)
        return self.local.patches(np.full((1, axes), self.halo), (self.tile,) * axes)[0]

    @property
    def count(self) -> int:
        return math.prod(size // self.tile for size in self.space.sites)

    @property
    def group_count(self) -> int:
        return math.prod(map(len, self._alike_corners))

    @cached_property
    def positions(self) -> list[Ints]:
        """For each group, every corner at which a tile would belong to it, (positions, axes)."""
        groups = itertools.product(*self._alike_corners)
        return [np.array(list(itertools.product(*along_axes))) for along_axes in groups]

    @cached_property
    def corners(self) -> list[Ints]:
        """For each group, those of its positions at which there is a tile."""
        return [own[(own % self.tile == 0).all(axis=1)] for own in self.positions]

    @cached_property
    def groups(self) -> list[Ints]:
        return [self.reads(corners) for corners in self.corners]

    def reads(self, corners: Ints) -> Ints:
        """Give the channels that tiles there read, (tiles, inputs); −1 past an open end."""
        return self.space.patches(corners - self.halo, self.local.sites)

    def repeated(self, times: int) -> Self:
        return replace(self, space=self.space._replace(variables=times * self.space.variables))

    def problems(self) -> Iterator[str]:
        sites = self.space.sites
        shortest = min(sites)
        grid = " × ".join(map(str, sites))
        if any(size % self.tile for size in sites):
            fitting = [str(n) for n in range(1, shortest + 1) if math.gcd(*sites) % n == 0]
            yield f"tile: {self.tile} does not divide the {grid} sites; choose {', '.join(fitting)}"
        elif self.tile + 2 * self.halo > shortest:
            yield (
                f"halo: with {self.halo} on each side, a tile of {self.tile} is wider than the "
                f"{grid} sites; choose from 0 to {(shortest - self.tile) // 2}"
            )

    def resized(self, shape: tuple[int, ...]) -> Self:
        """Lay the same tiles over states of another shape. A ValueError says why not."""
        axes = len(self.space.sites)
        variables = self.space.variables
        sites = shape[-axes:]
        if len(sites) != axes or math.prod(shape) != variables * math.prod(sites):
            raise ValueError(f"it has {variables} variable(s) in {axes} dimension(s)")
        tiling = replace(self, space=self.space._replace(sites=sites))
        for problem in tiling.problems():
            cause = problem.partition(";")[0]
            raise ValueError(cause.replace("tile: ", "its tile of ").removeprefix("halo: "))
        return tiling

    def arrays(self) -> dict[str, np.ndarray]:
        sizes = {"tile": self.tile, "halo": self.halo, "shared": self.shared}
        where = {"sites": self.space.sites, "periodic": self.space.periodic}
        return {key: np.array(value) for key, value in (*sizes.items(), *where.items())}

    @classmethod
    def from_arrays(cls, arrays: Named, dimension: int) -> Self:
        sites = tuple(map(int, arrays["sites"]))
        periodic = tuple(map(bool, checked(arrays, "periodic", len(sites))))
        tile, halo, shared = (int(checked(arrays, key)) for key in ("tile", "halo", "shared"))
        if min(tile, halo + 1, *sites) < 1 or dimension % math.prod(sites) or not sites:
            raise ValueError(f"`sites`, `tile` and `halo` do not fit {dimension} channels")
        space = Space(sites, periodic, dimension // math.prod(sites))
        tiling = cls(space, tile, halo, bool(shared))
        for problem in tiling.problems():
            raise ValueError(problem)
        return tiling

    @cached_property
    def _alike_corners(self) -> list[list[range]]:
        """For each axis, the sets of corners along it that are alike."""
        found = []
        for size, periodic in zip(self.space.sites, self.space.periodic, strict=True):
            each = [range(corner, corner + 1) for corner in range(0, size, self.tile)]
            inner = range(size) if periodic else range(self.halo, size - self.tile - self.halo + 1)
            edges = [one for one in each if one.start not in inner]
            found.append([inner, *edges] if self.shared else each)
        return found
