"""The fast path for one reservoir that reads every channel."""

import numpy as np

from core.arrays import Bounds, Floats, FloatType, Ints, Reals, writable
from core.features.paper import paper_offsets, reservoir_of
from core.kernels import closed_loop
from core.kernels.readout import GROUP, pack, padded
from core.kernels.simd import aligned_zeros
from core.models.arrangement.sites import Whole
from core.models.loops.base import Start
from core.models.loops.centring import centred, uncentred
from core.models.loops.stepper import (
    ReadoutStepper,
    checked_kicks,
    has_paper_step,
    padded_bounds,
    paper_readouts,
)
from core.models.network import Network
from core.transforms.scaling import Scaling


class WholeKernelLoop(ReadoutStepper):
    """It holds scratch arrays, so each thread needs its own."""

    always_has_state = True
    _rewritten = staticmethod(uncentred)

    @classmethod
    def runs(cls, network: Network) -> bool:
        return has_paper_step(network) and isinstance(network.arrangement.sites, Whole)

    def __init__(self, network: Network, readout: Floats, bounds: Bounds = None) -> None:
        self._features = network.features[0]
        self._reservoir = reservoir = reservoir_of(self._features)
        self._readout = np.ascontiguousarray(paper_readouts(network, readout)[0])
        self._order, rows = reservoir.by_degree
        u, r, squares, _ = paper_offsets(reservoir)
        columns = np.concatenate([np.arange(r), r + self._order, squares + self._order])
        dtype = self.dtype
        outputs = padded(reservoir.dimension, dtype)
        centres, bias, rewritten = self._rewritten(reservoir, self._readout)
        self._centres = centres[self._order] if centres.size else np.zeros(reservoir.nodes)
        self._packed = closed_loop.Packed(
            row_ends=rows.indptr[1:].astype(np.uint32),
            sources=((u + rows.indices) * GROUP).astype(np.uint32),
            weights=rows.data.astype(dtype),
            bias=bias[self._order].astype(dtype),
            centres=_for_group(self._centres, dtype) if centres.size else np.empty(0, dtype),
            leak_rate=float(reservoir.leak_rate),
            panels=pack(rewritten.take(columns, axis=1), dtype),
            features=aligned_zeros(len(columns) * GROUP + closed_loop.SLACK, dtype),
            arguments=aligned_zeros(reservoir.nodes * GROUP + closed_loop.SLACK, dtype),
            outputs=aligned_zeros(GROUP * outputs, dtype).reshape(GROUP, -1),
            bounds=padded_bounds(bounds, network.arrangement.size).astype(dtype),
        )

    def advance(
        self, start: Start, steps: int, kicks: Floats | None = None
    ) -> tuple[Floats, Start]:
        states, inputs = self._operands(start)
        out = np.empty((steps, *inputs.shape))
        closed_loop.advance(self._packed, states, inputs, checked_kicks(kicks, start, steps), out)
        unsorted = np.empty_like(states)
        unsorted[:, self._order] = states + self._centres
        return out, Start(unsorted, inputs)

    def valid_steps(self, start: Start, truth: Floats, scaling: Scaling, threshold: float) -> Ints:
        states, inputs = self._operands(start)
        if truth.shape[::2] != inputs.shape or not truth.shape[1]:
            raise ValueError(f"the truth is {truth.shape}, which does not fit {inputs.shape}")
        valid = np.zeros(len(truth), np.int64)
        units = scaling.mean, 1 / scaling.scale
        closed_loop.count_valid_steps(
            self._packed, states, inputs, writable(truth), *units, threshold, valid
        )
        return valid

    def tangent(
        self, inputs: Floats, state: Floats, frame: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The state is the first column of each product, and the frame the others."""
        reservoir = self._reservoir
        u, r, squares, count = paper_offsets(reservoir)
        s = np.zeros((count, 1 + frame.shape[1]))
        s[:, 0] = self._features.values(inputs[None], state[None])[0]
        s[u:squares, 1:] = frame
        s[squares:, 1:] = 2 * state[:, None] * frame[len(inputs) :]
        outputs = self._readout @ s
        before = s[r:squares]
        drive = reservoir.adjacency @ before
        drive += reservoir.input_matrix @ outputs
        activation = np.tanh(drive[:, 0] + reservoir.bias)
        drive *= (1 - activation * activation)[:, None]
        drive[:, 0] = activation
        after = (1 - reservoir.leak_rate) * before + reservoir.leak_rate * drive
        return outputs[:, 0], after[:, 0], np.concatenate([outputs[:, 1:], after[:, 1:]])

    def _operands(self, start: Start) -> tuple[Floats, Floats]:
        """Copy a start for the kernel to change, with the nodes in the kernel's order."""
        dimension = self._reservoir.dimension
        if start.inputs.shape != (len(start.states), dimension):
            raise ValueError(f"the inputs are {start.inputs.shape}, not (runs, {dimension})")
        return (
            writable(start.states.take(self._order, axis=1) - self._centres),
            np.array(start.inputs, np.float64, order="C"),
        )


class SingleWholeKernelLoop(WholeKernelLoop):
    dtype = np.float32
    _rewritten = staticmethod(centred)


def _for_group(by_node: Floats, dtype: FloatType) -> Reals:
    """Repeat each node's value for the runs of a group, as the kernel's states are laid out."""
    out = aligned_zeros(by_node.size * GROUP + closed_loop.SLACK, dtype)
    out[: by_node.size * GROUP] = by_node.repeat(GROUP)
    return out
