"""Where the channels lie: along a line or on a grid, whose ends may meet."""

import math
from typing import NamedTuple

import numpy as np

from core.arrays import Floats, Ints, in_unit, safe_unit
from core.rings import is_ring

_MOST_VARIABLES = 3  # a leading axis of two or three is no direction in space
_RING_ROWS = 2000  # from which it is judged whether the ends meet


class Space(NamedTuple):
    """Channels are numbered in C order over (variables, *sites). Any forcing comes after them."""

    sites: tuple[int, ...]
    periodic: tuple[bool, ...]  # for each axis of `sites`
    variables: int = 1
    forcing: int = 0  # further inputs, which lie at no site

    @classmethod
    def of(cls, shape: tuple[int, ...], periodic: bool = False) -> "Space":
        """Give the space of states of the shape (x,) or (y, x), perhaps after their variables."""
        if len(shape) > 2 or (len(shape) == 2 and shape[0] <= _MOST_VARIABLES):
            return cls(shape[1:], (periodic,) * (len(shape) - 1), shape[0])
        return cls(shape, (periodic,) * len(shape))

    @property
    def dimension(self) -> int:
        return self.variables * math.prod(self.sites)

    @property
    def inputs(self) -> int:
        """The number of channels and of forcing values together."""
        return self.dimension + self.forcing

    def joined(self, word: str) -> "Space":
        """Apply the parameter `periodic`. x is the last axis, and y the one before."""
        if word == "auto":
            return self
        names = ("",) * len(self.sites) + ("y", "x")
        return self._replace(periodic=tuple(word in ("true", n) for n in names[-len(self.sites) :]))

    def patches(self, corners: Ints, sizes: tuple[int, ...]) -> Ints:
        """Give the channels of a box at each of `corners`, (boxes, axes); −1 past an open end."""
        steps = np.indices(sizes).reshape(len(sizes), -1).T
        places = corners[:, None] + steps
        outside = (((places < 0) | (places >= self.sites)) & ~np.array(self.periodic)).any(axis=2)
        sites = np.ravel_multi_index(tuple(np.moveaxis(places, 2, 0)), self.sites, mode="wrap")
        firsts = math.prod(self.sites) * np.arange(self.variables)[:, None]
        return np.where(outside[:, None], -1, firsts + sites[:, None]).reshape(
            len(corners), self.variables * len(steps)
        )

    def windows(self, nodes: int, window: int | str) -> Ints:
        """Give the channels that each node reads: every variable, at the sites of a square window.

        At an open end a window moves inwards.
        """
        sizes = tuple(size if isinstance(window, str) else min(window, size) for size in self.sites)
        centres = np.unravel_index(np.arange(nodes) * math.prod(self.sites) // nodes, self.sites)
        corners = np.transpose(centres) - np.array(sizes) // 2
        inside = np.clip(corners, 0, np.subtract(self.sites, sizes))
        return np.sort(self.patches(np.where(self.periodic, corners, inside), sizes))

    def seen_in(self, series: Floats) -> "Space":
        """Make periodic each axis whose two ends move together as neighbours elsewhere do."""
        field = series[:_RING_ROWS].reshape(-1, self.variables, *self.sites)
        axes = range(2, field.ndim)
        # Sites may differ in their units. Where they do not, their own means only add noise.
        own = in_unit(field, safe_unit(field, axis=0))
        standardized = (own - own.mean(axis=0)) / np.maximum(own.std(axis=0), 1e-300)
        forms = in_unit(field, safe_unit(field)), standardized
        rings = (any(is_ring(np.moveaxis(form, axis, 1)) for form in forms) for axis in axes)
        return self._replace(periodic=tuple(rings))
