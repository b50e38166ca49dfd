"""Closed-loop prediction, in standardized units."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from core.arrays import Bools, Floats, Ints, writable
from core.kernels import closed_loop
from core.kernels.readout import GROUP, pack, padded
from core.kernels.simd import aligned_zeros
from core.models.reservoir import Reservoir


class Start(NamedTuple):
    """Where several runs stand: each one's reservoir state, and the input that led to it."""

    states: Floats  # (runs, N)
    inputs: Floats  # (runs, M)

    def select(self, runs: slice | Bools | Ints) -> "Start":
        return Start(self.states[runs], self.inputs[runs])


def synchronize(reservoir: Reservoir, histories: Floats) -> Start:
    """Drive the reservoir from zero with each of `histories`, (runs, T, M)."""
    states = np.array([reservoir.synchronize(history) for history in histories])
    return Start(states, histories[:, -1].copy())


class ClosedLoop:
    """A reservoir that is fed its own readout. Holds scratch arrays: use one a thread."""

    def __init__(self, reservoir: Reservoir, readout: Floats) -> None:
        nodes, dimension = reservoir.nodes, reservoir.dimension
        if readout.shape != (dimension, reservoir.feature_count):
            raise ValueError(
                f"the readout is {readout.shape}, not ({dimension}, {reservoir.feature_count})"
            )
        # With nodes sorted by in-degree, the CPU predicts where each sparse row ends.
        order = np.argsort(np.diff(reservoir.adjacency.indptr), kind="stable")
        rows = sparse.hstack([reservoir.input_matrix, reservoir.adjacency[:, order]], "csr")[order]
        first = 1 + dimension
        columns = np.concatenate([np.arange(first), first + order, first + nodes + order])
        self._order, self._dimension = order, dimension
        self._packed = closed_loop.Packed(
            row_ends=rows.indptr[1:].astype(np.uint32),
            offsets=((1 + rows.indices) * GROUP).astype(np.uint32),
            weights=rows.data,
            bias=reservoir.bias[order],
            leak_rate=float(reservoir.leak_rate),
            panels=pack(readout[:, columns]),
            features=aligned_zeros(len(columns) * GROUP + closed_loop.SLACK),
            arguments=aligned_zeros(nodes * GROUP + closed_loop.SLACK),
            outputs=aligned_zeros(GROUP * padded(dimension)).reshape(GROUP, -1),
        )

    def advance(self, start: Start, steps: int) -> tuple[Floats, Start]:
        """The next outputs, (steps, runs, M), and where the runs then stand."""
        states, inputs = self._operands(start)
        out = np.empty((steps, *inputs.shape))
        closed_loop.advance(self._packed, states, inputs, out)
        unsorted = np.empty_like(states)
        unsorted[:, self._order] = states
        return out, Start(unsorted, inputs)

    def valid_steps(
        self, start: Start, truth: Floats, mean: Floats, scale: Floats, threshold: float
    ) -> Ints:
        """Each run's steps before it first strays past `threshold` from (truth − mean) / scale.

        `truth` is (runs, steps, M). A run ends at its first miss.
        """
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
