"""How a filter's work is made linear in the sites of a large field.

The field is cut into overlapping patches, each with a covariance of its own. Every channel is
estimated by the one patch that owns it, which also sees a margin around it.

A step's derivative is taken by nudging many channels at once. Those of one colour lie so far
apart that no channel feels two of them.
"""

import itertools
import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from core.arrays import Bools, Ints
from core.kernels.extended_kalman import Layout
from core.space import Space

_ONE_PATCH = 128  # channels, up to which a field is not cut
_MARGINS = (12, 2, 1)  # sites on each side of what a patch owns, in 1, 2 and more dimensions


@dataclass(frozen=True, eq=False)
class Patches:
    channels: Ints  # (patches, m), in rising order
    own: Bools  # (patches, m)
    colours: Ints  # (M,)
    nearest: Ints  # (colours, M): the channel of each colour that is nearest to each channel

    @classmethod
    def whole(cls, dimension: int) -> Self:
        """Make one patch, in which any channel may act on any other."""
        channels = np.arange(dimension)
        nearest = np.repeat(channels[:, None], dimension, axis=1)
        return cls(channels[None], np.ones((1, dimension), bool), channels, nearest)

    @classmethod
    def local(cls, space: Space, reach: int) -> Self:
        """Cover a field in which a step carries a change no further than `reach` sites."""
        axes = list(zip(space.sites, space.periodic, strict=True))
        margin = _MARGINS[min(len(axes), len(_MARGINS)) - 1]
        if space.dimension <= _ONE_PATCH:
            margin = max(space.sites)
        variables = np.arange(space.variables)
        shape = (space.variables, *space.sites)

        def numbered(along_axes: list[Ints]) -> Ints:
            return np.ravel_multi_index(np.ix_(*along_axes), shape).ravel()

        boxes = list(itertools.product(*(_stretches(*axis, margin) for axis in axes)))
        channels = np.array([numbered([variables, *(seen for seen, _ in box)]) for box in boxes])
        owned = [numbered([variables, *(own for _, own in box)]) for box in boxes]
        own = np.array([np.isin(*pair) for pair in zip(channels, owned, strict=True)])

        by_axis = [_nearest_of_each_colour(*axis, reach) for axis in axes]
        same_variable = np.repeat(variables[:, None], space.variables, axis=1)
        nearest = np.array(
            [numbered(list(colour)) for colour in itertools.product(same_variable, *by_axis)]
        )
        colours = (nearest == np.arange(space.dimension)).argmax(axis=0)
        return cls(channels, own, colours, nearest)

    @property
    def layout(self) -> Layout:
        return Layout(self.channels, self.own, self.colours, self.nearest)

    @property
    def size(self) -> int:
        """The number of channels that one patch sees."""
        return self.channels.shape[1]


def _stretches(sites: int, periodic: bool, margin: int) -> list[tuple[Ints, Ints]]:
    """Cut an axis, and give the sites that each stretch sees and those that it owns."""
    width = 4 * margin
    if sites <= width:
        return [(np.arange(sites), np.arange(sites))]
    stretches = []
    for own in np.array_split(np.arange(sites), math.ceil(sites / (2 * margin))):
        first = own[0] - (width - len(own)) // 2
        if not periodic:
            first = np.clip(first, 0, sites - width)
        stretches.append((np.sort((first + np.arange(width)) % sites), own))
    return stretches


def _nearest_of_each_colour(sites: int, periodic: bool, reach: int) -> Ints:
    """Colour an axis, and give the nearest site of each colour to each site, (colours, sites)."""
    parts = np.array_split(np.arange(sites), max(1, sites // (2 * reach + 1)))
    colours = np.concatenate([np.arange(len(part)) for part in parts])
    nearest = []
    for colour in range(len(parts[0])):
        places = np.flatnonzero(colours == colour)
        if periodic:
            places = np.concatenate([places[-1:] - sites, places, places[:1] + sites])
        halfway = (places[1:] + places[:-1]) / 2
        nearest.append(places[np.searchsorted(halfway, np.arange(sites))] % sites)
    return np.array(nearest)
