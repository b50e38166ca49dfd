"""The LMNT matrix, R_L = mean over j of Σ_{l<K} ∇u(j, j − l) ∇u(j, j − l)ᵀ, and its K = 1 case.

For input m and lag l, the nonzero rows of ∇u(j, j − l) are the same for every j: the nodes that
lie l hops from those that m feeds (up to l hops, when α < 1). Those rows are gathered over
time, multiplied as one small symmetric product, and scattered into the sum. The result is exact.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg import blas

from core import symmetric
from core.arrays import Floats, Ints
from core.kernels.sensitivity import Paths, propagate, scatter_add
from core.kernels.simd import LANES, aligned_zeros
from core.reservoir import Reservoir
from core.training_set import TrainingSet

Samples = int | Literal["all", "mean"]

_BLOCK = 2048  # steps whose states are held at once
_WIDTH = 256  # samples in one product, so that its rows stay in the cache


class _Window(NamedTuple):
    """Samples with their pasts, laid out as `propagate` takes them."""

    states: Floats
    slopes: Floats
    column: int
    stride: int
    samples: int


def jacobian_matrix(reservoir: Reservoir, training: TrainingSet) -> Floats:
    """R_J, packed."""
    return lmnt_matrix(reservoir, training, steps=1)


def lmnt_matrix(
    reservoir: Reservoir, training: TrainingSet, steps: int = 4, samples: Samples = "all"
) -> Floats:
    """R_L for K = `steps`, packed: over all samples, evenly spaced ones, or at the mean input."""
    size, nodes, first_node = reservoir.feature_count, reservoir.nodes, 1 + reservoir.dimension
    all_paths = [_paths(reservoir, m, steps) for m in range(reservoir.dimension)]
    total = np.zeros((size, size))
    scratch, buffer = aligned_zeros(2 * nodes * _WIDTH), aligned_zeros((2 * nodes + 1) * _WIDTH)
    retention, seen = 1.0 - reservoir.leak_rate, 0
    for states, slopes, column, stride, count in _windows(reservoir, training, steps, samples):
        seen += count
        for m, paths in enumerate(all_paths):
            for lag, (first_row, last_row) in enumerate(pairwise(paths.hop_starts)):
                reached = first_node + paths.nodes[first_row:last_row]
                rows = np.column_stack([reached, nodes + reached]).ravel()
                if lag == 0:
                    rows = np.append(rows, 1 + m)  # u_m is a feature too, with derivative 1
                if not len(rows):
                    break
                block = np.zeros((len(rows), len(rows)), order="F")
                for first in range(0, count, _WIDTH):
                    taken = min(_WIDTH, count - first)
                    width = -(-taken // LANES) * LANES
                    out = buffer[: len(rows) * width].reshape(-1, width)
                    if lag == 0:
                        out[-1] = 1.0
                    hops = scratch[: 2 * nodes * width].reshape(2, nodes, width)
                    at = column + first
                    propagate(paths, lag, retention, slopes, states, at, stride, taken, hops, out)
                    block = blas.dsyrk(1.0, out.T, beta=1.0, c=block, trans=1, overwrite_c=1)
                scatter_add(block.T, rows, total)
    # Each off-diagonal term went to one side of the diagonal or the other.
    packed = symmetric.pack(total.T) + symmetric.pack(total)
    packed[symmetric.diagonal_positions(size)] /= 2
    return packed / seen


def _paths(reservoir: Reservoir, channel: int, steps: int) -> Paths:
    adjacency = reservoir.adjacency
    targets = np.repeat(np.arange(reservoir.nodes), np.diff(adjacency.indptr))
    fed = np.flatnonzero(reservoir.input_index == channel)
    hops, edge_counts, own_rows = [fed], [np.zeros_like(fed)], [np.full_like(fed, -1)]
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
        input_weights=reservoir.input_weights[fed],
    )


def _windows(
    reservoir: Reservoir, training: TrainingSet, steps: int, samples: Samples
) -> Iterator[_Window]:
    if samples == "mean":
        silence = np.zeros((max(training.sync_steps, 1000), reservoir.dimension))
        states = np.tile(reservoir.synchronize(silence), (steps, 1))
        yield _window(reservoir, states, states, steps - 1, 1, 1)
        return
    available = training.train_steps - steps
    wanted = available if samples == "all" else samples
    if not 1 <= wanted <= available:
        raise ValueError(f"K = {steps} leaves {available} training samples; asked for {samples}")
    chosen = steps + np.arange(wanted) * available // wanted
    inputs = training.series[training.sync_steps : -1]
    start = reservoir.synchronize(training.series[: training.sync_steps])
    states = reservoir.drive(inputs[:steps], start)
    for first in range(steps, len(inputs), _BLOCK):
        # Row i is the state of sample first − K + i.
        new = reservoir.drive(inputs[first : first + _BLOCK], states[-1])
        states = np.concatenate([states[-steps:], new])
        here = chosen[(first <= chosen) & (chosen < first + _BLOCK)] - first + steps
        if len(here) == len(new):
            yield _window(reservoir, states[1:], states[:-1], steps - 1, 1, len(new))
            continue
        for part in range(0, len(here), _WIDTH):
            ends = here[part : part + _WIDTH]
            at = (ends + np.arange(1 - steps, 1)[:, None]).ravel()
            count = len(ends)
            yield _window(reservoir, states[at], states[at - 1], (steps - 1) * count, count, count)


def _window(
    reservoir: Reservoir, states: Floats, previous: Floats, column: int, stride: int, count: int
) -> _Window:
    leak = reservoir.leak_rate
    activation = states if leak == 1 else (states - (1 - leak) * previous) / leak
    by_node, slopes = np.zeros((2, reservoir.nodes, len(states) + LANES))
    for first in range(0, len(states), 64):  # in pieces that transpose within the cache
        part = slice(first, min(first + 64, len(states)))
        by_node[:, part] = states[part].T
        slopes[:, part] = (leak * (1 - activation[part] ** 2)).T
    return _Window(by_node, slopes, column, stride, count)
