"""One reservoir on its own output: the step, and its derivative."""

import numpy as np

from core.arrays import Floats, Ints, writable
from core.kernels import closed_loop
from core.kernels.readout import GROUP, pack, padded
from core.kernels.simd import aligned_zeros
from core.models.base import Bounds, Start
from core.models.reservoir import Reservoir, features


class ClosedLoop:
    """A reservoir that is fed its own readout. Holds scratch arrays: use one a thread."""

    def __init__(self, reservoir: Reservoir, readout: Floats, bounds: Bounds = None) -> None:
        nodes, dimension = reservoir.nodes, reservoir.dimension
        if readout.shape != (dimension, reservoir.feature_count):
            raise ValueError(
                f"the readout is {readout.shape}, not ({dimension}, {reservoir.feature_count})"
            )
        order, rows = reservoir.by_degree
        u, r, squares, _ = reservoir.offsets
        columns = np.concatenate([np.arange(r), r + order, squares + order])
        self._order, self._dimension = order, dimension
        self._packed = closed_loop.Packed(
            row_ends=rows.indptr[1:].astype(np.uint32),
            sources=((u + rows.indices) * GROUP).astype(np.uint32),
            weights=rows.data,
            bias=reservoir.bias[order],
            leak_rate=float(reservoir.leak_rate),
            panels=pack(readout[:, columns]),
            features=aligned_zeros(len(columns) * GROUP + closed_loop.SLACK),
            arguments=aligned_zeros(nodes * GROUP + closed_loop.SLACK),
            outputs=aligned_zeros(GROUP * padded(dimension)).reshape(GROUP, -1),
            bounds=np.empty((2, 0)) if bounds is None else writable(bounds.reshape(2, dimension)),
        )

    def advance(self, start: Start, steps: int) -> tuple[Floats, Start]:
        states, inputs = self._operands(start)
        out = np.empty((steps, *inputs.shape))
        closed_loop.advance(self._packed, states, inputs, out)
        unsorted = np.empty_like(states)
        unsorted[:, self._order] = states
        return out, Start(unsorted, inputs)

    def valid_steps(
        self, start: Start, truth: Floats, mean: Floats, scale: Floats, threshold: float
    ) -> Ints:
        states, inputs = self._operands(start)
        if truth.shape[::2] != inputs.shape or not truth.shape[1]:
            raise ValueError(f"the truth is {truth.shape}, which does not fit {inputs.shape}")
        valid = np.zeros(len(truth), np.int64)
        closed_loop.count_valid_steps(
            self._packed, states, inputs, writable(truth), mean, 1 / scale, threshold, valid
        )
        return valid

    def _operands(self, start: Start) -> Start:
        if start.inputs.shape != (len(start.states), self._dimension):
            raise ValueError(f"the inputs are {start.inputs.shape}, not (runs, {self._dimension})")
        return Start(
            writable(start.states[:, self._order]), np.array(start.inputs, np.float64, order="C")
        )


class ClosedLoopTangent:
    """The map (u, r) → (u', r') with u' = W [1, u, r, r²], and its derivative."""

    def __init__(self, reservoir: Reservoir, readout: Floats) -> None:
        self._reservoir, self._readout = reservoir, np.ascontiguousarray(readout)

    def advance(
        self, inputs: Floats, state: Floats, frame: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """`frame` is (M + N, vectors). The state rides along as one more column."""
        reservoir, dimension, leak = self._reservoir, len(inputs), self._reservoir.leak_rate
        u, first, squares, _ = reservoir.offsets
        s = np.zeros((reservoir.feature_count, 1 + frame.shape[1]))
        s[:, 0] = features(inputs[None], state[None])[0]
        s[u:squares, 1:] = frame
        s[squares:, 1:] = 2 * state[:, None] * frame[dimension:]
        outputs, before = self._readout @ s, s[first:squares]
        drive = reservoir.adjacency @ before
        drive += reservoir.input_matrix @ outputs
        activation = np.tanh(drive[:, 0] + reservoir.bias)
        drive *= (1 - activation * activation)[:, None]
        drive[:, 0] = activation
        after = (1 - leak) * before + leak * drive
        return outputs[:, 0], after[:, 0], np.concatenate([outputs[:, 1:], after[:, 1:]])
