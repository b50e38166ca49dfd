"""LMNT for nodes that read many inputs, in one Gram product for lag 0 and one for the others.

Both add to `total` with each off-diagonal term on one side only.
"""

import numpy as np
from scipy.linalg import blas

from core.arrays import Floats
from core.features.paper import paper_offsets
from core.features.reservoir import Reservoir
from core.kernels.sensitivity import Window
from core.training.sensitivity.deep_lags import states_and_slopes


def add_first_lag(reservoir: Reservoir, window: Window, total: Floats) -> None:
    """Add lag 0 exactly. ∇u(j, j) = D_j E, where D_j is diagonal and E's rows are 0, I, B and B.

    So the sum is the Gram matrix of the D_j, times E Eᵀ entry by entry.
    """
    u, r, squares, _ = paper_offsets(reservoir)
    now = np.s_[window.first : window.first + window.samples, : reservoir.nodes]
    states, slopes = (values[now] for values in states_and_slopes(reservoir, window))
    diagonals = np.hstack([slopes, 2 * states * slopes])
    feed = reservoir.input_matrix.toarray()
    total[range(u, r), range(u, r)] += window.samples
    total[r:, u:r] += diagonals.sum(axis=0)[:, None] * np.vstack([feed, feed])
    products = blas.dsyrk(1.0, diagonals.T, lower=0).T
    overlaps = feed @ feed.T
    for row, column in (r, r), (squares, r), (squares, squares):
        block = np.s_[row : row + reservoir.nodes, column : column + reservoir.nodes]
        total[block] += products[row - r :, column - r :][: len(feed), : len(feed)] * overlaps


def add_estimated_lags(
    reservoir: Reservoir, steps: int, rng: np.random.Generator, window: Window, total: Floats
) -> None:
    """Add the linearized reservoir's response to unit white noise at the lags 1 to K − 1.

    That is unbiased. Each sample has noise of its own, so the error falls as one over the root
    of their number.
    """
    nodes = reservoir.nodes
    r = paper_offsets(reservoir)[1]
    states, slopes = (values[:, :nodes] for values in states_and_slopes(reservoir, window))
    times = window.first + np.arange(window.samples)
    change = np.zeros((nodes, window.samples))
    for lag in reversed(range(steps)):
        drive = reservoir.adjacency @ change
        if lag:
            drive += reservoir.input_matrix @ rng.standard_normal((reservoir.dimension, len(times)))
        change = (1 - reservoir.leak_rate) * change + slopes[times - lag * window.stride].T * drive
    response = np.vstack([change, 2 * states[times].T * change])
    total[r:, r:] += blas.dsyrk(1.0, response.T, trans=1, lower=1)
