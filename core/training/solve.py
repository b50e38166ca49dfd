"""The normal equations of the readout: W (S Sᵀ/T + Σ β_i R_i) = V Sᵀ/T."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import blas, lapack

from core import symmetric
from core.arrays import Floats
from core.parameters import Parameter
from core.training.moments import Moments

TIKHONOV = Parameter("tikhonov", 0, "β_T, the penalty on the readout's squared weights.", beta=True)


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


def stacked(readouts: Sequence[Floats | None]) -> Floats | None:
    """A network's readout from its parts'. None if any of them was singular."""
    found = [readout for readout in readouts if readout is not None]
    return np.concatenate(found) if len(found) == len(readouts) else None
