"""What the loops share whose kernels put one tile of one run in each vector lane."""

from abc import abstractmethod
from typing import Generic, TypeVar

import numpy as np

from core.arrays import Bounds, Floats, FloatType, Ints, Reals
from core.features.reservoir import Reservoir
from core.kernels.lane_reservoirs import QUAD, Indices, Reservoirs, block_width
from core.kernels.simd import aligned_zeros
from core.models.loops.base import Start
from core.models.loops.stepper import ReadoutStepper, tangent_by_differences
from core.models.network import Network

Blocks = TypeVar("Blocks")  # what a kernel is told of its lanes


def reservoirs_of(network: Network) -> list[Reservoir]:
    blocks = (block for features in network.features for block in features.blocks)
    return [block for block in blocks if isinstance(block, Reservoir)]


def can_share_lanes(network: Network) -> bool:
    """Say whether all its reservoirs are alike enough to be packed together."""
    kinds = {(one.nodes, one.adjacency.nnz, one.leak_rate) for one in reservoirs_of(network)}
    return len(kinds) <= 1


class LaneLoop(ReadoutStepper, Generic[Blocks]):
    """It holds scratch arrays, so each thread needs its own."""

    def __init__(self, network: Network, readout: Floats, bounds: Bounds = None) -> None:
        features = network.features[0]
        self._arrangement = network.arrangement
        self._block_width = block_width(self.dtype)
        self._tiles = network.arrangement.sites.count
        self._remembered = 0 if features.forgets else features.state_size  # nodes of each tile
        self._layouts: dict[int, tuple[Blocks, Ints]] = {}

    def tangent(
        self, inputs: Floats, state: Floats, frame: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Central differences fill the kernel's lanes, and so cost less than NumPy's derivative."""
        return tangent_by_differences(self.advance, inputs, state, frame)

    @abstractmethod
    def _laid_out(self, runs: int) -> tuple[Blocks, Ints]:
        """Give the kernel's blocks, and the lane in them of each tile of each run."""

    def _layout(self, runs: int) -> tuple[Blocks, Ints]:
        if runs not in self._layouts:
            self._layouts[runs] = self._laid_out(runs)
        return self._layouts[runs]

    def _checked_runs(self, start: Start) -> int:
        """Count the runs. The kernels check no index, so the shapes are checked here."""
        runs = len(start.inputs)
        expected = self._arrangement.size, (runs, self._tiles * self._remembered)
        if (start.inputs.shape[1], start.states.shape) != expected:
            raise ValueError(f"{start.inputs.shape} and {start.states.shape} do not fit the model")
        return runs

    def _lanes(self, runs: int, *, by_run: bool) -> tuple[Ints, Indices]:
        """Give the lane of each tile of each run, and the group of each block of lanes.

        Within a group, the lanes go run by run, or else tile by tile.
        """
        counts = np.array([len(reads) for reads in self._arrangement.reads])  # of tiles
        block_counts = -(-runs * counts // self._block_width)
        group = np.repeat(np.arange(len(counts)), counts)  # of each tile
        tile = np.arange(self._tiles) - (np.cumsum(counts) - counts)[group]  # in its group
        run = np.arange(runs)[:, None]
        first_lanes = self._block_width * (np.cumsum(block_counts) - block_counts)
        lanes = first_lanes[group] + (run * counts[group] + tile if by_run else tile * runs + run)
        return lanes.ravel(), np.repeat(np.arange(len(counts), dtype=np.uint32), block_counts)

    def _states_in_lanes(self, start: Start, lanes: Ints, blocks: int) -> Reals:
        """Give the states as (blocks, N · width), or with no rows if there is nothing to keep."""
        if not (nodes := self._remembered):
            return np.empty((0, 0), self.dtype)
        size = blocks * (nodes + -nodes % QUAD) * self._block_width
        states = aligned_zeros(size, self.dtype).reshape(blocks, -1, self._block_width)
        states[lanes // self._block_width, :nodes, lanes % self._block_width] = (
            start.states.reshape(-1, nodes)
        )
        return states.reshape(blocks, -1)

    def _states_by_run(self, states: Reals, lanes: Ints, runs: int) -> Floats:
        """Undo `_states_in_lanes`."""
        if not (nodes := self._remembered):
            return np.empty((runs, 0))
        by_lane = states.reshape(len(states), -1, self._block_width)
        by_run = by_lane[lanes // self._block_width, :nodes, lanes % self._block_width].reshape(
            runs, -1
        )
        return np.asarray(by_run, np.float64)


def by_block(places: Ints, width: int) -> Indices:
    """Turn (lanes, values) into (blocks, values · width), where a value's lanes lie together."""
    across = places.reshape(-1, width, places.shape[1]).transpose(0, 2, 1)
    return np.ascontiguousarray(across.reshape(len(across), -1), np.uint32)


def pack_reservoirs(reservoirs: list[Reservoir], dtype: FloatType) -> Reservoirs:
    """Nodes are padded to whole quads, with weights of zero."""
    if not reservoirs:
        row, table = np.empty(0, np.uint32), np.empty((0, 0), np.uint32)
        weights = np.empty((0, 0))
        return Reservoirs(row, row, weights, weights, table, table, weights, 1.0, np.empty(0))
    first = reservoirs[0]
    width = block_width(dtype)
    spare = (0, -first.nodes % QUAD)
    feeds = np.array([np.pad(one.input_matrix.toarray(), (spare, (0, 0))) for one in reservoirs])
    feeds = feeds.reshape(len(reservoirs), -1, QUAD, first.dimension).transpose(0, 1, 3, 2)
    used = feeds.any(axis=(0, 3))
    links = [one.adjacency for one in reservoirs]
    return Reservoirs(
        quad_ends=np.cumsum(used.sum(axis=1), dtype=np.uint32),
        quad_inputs=(width * np.nonzero(used)[1]).astype(np.uint32),
        feeds=np.ascontiguousarray(feeds[:, used].reshape(len(reservoirs), -1), dtype),
        biases=np.array([np.pad(one.bias, spare) for one in reservoirs], dtype),
        link_ends=np.array([np.pad(a.indptr, spare, "edge")[1:] for a in links], np.uint32),
        link_sources=np.array([width * a.indices for a in links], np.uint32),
        links=np.array([a.data for a in links], dtype),
        leak_rate=float(first.leak_rate),
        activations=aligned_zeros((first.nodes + spare[1]) * width, dtype),
    )
