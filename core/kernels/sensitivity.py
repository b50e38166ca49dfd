"""The nonzero rows of one column of ∇u(j, j − l), for many samples j at once.

Time is the last axis here, so that every inner loop is a contiguous vector operation.
"""

from typing import NamedTuple

import numpy as np

from core.arrays import Floats, Ints, Reals
from core.kernels.jit import kernel
from core.kernels.row_products import SLACK_ROWS, add_row_products
from core.kernels.simd import LANES, fma, lanes, load, splat_as, store

# Bytes in a row of one product: its rows fit the cache, and are not a power of two apart.
ROW_BYTES = 2112
SLACK_TIMES = 2 * LANES  # a whole vector of either type


class Paths(NamedTuple):
    """How a change in one input spreads: a row for each node that it reaches at each hop."""

    hop_starts: Ints  # hop l has the rows hop_starts[l] to hop_starts[l + 1]
    nodes: Ints
    edge_starts: Ints  # CSR over the rows; an edge's source is a row of the hop before
    edge_sources: Ints
    edge_weights: Floats
    own_rows: Ints  # the same node's row in the hop before, or −1
    input_weights: Floats  # of the rows of hop 0


class Window(NamedTuple):
    """Samples with their pasts. Sample i is in column `first + i`, and its past every `stride`."""

    states: Reals  # (N, times), with SLACK_TIMES more at the end
    first: int
    stride: int
    samples: int


@kernel
def _propagate(
    paths: Paths, lag: int, leak_rate: float, window: Window, hops: Reals, out: Reals
) -> None:
    """Rows 2i and 2i + 1 of `out`: ∂r and ∂r² of the i-th node of hop `lag`, a column a sample."""
    hop_starts, nodes, edge_starts, edge_sources, edge_weights, own_rows, input_weights = paths
    states, column, stride, _ = window
    width, times = out.shape[1], states.shape[1]
    retention, inverse_leak = 1.0 - leak_rate, 1.0 / leak_rate
    for hop in range(lag + 1):
        before, now = hops[1 - hop % 2], hops[hop % 2]
        for i in range(hop_starts[hop + 1] - hop_starts[hop]):
            row = hop_starts[hop] + i
            source = nodes[row] * times + column - (lag - hop) * stride
            first, last, own = edge_starts[row], edge_starts[row + 1], own_rows[row]
            direct = input_weights[i] if hop == 0 else 0.0
            for t in range(0, width, lanes(out)):
                change = splat_as(out, direct)
                for edge in range(np.uint64(first), np.uint64(last)):
                    earlier = load(before, edge_sources[edge] * width + t)
                    change = fma(edge_weights[edge], earlier, change)
                state = tanh = load(states, source + t)
                if retention:
                    tanh = fma(-retention, load(states, source - stride + t), state) * inverse_leak
                change = change * fma(tanh * -leak_rate, tanh, leak_rate)  # α sech² = α (1 − tanh²)
                if own >= 0:
                    change = fma(retention, load(before, own * width + t), change)
                if hop < lag:
                    store(now, i * width + t, change)
                else:
                    store(out, 2 * i * width + t, change)
                    store(out, (2 * i + 1) * width + t, (state + state) * change)


@kernel
def add_lag(
    paths: Paths,
    lag: int,
    leak_rate: float,
    window: Window,
    features: Ints,
    hops: Reals,
    buffer: Reals,
    total: Floats,
) -> None:
    """Add Σ_j g gᵀ to `total`, where g is the column of ∇u(j, j − lag) that `paths` describes.

    `features` places g's nonzero rows: r and r² of each node in turn, and then at lag 0 the input
    itself. An off-diagonal term goes to one side of the diagonal only. `hops` (2, N rows) and
    `buffer` (2N + 1 + SLACK_ROWS rows) are scratch, in the type of the window's states.
    """
    rows = features.size
    block = np.zeros((rows + SLACK_ROWS, rows + SLACK_ROWS))
    most = ROW_BYTES // buffer.itemsize
    for first in range(0, window.samples, most):
        count = min(most, window.samples - first)
        width = count + -count % lanes(buffer)
        out = buffer[: rows * width].reshape(rows, width)
        part = Window(window.states, window.first + first, window.stride, count)
        _propagate(paths, lag, leak_rate, part, hops, out)
        if lag == 0:
            out[rows - 1] = 1.0
        if count < width:
            out[:, count:] = 0.0
        add_row_products(out, block)
    for i in range(rows):
        row = total[features[i]]
        for j in range(i + 1):
            row[np.uint64(features[j])] += block[i, j]
