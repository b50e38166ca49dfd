"""The normal equations of the readout: W (S Sᵀ/T + Σ β_i R_i) = V Sᵀ/T."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.linalg import blas, lapack

from core import symmetric
from core.arrays import Floats
from core.training.solvers.base import Sums


class NormalEquations:
    name = "normal"

    def sums(self, blocks: Iterable[tuple[Floats, Floats]], shape: tuple[int, int]) -> Sums:
        """Give the Gram matrix S Sᵀ/T, packed, and V Sᵀ/T."""
        gram = np.zeros((shape[1], shape[1]), order="F")
        cross = np.zeros(shape)
        count = 0
        for features, targets in blocks:
            gram = blas.dsyrk(1.0, features.T, beta=1.0, c=gram, lower=1, overwrite_c=1)
            cross += targets.T @ features
            count += len(features)
        gram /= count
        return symmetric.pack(gram), cross / count

    def prepared(self, penalty: Floats) -> Floats:
        return penalty

    def readout(
        self, sums: Sums, tikhonov: float = 0.0, penalties: Sequence[tuple[float, Floats]] = ()
    ) -> Floats | None:
        """The condition number reaches 1e18, where Cholesky can fail.

        LU then takes over, as in the paper. Jitter or a pseudo-inverse would change the β that is
        being measured.
        """
        gram, cross = sums
        size = cross.shape[1]

        def regularized() -> Floats:
            total = gram.copy()
            for beta, matrix in penalties:
                total = blas.daxpy(matrix, total, a=beta)
            total[symmetric.diagonal_positions(size)] += tikhonov
            return total

        factor, failed = lapack.dpftrf(size, regularized(), uplo="L", overwrite_a=1)
        if failed:
            full = symmetric.unpack(regularized()).T
            *_, solution, failed = lapack.dgesv(full, cross.T, overwrite_a=1)
        else:
            solution, failed = lapack.dpftrs(size, factor, cross.T, uplo="L")
        return None if failed or not np.isfinite(solution).all() else solution.T
