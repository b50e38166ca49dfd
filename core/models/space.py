"""Where the channels lie: along a line or on a grid, whose ends may meet."""

import math
from typing import NamedTuple

import numpy as np

from core.arrays import Floats, Ints

_MOST_VARIABLES = 3  # a leading axis of two or three is no direction in space
_SEAM_ROWS, _SEAM_REACH = 2000, 3
_SEAM_LIKENESS = 0.5  # by which the ends may differ from the interior, relative to it


class Space(NamedTuple):
    """Channels are numbered in C order over (variables, *sites)."""

    sites: tuple[int, ...]
    periodic: tuple[bool, ...]  # for each axis of `sites`
    variables: int = 1

    @classmethod
    def of(cls, shape: tuple[int, ...], periodic: bool = False) -> "Space":
        """For states of this shape: (x,), (y, x), or either after an axis of variables."""
        if len(shape) > 2 or (len(shape) == 2 and shape[0] <= _MOST_VARIABLES):
            return cls(shape[1:], (periodic,) * (len(shape) - 1), shape[0])
        return cls(shape, (periodic,) * len(shape))

    @property
    def dimension(self) -> int:
        return self.variables * math.prod(self.sites)

    def joined(self, word: str) -> "Space":
        """After the parameter `periodic`. x is the last axis, and y the one before."""
        if word == "auto":
            return self
        names = ("",) * len(self.sites) + ("y", "x")
        return self._replace(periodic=tuple(word in ("true", n) for n in names[-len(self.sites) :]))

    def patches(self, corners: Ints, sizes: tuple[int, ...]) -> Ints:
        """The channels of a box at each of `corners`, (boxes, axes). Past an open end: −1."""
        steps = np.indices(sizes).reshape(len(sizes), -1).T
        places = corners[:, None] + steps
        outside = (((places < 0) | (places >= self.sites)) & ~np.array(self.periodic)).any(axis=2)
        sites = np.ravel_multi_index(tuple(np.moveaxis(places, 2, 0)), self.sites, mode="wrap")
        firsts = math.prod(self.sites) * np.arange(self.variables)[:, None]
        return np.where(outside[:, None], -1, firsts + sites[:, None]).reshape(
            len(corners), self.variables * len(steps)
        )

    def windows(self, nodes: int, window: int | str) -> Ints:
        """The channels that each node reads: every variable, at the sites of a square window.

        At an open end a window moves inwards.
        """
        sizes = tuple(size if isinstance(window, str) else min(window, size) for size in self.sites)
        centres = np.unravel_index(np.arange(nodes) * math.prod(self.sites) // nodes, self.sites)
        corners = np.transpose(centres) - np.array(sizes) // 2
        inside = np.clip(corners, 0, np.subtract(self.sites, sizes))
        return np.sort(self.patches(np.where(self.periodic, corners, inside), sizes))

    def seen_in(self, series: Floats) -> "Space":
        """Periodic along each axis whose two ends move together as neighbours elsewhere do."""
        field = series[:_SEAM_ROWS].reshape(-1, self.variables, *self.sites)
        axes = range(2, field.ndim)
        return self._replace(periodic=tuple(_is_ring(np.moveaxis(field, a, 1)) for a in axes))


def _is_ring(field: Floats) -> bool:
    """Of (time, sites, ...), by the correlations of values and of steps a few sites apart."""
    sites = field.shape[1]
    if sites < 2 * _SEAM_REACH + 2 or len(field) < 3:
        return False
    inner, seam = [], []
    for values in (field, np.diff(field, axis=0)):
        unit = (values - values.mean(axis=0)) / np.maximum(values.std(axis=0), 1e-300)
        for distance in range(1, _SEAM_REACH + 1):
            products = (unit * np.roll(unit, distance, axis=1)).mean(axis=0).reshape(sites, -1)
            inner.append(products[distance:].mean())
            seam.append(products[:distance].mean())
    # The interior must stand out both from unrelated sites and from sites that all move as one.
    contrast = min(math.hypot(*inner), math.dist(inner, [1] * len(inner)))
    return math.dist(inner, seam) < _SEAM_LIKENESS * contrast
