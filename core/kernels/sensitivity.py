"""The nonzero rows of one column of ∇u(j, j − l), for many samples j at once.

Time is the last axis here, so that every inner loop is a contiguous vector operation.
"""

from typing import NamedTuple

import numpy as np

from core.arrays import Floats, Ints
from core.kernels.jit import kernel
from core.kernels.simd import LANES, fma, load, splat, store


class Paths(NamedTuple):
    """How a change in one input spreads: a row for each node that it reaches at each hop."""

    hop_starts: Ints  # hop l has the rows hop_starts[l] to hop_starts[l + 1]
    nodes: Ints
    edge_starts: Ints  # CSR over the rows; an edge's source is a row of the hop before
    edge_sources: Ints
    edge_weights: Floats
    own_rows: Ints  # the same node's row in the hop before, or −1
    input_weights: Floats  # of the rows of hop 0


@kernel
def propagate(
    paths: Paths,
    lag: int,
    retention: float,
    slopes: Floats,
    states: Floats,
    column: int,
    stride: int,
    count: int,
    scratch: Floats,
    out: Floats,
) -> None:
    """Rows 2i and 2i + 1 of `out`: ∂r and ∂r² of the i-th node of hop `lag`, for `count` samples.

    `slopes` (α·sech²) and `states` are (N, times), with a vector's slack at the end. The first
    sample is at `column`, and its past at multiples of `stride` before. `scratch` is
    (2, N, width) and `out` (rows, width), with width in whole vectors and zero past `count`.
    """
    hop_starts, nodes, edge_starts, edge_sources, edge_weights, own_rows, input_weights = paths
    width, times = out.shape[1], slopes.shape[1]
    for hop in range(lag + 1):
        before, now = scratch[1 - hop % 2], scratch[hop % 2]
        for i in range(hop_starts[hop + 1] - hop_starts[hop]):
            row = hop_starts[hop] + i
            source = nodes[row] * times + column - (lag - hop) * stride
            first, last, own = edge_starts[row], edge_starts[row + 1], own_rows[row]
            direct = input_weights[i] if hop == 0 else 0.0
            for t in range(0, width, LANES):
                change = splat(direct)
                for edge in range(np.uint64(first), np.uint64(last)):
                    earlier = load(before, edge_sources[edge] * width + t)
                    change = fma(edge_weights[edge], earlier, change)
                change = change * load(slopes, source + t)
                if own >= 0:
                    change = fma(retention, load(before, own * width + t), change)
                if hop < lag:
                    store(now, i * width + t, change)
                else:
                    store(out, 2 * i * width + t, change)
                    store(out, (2 * i + 1) * width + t, 2.0 * load(states, source + t) * change)
    for row in range(out.shape[0]):
        for t in range(count, width):
            out[row, t] = 0.0


@kernel
def scatter_add(block: Floats, features: Ints, total: Floats) -> None:
    """Add the triangle j ≤ i of `block` to `total` at (features[i], features[j])."""
    for i in range(features.size):
        row = total[features[i]]
        for j in range(i + 1):
            row[np.uint64(features[j])] += block[i, j]
