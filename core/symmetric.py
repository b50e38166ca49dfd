"""Symmetric matrices in LAPACK's rectangular full packed format: half the memory, full speed."""

from functools import lru_cache
from math import isqrt

import numpy as np
from scipy.linalg import lapack

from core.arrays import Floats, Ints


def order(packed: Floats) -> int:
    return isqrt(2 * len(packed))


def pack(matrix: Floats) -> Floats:
    """Only the lower triangle is read."""
    return lapack.dtrttf(matrix, uplo="L")[0]


def unpack(packed: Floats) -> Floats:
    lower = lapack.dtfttr(order(packed), packed, uplo="L")[0]  # with zeros above the diagonal
    whole = np.add(lower, lower.T, order="C")
    np.fill_diagonal(whole, lower.diagonal())
    return whole


@lru_cache(maxsize=16)
def diagonal_positions(size: int) -> Ints:
    """The packed array is a column-major rectangle that holds the diagonal as two slanted runs."""
    even = 1 - size % 2
    rows = size + even
    leading = even + np.arange((size + 1) // 2) * (rows + 1)
    trailing = (1 - even) * rows + np.arange(size // 2) * (rows + 1)
    return np.concatenate([leading, trailing])
