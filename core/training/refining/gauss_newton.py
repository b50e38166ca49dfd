"""A Gauss-Newton step on the readout, towards smaller errors along a track."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import linalg
from scipy.linalg import blas

from core.arrays import Floats, Ints
from core.filtering.dynamics import Noise
from core.filtering.track import Filtered, Track
from core.kernels import kalman_derivatives
from core.kernels.extended_kalman import UNKNOWN
from core.kernels.kalman import Innovations
from core.models.dynamics import seen_by
from core.models.network import Network
from core.training.refining.readings import Reader

MOST_WEIGHTS = 1024  # that a step changes; its cost grows with their square

_HELD_VALUES = 2**20
_BLOCK_ROWS = 256
_FAINTEST = 1e-14  # the least variance of a combination of features, beside the greatest
_GRAM_SAMPLES = 20  # for each feature


@dataclass(frozen=True, eq=False)
class Directions:
    """The ways in which a step may change the readout.

    Each output's weights move along combinations of the features that are uncorrelated on the
    data. Where that would be too many weights, only the combinations that vary most are kept.
    """

    network: Network
    bases: Floats  # (groups, features, f)

    @classmethod
    def along(cls, network: Network, track: Track) -> Self:
        outputs, features = network.readout_shape
        count = int(np.clip(MOST_WEIGHTS // outputs, 1, features))
        runs, steps = np.nonzero(track.is_stepped)
        bases = []
        for group, tiles in enumerate(_tiles_by_group(network)):
            every = max(1, len(runs) * len(tiles) // (_GRAM_SAMPLES * features))
            cases = runs[::every], steps[::every]
            values = _features(network, group, tiles, track.inputs[cases], track.memories[cases])
            variances, vectors = np.linalg.eigh(values.T @ values / len(values))
            is_seen = variances > _FAINTEST * variances[-1]
            bases.append((vectors / np.sqrt(np.where(is_seen, variances, np.inf)))[:, -count:])
        used = np.abs(bases).any(axis=(0, 1))
        return cls(network, np.array(bases)[:, :, used])

    @property
    def size(self) -> int:
        return self.network.readout_shape[0] * self.bases.shape[2]

    @property
    def squared_lengths(self) -> Floats:
        """Each direction's sum of squared weights. They are orthogonal."""
        lengths = np.sum(self.bases**2, axis=1).repeat(self.network.arrangement.outputs, axis=0)
        return np.where(lengths > 0, lengths, 1.0).ravel()

    @cached_property
    def tiles_by_group(self) -> list[Ints]:
        return _tiles_by_group(self.network)

    @cached_property
    def places(self) -> Ints:
        """The tile that forecasts each channel, and the first weight that it uses, (2, M)."""
        sites = self.network.arrangement.sites
        outputs = len(sites.centre)
        places = np.empty((2, sites.dimension), np.int64)
        for group, (reads, tiles) in enumerate(zip(sites.groups, self.tiles_by_group, strict=True)):
            rows = group * outputs + np.arange(outputs)
            places[0, reads[:, sites.centre]] = tiles[:, None]
            places[1, reads[:, sites.centre]] = rows * self.bases.shape[2]
        return places

    def change(self, step: Floats) -> Floats:
        """Turn a step along the directions into a change of the readout."""
        by_group = step.reshape(len(self.bases), -1, self.bases.shape[2])
        return (by_group @ self.bases.swapaxes(1, 2)).reshape(self.network.readout_shape)

    def features(self, tiles: Ints, inputs: Floats, memories: Floats) -> Floats:
        """Give the combinations of these tiles' features, (cases, tiles, f)."""
        out = np.empty((len(inputs), len(tiles), self.bases.shape[2]))
        for group, members in enumerate(self.tiles_by_group):
            if (is_own := (members[0] <= tiles) & (tiles <= members[-1])).any():
                values = _features(self.network, group, tiles[is_own], inputs, memories)
                out[:, is_own] = (values @ self.bases[group]).reshape(len(out), is_own.sum(), -1)
        return out


