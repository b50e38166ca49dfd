"""The fast path for tiles of reservoirs: their weights and places, laid out for the kernel."""

import numpy as np

from core.arrays import Bounds, Floats, FloatType, Ints
from core.features.paper import paper_offsets, reservoir_of
from core.features.reservoir import Reservoir
from core.kernels import tiles
from core.kernels.lane_reservoirs import QUAD, block_width
from core.kernels.simd import aligned_zeros
from core.models.arrangement.tiling import Tiling
from core.models.loops.base import Start
from core.models.loops.lanes import LaneLoop, by_block, can_share_lanes, pack_reservoirs
from core.models.loops.stepper import (
    checked_kicks,
    has_paper_step,
    padded_bounds,
    paper_readouts,
)
from core.models.network import Network


class TileKernelLoop(LaneLoop[tiles.Blocks]):
    @classmethod
    def runs(cls, network: Network) -> bool:
        is_tiled = isinstance(network.arrangement.sites, Tiling)
        return is_tiled and has_paper_step(network) and can_share_lanes(network)

    def __init__(self, network: Network, readout: Floats, bounds: Bounds = None) -> None:
        super().__init__(network, readout, bounds)
        reservoirs = [reservoir_of(features) for features in network.features]
        self._bounds = padded_bounds(bounds, network.arrangement.size).astype(self.dtype)
        self._packed = _pack(reservoirs, paper_readouts(network, readout), self.dtype)

    def advance(
        self, start: Start, steps: int, kicks: Floats | None = None
    ) -> tuple[Floats, Start]:
        runs = self._checked_runs(start)
        blocks, lanes = self._layout(runs)
        fields = np.empty((steps + 1, start.inputs.size + 2), self.dtype)
        fields[0, :-2] = start.inputs.ravel()
        fields[:, -2] = 0.0  # what a tile reads past an open end
        states = self._states_in_lanes(start, lanes, len(blocks.sources))
        added = np.empty((steps, 0), self.dtype)
        if kicks is not None:
            past = self._arrangement.size - checked_kicks(kicks, start, steps).shape[2]
            added = np.pad(kicks, ((0, 0), (0, 0), (0, past))).reshape(steps, -1)
            added = added.astype(self.dtype, copy=False)
        tiles.advance(self._packed, blocks, states, np.tile(self._bounds, runs), added, fields)
        out = np.asarray(fields[:, :-2], np.float64).reshape(steps + 1, runs, -1)
        return out[1:], Start(self._states_by_run(states, lanes, runs), out[-1])

    def _laid_out(self, runs: int) -> tuple[tiles.Blocks, Ints]:
        sites = self._arrangement.delayed_sites
        lanes, readouts = self._lanes(runs, by_run=True)
        run = np.arange(runs)[:, None]
        zero = runs * sites.dimension  # the place of a zero, and after it one for unwanted outputs
        reads = np.concatenate(sites.groups)
        reads = np.where(reads < 0, zero, reads + sites.dimension * run[..., None])
        sources = np.full((self._block_width * len(readouts), reads.shape[2]), zero)
        sources[lanes] = reads.reshape(len(lanes), -1)
        targets = np.full((len(sources), 2 * self._packed.linear.shape[1]), zero + 1)
        targets[lanes, : len(sites.centre)] = sources[lanes][:, sites.centre]
        blocks = tiles.Blocks(
            reservoirs=np.zeros_like(readouts) if sites.shared else readouts,
            readouts=readouts,
            sources=by_block(sources, self._block_width),
            targets=by_block(targets, self._block_width).reshape(
                len(readouts), -1, 2 * self._block_width
            ),
        )
        return blocks, lanes


class SingleTileKernelLoop(TileKernelLoop):
    dtype = np.float32


def _pack(reservoirs: list[Reservoir], readouts: Floats, dtype: FloatType) -> tiles.Packed:
    """Nodes are padded to whole quads, and outputs to whole pairs, with weights of zero."""
    first = reservoirs[0]
    groups, outputs, _ = readouts.shape
    _, r, squares, _ = paper_offsets(first)
    spare = (0, -first.nodes % QUAD)
    pairs = np.pad(readouts, ((0, 0), (0, outputs % 2), (0, 0)))
    pairs = pairs.reshape(groups, -1, 2, pairs.shape[2]).transpose(0, 1, 3, 2)
    nonlinear = np.concatenate([pairs[:, :, r:squares], pairs[:, :, squares:]], axis=3)
    nonlinear = np.pad(nonlinear, ((0, 0), (0, 0), spare, (0, 0)))
    return tiles.Packed(
        reservoirs=pack_reservoirs(reservoirs, dtype),
        linear=np.ascontiguousarray(pairs[:, :, :r].reshape(*pairs.shape[:2], -1), dtype),
        nonlinear=np.ascontiguousarray(nonlinear.reshape(*pairs.shape[:2], -1), dtype),
        inputs=aligned_zeros(first.dimension * block_width(dtype), dtype),
        outputs=aligned_zeros(2 * block_width(dtype), dtype),
    )
