"""The fast path for monomials, alone or beside reservoirs, and for slopes, whole or in tiles."""

import numpy as np

from core.arrays import Bounds, Floats, Ints
from core.features.constant import Constant
from core.features.linear import Linear
from core.features.polynomial import Polynomial
from core.features.reservoir import Reservoir
from core.features.stack import Features
from core.kernels import stages
from core.kernels.lane_reservoirs import WIDTH, Indices
from core.kernels.simd import LANES, aligned_zeros
from core.models.loops.base import Start
from core.models.loops.lanes import (
    LaneLoop,
    by_block,
    can_share_lanes,
    pack_reservoirs,
    reservoirs_of,
)
from core.models.loops.stepper import checked_kicks
from core.models.network import Network

_BLOCK_LISTS = [
    [Constant, Linear, *more] for more in ([], [Reservoir], [Polynomial], [Reservoir, Polynomial])
]


class StageKernelLoop(LaneLoop):
    @classmethod
    def runs(cls, network: Network) -> bool:
        blocks = [type(block) for block in network.features[0].blocks]
        has_stages = len(network.target.scheme.weights) > 1
        stages_have_delays = has_stages and network.arrangement.lags.delays > 1
        return blocks in _BLOCK_LISTS and can_share_lanes(network) and not stages_have_delays

    def __init__(self, network: Network, readout: Floats, bounds: Bounds = None) -> None:
        super().__init__(network, readout, bounds)
        features = network.features[0]
        self._dimension = network.arrangement.sites.dimension
        self._outputs = network.arrangement.outputs
        self._bounds = np.empty((2, 0)) if bounds is None else bounds
        self._layouts: dict[int, tuple[stages.Blocks, Ints]] = {}
        self._packed = stages.Packed(
            pack_reservoirs(reservoirs_of(network)),
            features.state_size,
            _products(features),
            np.append(readout, np.zeros(features.size)),
            *network.target.scheme,
            features=aligned_zeros(features.size * WIDTH),
            outputs=aligned_zeros((self._outputs + 1) * WIDTH),
        )
        self._packed.features[:WIDTH] = 1.0

    def advance(
        self, start: Start, steps: int, kicks: Floats | None = None
    ) -> tuple[Floats, Start]:
        runs = self._checked_runs(start)
        if runs not in self._layouts:
            self._layouts[runs] = self._layout(runs)
        blocks, lanes = self._layouts[runs]
        size = start.inputs.size
        fields = np.empty((steps + 1, size + LANES + 1))
        fields[0, :size] = start.inputs.T.ravel()
        fields[:, size:] = 0.0
        states = self._states_in_lanes(start, lanes, len(blocks.readouts))
        added = checked_kicks(kicks, start, steps).transpose(0, 2, 1)
        added = np.ascontiguousarray(added.reshape(steps, runs * added.shape[1]))
        readings = np.zeros((len(self._packed.weights), self._dimension * runs + LANES))
        bounds = self._bounds.repeat(runs, axis=1)
        trial = np.zeros(fields.shape[1])
        stages.advance(self._packed, blocks, states, bounds, added, readings, trial, fields)
        out = fields[:, :size].reshape(steps + 1, -1, runs).transpose(0, 2, 1)
        return out[1:], Start(self._states_by_run(states, lanes, runs), out[-1].copy())

    def _layout(self, runs: int) -> tuple[stages.Blocks, Ints]:
        """Give the kernel's blocks, and the lane in them of each tile of each run."""
        sites = self._sites
        lanes, readouts = self._lanes(runs, by_run=False)
        zero = runs * sites.dimension + LANES
        reads = np.concatenate(sites.groups)
        reads = np.where(reads < 0, zero, reads * runs + np.arange(runs)[:, None, None])
        sources = np.full((WIDTH * len(readouts), reads.shape[2]), zero)
        sources[lanes] = reads.reshape(len(lanes), -1)
        targets = np.full((len(sources), self._outputs), runs * self._dimension)  # a spare place
        targets[lanes] = sources[lanes][:, sites.centre[: self._outputs]]
        reservoirs = np.zeros_like(readouts) if sites.shared else readouts
        return stages.Blocks(reservoirs, readouts, _places(sources), _places(targets)), lanes


def _places(by_lane: Ints) -> stages.Places:
    lanes = by_block(by_lane).ravel()
    return stages.Places(lanes, (np.diff(lanes.reshape(-1, LANES)) == 1).all(axis=1))


def _products(features: Features) -> Indices:
    """Place a polynomial's products among all the features, where r and r² come before them."""
    polynomial = features.blocks[-1]
    if not isinstance(polynomial, Polynomial):
        return np.empty((0, 3), np.uint32)

    def place(monomial: int) -> int:
        return 1 + monomial + 2 * features.state_size * (monomial >= features.dimension)

    rows = [
        (place(factor), place(lower.start), lower.stop - lower.start)
        for factor, lower, _ in polynomial.products
    ]
    return WIDTH * np.array(rows, np.uint32)
