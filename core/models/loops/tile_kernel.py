"""The fast path for tiles of reservoirs: their weights and places, laid out for the kernel."""

from collections.abc import Sequence

import numpy as np

from core.arrays import Bounds, Floats, Ints
from core.features.paper import paper_offsets, reservoir_of
from core.features.reservoir import Reservoir
from core.kernels import tiles
from core.kernels.simd import aligned_zeros
from core.kernels.tiles import QUAD, WIDTH
from core.models.arrangement.tiling import Tiling
from core.models.loops.base import Start
from core.models.loops.stepper import (
    Stepper,
    checked_kicks,
    delayed_bounds,
    has_paper_step,
    shifting_readouts,
)
from core.models.network import Network

_NUDGE = 1e-4  # of a central difference, in standardized units


class TileKernelLoop(Stepper):
    """It holds scratch arrays, so each thread needs its own."""

    @classmethod
    def runs(cls, network: Network) -> bool:
        if not (has_paper_step(network) and isinstance(network.arrangement.sites, Tiling)):
            return False
        reservoirs = map(reservoir_of, network.features)
        return len({(one.nodes, one.adjacency.nnz, one.leak_rate) for one in reservoirs}) == 1

    def __init__(self, network: Network, readout: Floats, bounds: Bounds = None) -> None:
        reservoirs = [reservoir_of(features) for features in network.features]
        self._sites = network.arrangement.delayed_sites
        self._bounds = delayed_bounds(network, bounds)
        self._remembered = 0 if reservoirs[0].forgets else reservoirs[0].nodes  # of each tile
        self._packed = _pack(reservoirs, shifting_readouts(network, readout))
        self._layouts: dict[int, tuple[tiles.Blocks, Ints]] = {}

    def advance(
        self, start: Start, steps: int, kicks: Floats | None = None
    ) -> tuple[Floats, Start]:
        runs = len(start.inputs)
        nodes = self._remembered
        expected = self._sites.dimension, (runs, self._sites.count * nodes)
        if (start.inputs.shape[1], start.states.shape) != expected:
            raise ValueError(f"{start.inputs.shape} and {start.states.shape} do not fit the tiles")
        if runs not in self._layouts:
            self._layouts[runs] = self._layout(runs)
        blocks, lanes = self._layouts[runs]
        fields = np.empty((steps + 1, start.inputs.size + 2))
        fields[0, :-2] = start.inputs.ravel()
        fields[:, -2] = 0.0  # what a tile reads past an open end
        size = self._packed.arguments.size
        states = aligned_zeros(len(blocks.sources) * size * bool(nodes)).reshape(-1, size)
        by_lane = states.reshape(-1, size // WIDTH, WIDTH)
        place = np.s_[lanes // WIDTH, :nodes, lanes % WIDTH]
        if nodes:
            by_lane[place] = start.states.reshape(-1, nodes)
        added = np.empty((steps, 0))
        if kicks is not None:
            past = self._sites.dimension - checked_kicks(kicks, start, steps).shape[2]
            added = np.pad(kicks, ((0, 0), (0, 0), (0, past))).reshape(steps, -1)
        tiles.advance(self._packed, blocks, states, np.tile(self._bounds, runs), added, fields)
        out = fields[:, :-2].reshape(steps + 1, runs, -1)
        after = by_lane[place].reshape(runs, -1) if nodes else start.states
        return out[1:], Start(after, out[-1])

    def tangent(
        self, inputs: Floats, state: Floats, frame: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Central differences fill the kernel's lanes, and so cost less than NumPy's derivative."""
        size = len(inputs)
        lengths = np.linalg.norm(frame, axis=0) / _NUDGE
        nudges = (frame / np.maximum(lengths, 1e-300)).T
        rows = np.concatenate([inputs, state]) + np.vstack([0 * nudges[0], nudges, -nudges])
        _, after = self.advance(Start(rows[:, size:], rows[:, :size]), 1)
        above, below = np.split(np.hstack([after.inputs, after.states])[1:], 2)
        return after.inputs[0], after.states[0], (above - below).T * lengths / 2

    def _layout(self, runs: int) -> tuple[tiles.Blocks, Ints]:
        """Give the kernel's blocks, and the lane in them of each tile of each run."""
        sites = self._sites
        tile_counts = np.array([len(reads) for reads in sites.groups])
        block_counts = -(-runs * tile_counts // WIDTH)
        group = np.repeat(np.arange(len(tile_counts)), tile_counts)  # of each tile
        within_group = np.arange(sites.count) - (np.cumsum(tile_counts) - tile_counts)[group]
        first_lanes = WIDTH * (np.cumsum(block_counts) - block_counts)
        run = np.arange(runs)[:, None]
        lanes = (first_lanes[group] + run * tile_counts[group] + within_group).ravel()

        zero = runs * sites.dimension  # the place of a zero, and after it one for unwanted outputs
        reads = np.concatenate(sites.groups)
        reads = np.where(reads < 0, zero, reads + sites.dimension * run[..., None])
        sources = np.full((WIDTH * block_counts.sum(), reads.shape[2]), zero)
        sources[lanes] = reads.reshape(len(lanes), -1)
        targets = np.full((len(sources), 2 * self._packed.linear.shape[1]), zero + 1)
        targets[lanes, : len(sites.centre)] = sources[lanes][:, sites.centre]
        readouts = np.repeat(np.arange(len(tile_counts), dtype=np.uint32), block_counts)

        def by_block(places: Ints, *shape: int) -> tiles.Indices:
            across = places.reshape(len(readouts), WIDTH, -1).transpose(0, 2, 1)
            return np.ascontiguousarray(across.reshape(len(readouts), *shape), np.uint32)

        blocks = tiles.Blocks(
            reservoirs=np.zeros_like(readouts) if sites.shared else readouts,
            readouts=readouts,
            sources=by_block(sources, -1),
            targets=by_block(targets, -1, 2 * WIDTH),
        )
        return blocks, lanes


def _pack(reservoirs: Sequence[Reservoir], readouts: Floats) -> tiles.Packed:
    """Nodes are padded to whole quads, and outputs to whole pairs, with weights of zero."""
    first = reservoirs[0]
    groups, outputs, _ = readouts.shape
    _, r, squares, _ = paper_offsets(first)
    spare = (0, -first.nodes % QUAD)
    nodes = first.nodes + spare[1]
    feeds = np.array([np.pad(one.input_matrix.toarray(), (spare, (0, 0))) for one in reservoirs])
    feeds = feeds.reshape(len(reservoirs), -1, QUAD, first.dimension).transpose(0, 1, 3, 2)
    used = feeds.any(axis=(0, 3))
    pairs = np.pad(readouts, ((0, 0), (0, outputs % 2), (0, 0)))
    pairs = pairs.reshape(groups, -1, 2, pairs.shape[2]).transpose(0, 1, 3, 2)
    nonlinear = np.concatenate([pairs[:, :, r:squares], pairs[:, :, squares:]], axis=3)
    nonlinear = np.pad(nonlinear, ((0, 0), (0, 0), spare, (0, 0)))
    links = [one.adjacency for one in reservoirs]
    return tiles.Packed(
        quad_ends=np.cumsum(used.sum(axis=1), dtype=np.uint32),
        quad_inputs=(WIDTH * np.nonzero(used)[1]).astype(np.uint32),
        feeds=np.ascontiguousarray(feeds[:, used].reshape(len(reservoirs), -1)),
        biases=np.array([np.pad(one.bias, spare) for one in reservoirs]),
        link_ends=np.array([np.pad(a.indptr, spare, "edge")[1:] for a in links], np.uint32),
        link_sources=np.array([WIDTH * a.indices for a in links], np.uint32),
        links=np.array([a.data for a in links], np.float64),
        leak_rate=float(first.leak_rate),
        linear=np.ascontiguousarray(pairs[:, :, :r].reshape(*pairs.shape[:2], -1)),
        nonlinear=np.ascontiguousarray(nonlinear.reshape(*pairs.shape[:2], -1)),
        inputs=aligned_zeros(first.dimension * WIDTH),
        arguments=aligned_zeros(nodes * WIDTH),
        outputs=aligned_zeros(2 * WIDTH),
    )
