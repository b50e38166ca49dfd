"""Least squares by orthogonal transformations, which never square the condition number.

All that is kept of the samples is the triangle R of [features, targets] = Q R. A penalty is more
rows below it, so a β costs the QR of two stacked triangles.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.linalg import lapack

from core import symmetric
from core.arrays import Floats
from core.training.solvers.base import Sums

_PANEL = 32  # columns that LAPACK reflects at once


class Qr:
    name = "qr"

    def sums(self, blocks: Iterable[tuple[Floats, Floats]], shape: tuple[int, int]) -> Sums:
        """Give R of S/√T, packed, and (Qᵀ V/√T)ᵀ, where S and V have a row for each sample."""
        size = shape[1]
        triangle = np.zeros((size, size), order="F")
        projected = np.zeros(shape[::-1], order="F")
        count = 0
        for features, targets in blocks:
            rows = np.array(features, order="F")
            triangle, projected = _with_rows(triangle, projected, rows, targets)
            count += len(features)
        triangle /= np.sqrt(count)
        return _pack(triangle), projected.T / np.sqrt(count)

    def prepared(self, penalty: Floats) -> Floats:
        """Give a triangle P for which Pᵀ P is the penalty's matrix, packed.

        That matrix is singular, so Cholesky's method has to pivot. It stops at the matrix's own
        rounding, taken for each feature by itself, since monomials differ in size by decades.
        """
        matrix = symmetric.unpack(penalty).T
        size = len(matrix)
        scales = np.sqrt(matrix.diagonal())
        scales[scales == 0] = 1.0
        matrix /= scales
        matrix /= scales[:, None]
        factor, pivots, rank, _ = lapack.dpstrf(matrix, tol=np.finfo(float).eps, overwrite_a=1)
        root = np.zeros((size, size), order="F")
        root[:rank, pivots - 1] = np.triu(factor[:rank]) * scales[pivots - 1]
        return _pack(lapack.dgeqrt(min(_PANEL, size), root, overwrite_a=1)[0])

    def readout(
        self, sums: Sums, tikhonov: float = 0.0, penalties: Sequence[tuple[float, Floats]] = ()
    ) -> Floats | None:
        triangle = _unpack(sums[0])
        projected = np.array(sums[1].T, order="F")
        zeros = np.zeros(projected.shape)
        for beta, root in penalties:
            rows = _unpack(np.sqrt(beta) * root)
            triangle, projected = _with_rows(triangle, projected, rows, zeros, triangular=True)
        if tikhonov:
            rows = np.zeros(triangle.shape, order="F")
            np.fill_diagonal(rows, np.sqrt(tikhonov))
            triangle, projected = _with_rows(triangle, projected, rows, zeros, triangular=True)
        solution, failed = lapack.dtrtrs(triangle, projected)
        return None if failed or not np.isfinite(solution).all() else solution.T


def _with_rows(
    triangle: Floats, projected: Floats, rows: Floats, targets: Floats, triangular: bool = False
) -> tuple[Floats, Floats]:
    """Give R and Qᵀ V with more rows below them. All but `targets` are overwritten."""
    slanted = len(rows) * triangular
    panel = min(_PANEL, len(triangle))
    triangle, reflectors, blocks, _ = lapack.dtpqrt(
        slanted, panel, triangle, rows, overwrite_a=1, overwrite_b=1
    )
    projected, *_ = lapack.dtpmqrt(
        slanted, reflectors, blocks, projected, targets, trans="T", overwrite_a=1
    )
    return triangle, projected


def _pack(triangle: Floats) -> Floats:
    return lapack.dtrttp(triangle)[0]


def _unpack(packed: Floats) -> Floats:
    return lapack.dtpttr(symmetric.order(packed), packed)[0]