@dataclass(frozen=True, eq=False)
class Quadratic:
    """The cost after a step x along the directions, less that before: xᵀ H x − 2 gᵀ x."""

    hessian: Floats  # H
    gradient: Floats  # g

    @classmethod
    def of_errors(cls, directions: Directions, readout: Floats, track: Track, noise: Noise) -> Self:
        reader = Reader(directions.network, readout)
        hessian = np.zeros((directions.size, directions.size), order="F")
        gradient = np.zeros(directions.size)
        blocks = (weighted_errors(directions, reader, track, one) for one in track.filtered(noise))
        for derivatives, errors in _joined(itertools.chain.from_iterable(blocks)):
            hessian = blas.dsyrk(1.0, derivatives.T, 1.0, hessian, lower=1, overwrite_c=1)
            gradient += errors @ derivatives
        hessian += np.tril(hessian, -1).T
        return cls(hessian / track.measured, gradient / track.measured)

    def penalized(self, directions: Directions, readout: Floats, penalties: Floats) -> "Quadratic":
        """Add Tr(W R Wᵀ), where each group has its R in `penalties`."""
        bases = directions.bases
        readouts = readout.reshape(len(bases), -1, bases.shape[1])
        blocks = (bases.swapaxes(1, 2) @ penalties @ bases).repeat(readouts.shape[1], axis=0)
        pull = readouts @ penalties @ bases
        return Quadratic(self.hessian + linalg.block_diag(*blocks), self.gradient - pull.ravel())

    def step(self, ridge: Floats) -> Floats:
        """Give the best step, with `ridge` added to the diagonal of H, or NaN if there is none."""
        _, step, failed = linalg.lapack.dposv(self.hessian + np.diag(ridge), self.gradient)
        return np.full(len(step), np.nan) if failed else step


def weighted_errors(
    directions: Directions, reader: Reader, track: Track, one: Filtered
) -> Iterator[tuple[Floats, Floats]]:
    """Give blocks of the derivatives of what was expected, (values, p), and of the errors.

    Both are in units of each error's deviation, for the channels that the patch owns.
    """
    own = track.patches.own[one.patch]
    tile_of, places = directions.places.take(track.patches.channels[one.patch], axis=1)
    tiles, tile_numbers = np.unique(tile_of, return_inverse=True)
    carried = np.zeros((one.system.jacobians.shape[2], directions.size))
    size = max(1, _HELD_VALUES // (len(own) * directions.size))
    for first in range(track.depth, len(one.system.rows), size):
        steps = slice(first, first + size)
        found = Innovations(*(array[steps] for array in one.found))
        read = _read(directions, reader, track, one, tiles, steps)
        out = np.empty((len(found.errors), own.sum(), directions.size))
        kalman_derivatives.weight_derivatives(
            one.system.jacobians[steps], found, *read, tile_numbers, places, own, carried, out
        )
        errors = (found.errors * np.sqrt(found.precisions))[:, own]
        yield out.reshape(errors.size, -1), errors.ravel()


def _joined(blocks: Iterator[tuple[Floats, Floats]]) -> Iterator[tuple[Floats, Floats]]:
    """Join small blocks, since adding any block to the Hessian passes over all of that."""
    for first in blocks:
        some = [first, *itertools.islice(blocks, _BLOCK_ROWS // len(first[1]))]
        derivatives, errors = zip(*some, strict=True)
        yield first if len(some) == 1 else (np.concatenate(derivatives), np.concatenate(errors))


def _read(
    directions: Directions, reader: Reader, track: Track, one: Filtered, tiles: Ints, steps: slice
) -> tuple[Floats, Floats]:
    """Give the effects of each step's readings, and their features, as the kernel takes them."""
    taken = one.run, steps
    with np.errstate(all="ignore"):  # a step may have blown up
        inputs, effects = reader.readings(
            track.inputs[taken], track.outputs[taken], one.system.jacobians[steps]
        )
        memories = track.memories[taken].repeat(inputs.shape[1], axis=0)
        features = directions.features(tiles, inputs.reshape(len(memories), -1), memories)
    effects[one.system.doubts[steps] >= UNKNOWN] = 0.0  # the filter started again, without a step
    return effects, features.reshape(*inputs.shape[:2], *features.shape[1:])


def _features(
    network: Network, group: int, tiles: Ints, inputs: Floats, memories: Floats
) -> Floats:
    """Give the features of some tiles of one group, (cases · tiles, features)."""
    features = network.features_of(group)
    seen = seen_by(np.concatenate(network.arrangement.reads)[tiles], inputs)
    if features.forgets:
        return features.values(seen, features.drive(seen))
    return features.values(seen, memories[:, tiles].reshape(len(seen), -1))


def _tiles_by_group(network: Network) -> list[Ints]:
    sites = network.arrangement.sites
    ends = np.cumsum([len(reads) for reads in sites.groups[:-1]], dtype=int)
    return np.split(np.arange(sites.count), ends)
