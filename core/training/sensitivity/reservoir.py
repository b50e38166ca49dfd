"""Compute the LMNT matrix by a fast path, for the paper's features.

For input m and lag l, the nonzero rows of ∇u(j, j − l) are the same for every j: the nodes that
lie l hops from those that m feeds (up to l hops, when α < 1). Those rows are gathered over
time, multiplied as one small symmetric product, and scattered into the sum. The result is exact.
Those products grow with the square of the nodes reached, so where they would cost more,
`deep_lags` takes the lags beyond 0. Input windows make every such set large, and `wide_inputs`
has their shortcuts.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from core import symmetric
from core.arrays import Floats, FloatType, Ints
from core.features.paper import paper_offsets
from core.features.reservoir import Reservoir
from core.kernels.row_products import SLACK_ROWS
from core.kernels.sensitivity import ROW_BYTES, SLACK_TIMES, Paths, Window, add_lag
from core.kernels.simd import aligned_zeros
from core.parameters import Values
from core.recording import Recording
from core.training.sensitivity.deep_lags import add_deep_lags, deep_lag_graph
from core.training.sensitivity.sampling import Samples, chosen_samples, resting_steps, sample_count
from core.training.sensitivity.wide_inputs import add_estimated_lags, add_first_lag

_WIDTH = ROW_BYTES // 8  # samples in one product of float64
_BLOCK = 8 * _WIDTH  # steps whose states are held at once
# Measured: an edge of the signal graph, for one node's column, in multiply-adds of the products.
_EDGE_COST = 1.2
# With input windows, deep lags that would cost more Gram products than this are estimated, where
# there are this many samples for each feature.
_DEAR = 12
_ESTIMATE_SAMPLES = 8


def lmnt_matrix(
    reservoir: Reservoir,
    training: Recording,
    steps: int = 4,
    samples: Samples = "all",
    forcing: int = 0,
    dtype: FloatType = np.float64,
) -> Floats:
    """Give R_L for K = `steps`, packed. The last `forcing` inputs are not perturbed.

    The gathered rows are multiplied in `dtype`, and their products summed in float64.
    """
    windows = _windows(reservoir, training, steps, samples)
    fed_back = reservoir.dimension - forcing
    if forcing:  # it moves the states, which the windows hold, but no derivative begins at it
        weights = reservoir.input_weights * (reservoir.input_index < fed_back)
        reservoir = replace(reservoir, input_weights=weights)
    u, r, _, size = paper_offsets(reservoir)
    nodes = reservoir.nodes
    leak_rate = float(reservoir.leak_rate)
    first_lag = 1 if reservoir.window > 1 else 0  # with input windows, lag 0 has a shortcut
    lags = range(first_lag, 1 if reservoir.forgets else steps)
    terms = list(_terms(reservoir, lags, fed_back))
    deep = _cheaper_way(reservoir, lags.stop, terms, sample_count(training, steps, samples))
    if deep:
        terms = [(paths, lag, features) for paths, lag, features in terms if lag == 0]
    total = np.zeros((size, size))
    width = ROW_BYTES // np.dtype(dtype).itemsize
    hops = aligned_zeros(2 * nodes * width, dtype).reshape(2, -1)
    buffer = aligned_zeros((2 * nodes + 1 + SLACK_ROWS) * width, dtype)
    seen = 0
    for window in windows:
        seen += window.samples
        rounded = window._replace(states=window.states.astype(dtype, copy=False))
        for paths, lag, features in terms:
            add_lag(paths, lag, leak_rate, rounded, features, hops, buffer, total)
        if lags.start:
            add_first_lag(reservoir, window, total)
        if deep:
            deep(window, total)
    total[u + fed_back : r, u + fed_back : r] = 0.0
    # Each off-diagonal term went to one side of the diagonal or the other.
    packed = symmetric.pack(total.T) + symmetric.pack(total)
    packed[symmetric.diagonal_positions(size)] /= 2
    return packed / seen


def lmnt_flops(dimension: int, window: int, values: Values, steps: int, samples: int) -> float:
    """Estimate the arithmetic from the nodes that an input is expected to reach at each lag."""
    nodes = values["nodes"]
    degree = values["degree"] * bool(values["spectral_radius"])
    reached = nodes * window / dimension
    by_lag = []
    for _ in range(steps):
        by_lag.append(dimension * (2 * reached) ** 2)
        missed = math.exp(-degree * reached / nodes)
        reached = nodes - (nodes - reached * (values["leak_rate"] < 1)) * missed
    gram = (2 * nodes) ** 2
    deep = min(sum(by_lag[1:]), 5 * (steps - 1) * (degree + window) * nodes**2)
    return samples * (gram + min(deep, _DEAR * gram) if window > 1 else by_lag[0] + deep)


def _cheaper_way(
    reservoir: Reservoir, steps: int, terms: list[tuple[Paths, int, Ints]], samples: int
) -> Callable[[Window, Floats], None] | None:
    """Give what adds the lags beyond 0 for less than the products do, if anything does.

    The links decide, and never a clock, since the ways round differently.
    """
    if steps == 1:
        return None
    products = sum(len(features) ** 2 / 2 for _, lag, features in terms if lag)
    size = paper_offsets(reservoir)[-1]
    least_edges = 2 * (steps - 1) * reservoir.adjacency.nnz
    if products <= min(_EDGE_COST * least_edges * reservoir.nodes, _DEAR * size**2 / 2):
        return None  # without the milliseconds that building a graph takes
    graph = deep_lag_graph(reservoir, steps)
    by_graph = _EDGE_COST * len(graph.edge_sources) * reservoir.nodes
    is_dear = min(by_graph, products) > _DEAR * size**2 / 2
    if reservoir.window > 1 and is_dear and samples >= _ESTIMATE_SAMPLES * size:
        return partial(add_estimated_lags, reservoir, steps, np.random.default_rng(0))
    return partial(add_deep_lags, reservoir, graph) if by_graph < products else None


def _terms(reservoir: Reservoir, lags: range, channels: int) -> Iterator[tuple[Paths, int, Ints]]:
    """Give the features that each of the first `channels` inputs reaches at each lag."""
    u, r, squares, _ = paper_offsets(reservoir)
    for channel in range(channels if lags else 0):
        paths = _paths(reservoir, channel, lags.stop)
        for lag in lags:
            first, last = paths.hop_starts[lag : lag + 2]
            reached = paths.nodes[first:last]
            features = np.column_stack([r + reached, squares + reached]).ravel()
            yield paths, lag, np.append(features, u + channel) if lag == 0 else features


def _paths(reservoir: Reservoir, channel: int, steps: int) -> Paths:
    """Follow one input through the links, and list the nodes that it reaches at each lag."""
    adjacency = reservoir.adjacency
    targets = np.repeat(np.arange(reservoir.nodes), np.diff(adjacency.indptr))
    fed, places = np.nonzero(reservoir.input_index == channel)
    hops = [fed]
    edge_counts = [np.zeros_like(fed)]
    own_rows = [np.full_like(fed, -1)]
    sources: list[Ints] = [np.empty(0, np.int64)]
    weights: list[Floats] = [np.empty(0)]
    for _ in range(1, steps):
        row_of = np.full(reservoir.nodes, -1)
        row_of[hops[-1]] = np.arange(len(hops[-1]))
        live = row_of[adjacency.indices] >= 0
        counts = np.bincount(targets[live], minlength=reservoir.nodes)
        retained = row_of if reservoir.leak_rate < 1 else np.full_like(row_of, -1)
        reached = np.flatnonzero((counts > 0) | (retained >= 0))
        hops.append(reached)
        edge_counts.append(counts[reached])
        own_rows.append(retained[reached])
        sources.append(row_of[adjacency.indices[live]])
        weights.append(adjacency.data[live])
    return Paths(
        hop_starts=np.cumsum([0, *map(len, hops)]),
        nodes=np.concatenate(hops),
        edge_starts=np.concatenate([[0], np.cumsum(np.concatenate(edge_counts))]),
        edge_sources=np.concatenate(sources),
        edge_weights=np.concatenate(weights),
        own_rows=np.concatenate(own_rows),
        input_weights=reservoir.input_weights[fed, places],
    )


def _windows(
    reservoir: Reservoir, training: Recording, steps: int, samples: Samples
) -> Iterator[Window]:
    if samples == "mean":
        silence = np.zeros((1, resting_steps(training), reservoir.dimension))
        yield Window(_by_node(np.tile(reservoir.synchronize(silence), (steps + 1, 1))), steps, 1, 1)
        return
    for series, chosen in chosen_samples(training, steps, samples):
        yield from _chosen_windows(reservoir, series, training.sync_steps, steps, chosen)


def _chosen_windows(
    reservoir: Reservoir, series: Floats, sync_steps: int, steps: int, chosen: Ints
) -> Iterator[Window]:
    inputs = series[sync_steps:-1]
    start = reservoir.synchronize(series[None, :sync_steps])[0]
    states = reservoir.drive(inputs[:steps], start)
    for first in range(steps, len(inputs), _BLOCK):
        # Row i is the state of sample first − K + i.
        new = reservoir.drive(inputs[first : first + _BLOCK], states[-1])
        states = np.concatenate([states[-steps:], new])
        here = chosen[(first <= chosen) & (chosen < first + _BLOCK)] - first + steps
        if len(here) == len(new):
            yield Window(_by_node(states), steps, 1, len(new))
            continue
        for part in range(0, len(here), _WIDTH):
            ends = here[part : part + _WIDTH]
            pasts = states[(ends + np.arange(-steps, 1)[:, None]).ravel()]
            yield Window(_by_node(pasts), steps * len(ends), len(ends), len(ends))


def _by_node(states: Floats) -> Floats:
    """Transpose the states to (N, times), with slack for the last vector."""
    out = np.zeros((states.shape[1], len(states) + SLACK_TIMES))
    for first in range(0, len(states), 64):  # in pieces that transpose within the cache
        part = states[first : first + 64]
        out[:, first : first + len(part)] = part.T
    return out
