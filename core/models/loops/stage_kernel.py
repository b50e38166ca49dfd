"""The fast path for monomials, slopes and forcing, with or without reservoirs and tiles."""

from collections.abc import Callable

import numpy as np

from core.arrays import Bounds, Floats, Ints
from core.features.constant import Constant
from core.features.linear import Linear
from core.features.polynomial import Polynomial
from core.features.reservoir import Reservoir
from core.features.stack import Features
from core.kernels import stages
from core.kernels.lane_reservoirs import Indices
from core.kernels.simd import LANES, aligned_zeros
from core.kernels.stages import WIDTH
from core.models.loops.base import Start
from core.models.loops.lanes import (
    LaneLoop,
    by_block,
    can_share_lanes,
    pack_reservoirs,
    reservoirs_of,
)
from core.models.loops.stepper import checked_kicks, padded_bounds
from core.models.network import Network

_BLOCK_LISTS = [
    [Constant, Linear, *more] for more in ([], [Reservoir], [Polynomial], [Reservoir, Polynomial])
]


class StageKernelLoop(LaneLoop[stages.Blocks]):
    @classmethod
    def runs(cls, network: Network) -> bool:
        blocks = [type(block) for block in network.features[0].blocks]
        has_stages = len(network.target.scheme.weights) > 1
        stages_have_delays = has_stages and network.arrangement.lags.delays > 1
        return blocks in _BLOCK_LISTS and can_share_lanes(network) and not stages_have_delays

    def __init__(self, network: Network, readout: Floats, bounds: Bounds = None) -> None:
        super().__init__(network, readout, bounds)
        features = network.features[0]
        self._width = network.arrangement.width
        self._outputs = network.arrangement.outputs
        self._bounds = padded_bounds(bounds, self._width)
        self._packed = stages.Packed(
            pack_reservoirs(reservoirs_of(network), self.dtype),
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
        blocks, lanes = self._layout(runs)
        size = start.inputs.size
        fields = np.empty((steps + 1, size + LANES + 1))
        fields[0, :size] = start.inputs.T.ravel()
        fields[:, size:] = 0.0
        states = self._states_in_lanes(start, lanes, len(blocks.readouts))
        added = checked_kicks(kicks, start, steps).transpose(0, 2, 1)
        added = np.ascontiguousarray(added.reshape(steps, runs * added.shape[1]))
        readings = np.zeros((len(self._packed.weights), self._width * runs + LANES))
        bounds = self._bounds.repeat(runs, axis=1)
        trial = np.zeros(fields.shape[1])
        stages.advance(self._packed, blocks, states, bounds, added, readings, trial, fields, False)
        out = fields[:, :size].reshape(steps + 1, -1, runs).transpose(0, 2, 1)
        return out[1:], Start(self._states_by_run(states, lanes, runs), out[-1].copy())

    def single_run(self, states: Floats) -> tuple[Callable[[Floats, Floats], Floats], Floats]:
        """Prepare one run, without bounds, for steps that spend next to no time in Python.

        Give a function from its delayed states and its memory to the next state, and the memory
        that stands for `states`. The function makes that memory take in the delayed states first.
        """
        blocks, lanes = self._layout(1)
        size, width = self._arrangement.size, self._width
        fields = np.zeros((2, size + LANES + 1))
        readings = np.zeros((len(self._packed.weights), width + LANES))
        rest = np.empty((2, 0)), np.empty((1, 0)), readings, np.zeros(fields.shape[1]), fields
        present, following = fields[0, :size], fields[1, :width]

        def step(inputs: Floats, memory: Floats) -> Floats:
            present[:] = inputs
            stages.advance(self._packed, blocks, memory, *rest, True)
            return following.copy()

        start = Start(states[None], present[None])
        return step, self._states_in_lanes(start, lanes, len(blocks.readouts))

    def _laid_out(self, runs: int) -> tuple[stages.Blocks, Ints]:
        arrangement = self._arrangement
        lanes, readouts = self._lanes(runs, by_run=False)
        run = np.arange(runs)[:, None, None]
        zero = runs * arrangement.size + LANES
        reads = np.concatenate(arrangement.reads)
        reads = np.where(reads < 0, zero, reads * runs + run)
        sources = np.full((WIDTH * len(readouts), reads.shape[2]), zero)
        sources[lanes] = reads.reshape(len(lanes), -1)
        targets = np.full((len(sources), self._outputs), runs * self._width)  # a spare place
        targets[lanes] = (arrangement.writes * runs + run).reshape(len(lanes), -1)
        reservoirs = np.zeros_like(readouts) if arrangement.sites.shared else readouts
        return stages.Blocks(reservoirs, readouts, _places(sources), _places(targets)), lanes


def _places(by_lane: Ints) -> stages.Places:
    lanes = by_block(by_lane, WIDTH).ravel()
    return stages.Places(lanes, (np.diff(lanes.reshape(-1, LANES)) == 1).all(axis=1))


def _products(features: Features) -> Indices:
    """Place a polynomial's products among all the features, where r and r² come before them."""
    polynomial = features.blocks[-1]
    if not isinstance(polynomial, Polynomial):
        return np.empty((0, 3), np.uint32)

    inputs = 1 + np.array(polynomial.picked or range(polynomial.dimension))
    monomials = np.arange(features.size - polynomial.size, features.size)
    places = np.concatenate([inputs, monomials])
    rows = []
    for factor, lower, _ in polynomial.products:
        gaps = np.flatnonzero(np.diff(places[lower]) != 1)  # between the inputs that are picked
        rows += [(places[factor], part[0], len(part)) for part in np.split(places[lower], gaps + 1)]
    return WIDTH * np.array(rows, np.uint32)
