"""Tiles on their own output: their weights and their places, laid out for the kernel."""

from collections.abc import Sequence

import numpy as np

from core.arrays import Floats, Ints
from core.kernels import tiles
from core.kernels.simd import aligned_zeros
from core.kernels.tiles import QUAD, WIDTH
from core.models.base import Bounds, Start, valid_steps_in_blocks
from core.models.reservoir import Reservoir
from core.models.tiling import Tiling


class TileLoop:
    """A run's state is its tiles' one after another, by group. Holds scratch arrays.

    The tiles work in units of their own, which are `gain` times the caller's plus `shift`.
    """

    def __init__(
        self,
        tiling: Tiling,
        reservoirs: Sequence[Reservoir],
        readout: Floats,
        gain: Floats,
        shift: Floats,
        bounds: Bounds,
    ) -> None:
        self._bounds = np.empty((2, 0)) if bounds is None else bounds * gain + shift
        self._tiling, self._gain, self._shift = tiling, gain, shift
        self._nodes = 0 if reservoirs[0].forgets else reservoirs[0].nodes  # that are remembered
        readouts = readout.reshape(tiling.group_count, len(tiling.centre), -1)
        self._packed = _pack(reservoirs, readouts)
        self._reads = tiling.reads(np.concatenate(tiling.corners))
        self._layouts: dict[int, tuple[tiles.Blocks, Ints]] = {}

    def advance(self, start: Start, steps: int) -> tuple[Floats, Start]:
        runs, count, nodes = len(start.inputs), self._tiling.count, self._nodes
        if (start.inputs.shape[1], start.states.shape) != (len(self._gain), (runs, count * nodes)):
            raise ValueError(f"{start.inputs.shape} and {start.states.shape} do not fit the tiles")
        if runs not in self._layouts:
            self._layouts[runs] = self._layout(runs)
        blocks, seats = self._layouts[runs]
        fields = np.empty((steps + 1, start.inputs.size + 2))
        fields[0, :-2], fields[:, -2] = (start.inputs * self._gain + self._shift).ravel(), 0.0
        size = self._packed.arguments.size
        states = aligned_zeros(len(blocks.sources) * size * bool(nodes)).reshape(-1, size)
        held = states.reshape(-1, size // WIDTH, WIDTH)
        place = np.s_[seats // WIDTH, :nodes, seats % WIDTH]
        if nodes:
            held[place] = start.states.reshape(-1, nodes)
        tiles.advance(self._packed, blocks, states, np.tile(self._bounds, runs), fields)
        with np.errstate(all="ignore"):
            out = fields[:, :-2].reshape(steps + 1, runs, -1) - self._shift
            out /= self._gain
        return out[1:], Start(held[place].reshape(runs, -1) if nodes else start.states, out[-1])

    valid_steps = valid_steps_in_blocks

    def _layout(self, runs: int) -> tuple[tiles.Blocks, Ints]:
        """The blocks, and the lane in them of each tile of each run."""
        tiling, dimension = self._tiling, len(self._gain)
        counts = np.array([len(corners) for corners in tiling.corners])
        sizes = -(-runs * counts // WIDTH)  # in blocks
        group = np.repeat(np.arange(len(counts)), counts)
        within = np.arange(tiling.count) - (np.cumsum(counts) - counts)[group]
        run = np.arange(runs)[:, None]
        seats = (WIDTH * (np.cumsum(sizes) - sizes)[group] + run * counts[group] + within).ravel()
        zero, lanes = runs * dimension, WIDTH * sizes.sum()
        reads = np.where(self._reads < 0, zero, self._reads + dimension * run[..., None])
        sources = np.full((lanes, reads.shape[2]), zero)
        sources[seats] = reads.reshape(len(seats), -1)
        targets = np.full((lanes, 2 * self._packed.linear.shape[1]), zero + 1)
        targets[seats, : len(tiling.centre)] = sources[seats][:, tiling.centre]
        readouts = np.repeat(np.arange(len(counts), dtype=np.uint32), sizes)

        def by_block(places: Ints, *shape: int) -> tiles.Indices:
            across = places.reshape(len(readouts), WIDTH, -1).transpose(0, 2, 1)
            return np.ascontiguousarray(across.reshape(len(readouts), *shape), np.uint32)

        own = np.zeros_like(readouts) if tiling.shared else readouts
        blocks = tiles.Blocks(
            own, readouts, by_block(sources, -1), by_block(targets, -1, 2 * WIDTH)
        )
        return blocks, seats


def _pack(reservoirs: Sequence[Reservoir], readouts: Floats) -> tiles.Packed:
    """Nodes are padded to whole quads, and outputs to whole pairs, with weights of zero."""
    first, (groups, outputs, _) = reservoirs[0], readouts.shape
    _, r, squares, _ = first.offsets
    spare, nodes = (0, -first.nodes % QUAD), first.nodes + -first.nodes % QUAD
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
