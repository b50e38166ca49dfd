"""Add LMNT's lags beyond 0, where one input reaches much of the reservoir.

With J = ∂r(j)/∂r(j − 1) and G_l = ∂r(j)/∂u(j − l), all that is needed of a sample is
P = Σ_l G_l G_lᵀ, because ∂r² = 2r ∂r. A column of P takes one pass back through the sparse Js,
which gives a row of every G_l, and one forward, by Horner's rule. That is exact, and its cost is
linear in K and in the number of links.
"""

import numpy as np
from scipy import sparse

from core.arrays import Floats
from core.features.paper import paper_offsets
from core.features.reservoir import Reservoir
from core.kernels.sensitivity import SLACK_TIMES, Window
from core.kernels.signal_graph import TILE, SignalGraph, add_tile
from core.kernels.simd import aligned_zeros


def states_and_slopes(reservoir: Reservoir, window: Window) -> tuple[Floats, Floats]:
    """Give r, and α sech² of its argument, (times, N + TILE). The slack holds zeros and ones."""
    nodes = reservoir.nodes
    leak_rate = reservoir.leak_rate
    stride = window.stride
    states = np.zeros((window.states.shape[1] - SLACK_TIMES, nodes + TILE))
    states[:, :nodes] = window.states[:, :-SLACK_TIMES].T
    slopes = np.ones_like(states)
    tanh = (states[stride:, :nodes] - (1 - leak_rate) * states[:-stride, :nodes]) / leak_rate
    slopes[stride:, :nodes] = leak_rate * (1 - tanh**2)
    return states, slopes


def add_deep_lags(reservoir: Reservoir, graph: SignalGraph, window: Window, total: Floats) -> None:
    """Add the window's samples to `total`, each off-diagonal term on one side only."""
    nodes = reservoir.nodes
    states, slopes = states_and_slopes(reservoir, window)
    times = window.first + np.arange(window.samples)
    values = aligned_zeros((len(graph.edge_starts) + TILE) * TILE)
    _, plain, squared, _ = paper_offsets(reservoir)
    for first in range(0, nodes, TILE):
        last = min(first + TILE, nodes)
        sums = aligned_zeros(last * 4 * TILE).reshape(last, 4, TILE)
        add_tile(graph, first, states, slopes, times, window.stride, values, sums)
        blocks = sums.transpose(1, 2, 0)[:, : last - first]
        blocks[:, :, first:] = np.tril(blocks[:, :, first:])
        np.fill_diagonal(blocks[2, :, first:], 0)  # block 1 holds the same terms
        corners = (plain, plain), (squared, plain), (plain, squared), (squared, squared)
        for (row, column), block in zip(corners, blocks, strict=True):
            total[row + first : row + last, column : column + last] += block


def deep_lag_graph(reservoir: Reservoir, steps: int) -> SignalGraph:
    """Build the graph that gives P for the lags 1 to K − 1."""
    adjacency = reservoir.adjacency
    feed = reservoir.input_matrix
    identity = sparse.eye_array(reservoir.nodes)
    retention = 1 - reservoir.leak_rate
    layers = _Layers(reservoir.nodes)
    back = 0  # the layer of the graph's inputs
    sloped = layers.add((identity, back), lag=0)
    rows_of_g = {}
    for lag in range(1, steps):
        if retention:
            back = layers.add((retention * identity, back), (adjacency.T, sloped))
            sloped = layers.add((identity, back), lag=lag)
        else:
            sloped = layers.add((adjacency.T, sloped), lag=lag)
        rows_of_g[lag] = layers.add((feed.T, sloped))
    column = layers.add((feed, rows_of_g[steps - 1]), lag=steps - 1)
    for lag in reversed(range(steps - 1)):
        fed = [(feed, rows_of_g[lag])] if lag else []
        new = layers.add((adjacency, column), *fed, lag=lag)
        column = layers.add((identity, new), (retention * identity, column)) if retention else new
    return layers.graph()


class _Layers:
    """This builds a signal graph a layer at a time. A layer has its first signal's number."""

    def __init__(self, nodes: int) -> None:
        self._nodes = self._size = nodes
        self._edges: list[tuple[np.ndarray, ...]] = []
        self._signals = [np.tile([0, nodes, 0], (nodes, 1))]  # layer, slope's node, slope's lag

    def add(self, *terms: tuple[sparse.sparray, int], lag: int | None = None) -> int:
        """Add a layer: a sum of matrices times layers, times the nodes' slopes `lag` steps ago."""
        first = self._size
        count = terms[0][0].shape[0]
        for matrix, layer in terms:
            entries = matrix.tocoo()
            self._edges.append((entries.data, first + entries.row, layer + entries.col))
        signals = np.tile([first, self._nodes, lag or 0], (count, 1))
        if lag is not None:
            signals[:, 1] = np.arange(count)
        self._signals.append(signals)
        self._size += count
        return first

    def graph(self) -> SignalGraph:
        """Give the graph whose outputs are the last layer."""
        weights, targets, sources = map(np.concatenate, zip(*self._edges, strict=True))
        layers, nodes, lags = np.concatenate(self._signals).T
        # Within a layer by their number of edges, so that the processor foresees each loop's end.
        order = np.lexsort((np.bincount(targets, minlength=self._size), layers))
        rank = np.argsort(order)
        edges = sparse.csr_array((weights, (rank[targets], rank[sources])), (self._size,) * 2)
        return SignalGraph(
            edges.indptr.astype(np.int64),
            edges.indices.astype(np.int64),
            edges.data,
            nodes[order],
            lags[order],
            rank[-self._nodes :],
        )
