"""The normal equations of the readout: W (S Sᵀ/T + Σ β_i R_i) = V Sᵀ/T."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from core import symmetric
from core.arrays import Floats
from core.models.reservoir import Reservoir, features
from core.training.sets import TrainingSet

_BLOCK = 1024  # steps whose features are held at once


class Moments(NamedTuple):
    gram: Floats  # S Sᵀ/T, packed
    cross: Floats  # V Sᵀ/T, (M, features)


def moments(
    reservoir: Reservoir,
    training: TrainingSet,
    noise: float = 0.0,
    rng: np.random.Generator | None = None,
) -> Moments:
    """Streamed over the series. `noise` is β_N, the variance added to inputs, never to targets."""

    def inputs_of(clean: Floats) -> Floats:
        if not noise:
            return clean
        if rng is None:
            raise ValueError("noise training needs a random generator")
        return clean + np.sqrt(noise) * rng.standard_normal(clean.shape)

    series, size = training.series, reservoir.feature_count
    gram = np.zeros((size, size), order="F")
    cross = np.zeros((reservoir.dimension, size))
    state = reservoir.synchronize(inputs_of(series[: training.sync_steps]))
    for first in range(training.sync_steps, len(series) - 1, _BLOCK):
        last = min(first + _BLOCK, len(series) - 1)
        inputs = inputs_of(series[first:last])
        states = reservoir.drive(inputs, state)
        state = states[-1]
        block = features(inputs, states)
        gram = blas.dsyrk(1.0, block.T, beta=1.0, c=gram, lower=1, overwrite_c=1)
        cross += series[first + 1 : last + 1].T @ block
    gram /= training.train_steps
    return Moments(symmetric.pack(gram), cross / training.train_steps)


def solve_readout(
    data: Moments, tikhonov: float = 0.0, penalties: Sequence[tuple[float, Floats]] = ()
) -> Floats | None:
    """W, (M, features), for β_T and pairs of (β_i, packed R_i). None if the system is singular.

    The condition number reaches 1e18, where Cholesky can fail; LU then takes over, as in the
    paper. Jitter or a pseudo-inverse would change the β being measured.
    """
    size = data.cross.shape[1]

    def regularized() -> Floats:
        total = data.gram.copy()
        for beta, matrix in penalties:
            total = blas.daxpy(matrix, total, a=beta)
        total[symmetric.diagonal_positions(size)] += tikhonov
        return total

    factor, failed = lapack.dpftrf(size, regularized(), uplo="L", overwrite_a=1)
    if failed:
        full = symmetric.unpack(regularized()).T
        *_, solution, failed = lapack.dgesv(full, data.cross.T, overwrite_a=1)
    else:
        solution, failed = lapack.dpftrs(size, factor, data.cross.T, uplo="L")
    return None if failed or not np.isfinite(solution).all() else solution.T
