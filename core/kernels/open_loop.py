"""The reservoir driven by a given input. Each step needs the last, so only tanh is vectorized."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.arrays import Floats
from core.kernels.jit import kernel
from core.kernels.simd import LANES, load, store
from core.kernels.tanh import tanh

_SPARE_ROWS = 16


@kernel
def drive(
    edge_targets: NDArray[np.uint32],
    edge_sources: NDArray[np.uint32],
    edge_weights: Floats,
    input_index: NDArray[np.uint32],
    input_weights: Floats,
    bias: Floats,
    leak_rate: float,
    inputs: Floats,
    state: Floats,
    out: Floats,
) -> None:
    """out[t] = r(t) for each row of `inputs`. `state` goes from r(−1) to the last of them.

    A is a list of edges: rows of about three entries would cost a mispredicted branch each.
    """
    nodes = state.size
    arguments = np.zeros(nodes + LANES)
    for t in range(inputs.shape[0]):
        row = inputs[t]
        for node in range(nodes):
            arguments[node] = bias[node] + input_weights[node] * row[input_index[node]]
        for edge in range(edge_weights.size):
            arguments[edge_targets[edge]] += edge_weights[edge] * state[edge_sources[edge]]
        for node in range(0, nodes, LANES):
            store(arguments, node, tanh(load(arguments, node)))
        row = out[t]
        for node in range(nodes):
            state[node] = (1.0 - leak_rate) * state[node] + leak_rate * arguments[node]
        for node in range(nodes):
            row[node] = state[node]


@kernel
def settle(operands: tuple[Any, ...], histories: Floats, states: Floats) -> None:
    """Move each of `states` through its history, keeping none of the states on the way."""
    spare = np.empty((_SPARE_ROWS, states.shape[1]))
    for run in range(len(histories)):
        for first in range(0, histories.shape[1], _SPARE_ROWS):
            drive(*operands, histories[run, first : first + _SPARE_ROWS], states[run], spare)
