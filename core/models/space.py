"""Where the channels lie: along a line or on a grid, whose ends may meet."""

import math
from typing import NamedTuple

import numpy as np

from core.arrays import Floats, Ints

_MOST_VARIABLES = 3  # a leading axis of two or three is no direction in space
_SEAM_ROWS, _SEAM_SAMPLES = 2000, 20_000
_REACH = np.arange(-2, 3)
_LEAST_CONTRAST = 1.3  # in squared error, between true neighbours and false ones
_SEAM_LIKENESS = 0.25  # of the way from true neighbours to false ones, in its logarithm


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
        # Sites may differ in their units. Where they do not, their own means only add noise.
        forms = field, (field - field.mean(axis=0)) / np.maximum(field.std(axis=0), 1e-300)
        rings = (any(_is_ring(np.moveaxis(form, axis, 1)) for form in forms) for axis in axes)
        return self._replace(periodic=tuple(rings))


def _is_ring(field: Floats) -> bool:
    """Of (time, sites, ...): whether a local rule that holds inside also holds across the ends.

    The rule is a regression on the neighbours, of a site's step or of its value, whichever tells
    true neighbours better from those of another time.
    """
    rows, sites = field.shape[:2]
    if sites < 2 * len(_REACH) - 2 or rows < 10:
        return False
    lines = field.reshape(rows, sites, -1).transpose(0, 2, 1)
    lines = (lines - lines.mean()) / (lines.std() or 1.0)
    steps, lines = np.diff(lines, axis=0).reshape(-1, sites), lines[:-1].reshape(-1, sites)
    every = 1 + lines.size // _SEAM_SAMPLES
    inside, ends = np.arange(2, sites - 2), np.array([0, sites - 1])
    inner, seam = (
        lines[::every, inside[:, None] + _REACH],
        lines[:, (ends[:, None] + _REACH) % sites],
    )
    is_wrapped = (ends[:, None] + _REACH) // sites != 0
    false = np.where(is_wrapped, np.roll(seam, len(seam) // 2, axis=0), seam)
    verdicts = []
    for targets, used in (steps, np.full(len(_REACH), True)), (lines, _REACH != 0):
        wanted = targets[::every, inside].ravel(), *[targets[:, ends].ravel()] * 2
        terms = [_quadratic(near[..., used]) for near in (inner, seam, false)]
        rule = np.linalg.lstsq(terms[0], wanted[0])[0]
        usual, across, wrong = (
            math.log(np.mean((x @ rule - y) ** 2) + 1e-30)
            for x, y in zip(terms, wanted, strict=True)
        )
        verdicts.append((wrong - usual, across - usual))
    contrast, excess = max(verdicts)
    return contrast > math.log(_LEAST_CONTRAST) and excess < _SEAM_LIKENESS * contrast


def _quadratic(values: Floats) -> Floats:
    flat = values.reshape(-1, values.shape[-1])
    flat = np.column_stack([np.ones(len(flat)), flat])
    left, right = np.triu_indices(flat.shape[1])
    return flat[:, left] * flat[:, right]
