"""Names for the array types, checks of arrays, and statistics at any magnitude."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Reals = NDArray[Any]  # float64 or float32, for the kernels that take either
FloatType = type[np.floating[Any]]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Named = Mapping[str, np.ndarray]  # the arrays of a model's file
Bounds = Floats | None  # (2, M): each output is clipped to these before it is fed back

WORST = 1e3  # standard deviations: the error that an overflow counts as

_ORDINARY_EXPONENT = 300  # of 2: up to there, sums of squares neither overflow nor vanish
_BLOCK_VALUES = 2**22


def column_blocks(rows: np.ndarray) -> Iterator[slice]:
    """Cut the columns of a wide array into blocks, so that no copy of a block is large."""
    width = max(_BLOCK_VALUES // max(len(rows), 1), 64)
    return (slice(first, first + width) for first in range(0, rows.shape[1], width))


def writable(values: Floats) -> Floats:
    """Give C-ordered, writable float64, the one array type that the kernels are compiled for."""
    return np.require(values, np.float64, ["C", "W"])


def checked(arrays: Named, key: str, *shape: int) -> Floats:
    """Give one of a file's arrays. Raise a ValueError unless it is finite and has this shape."""
    values = np.asarray(arrays[key], np.float64, order="C")
    if values.shape != shape:
        raise ValueError(f"`{key}` has the shape {values.shape}, not {shape}")
    if not np.isfinite(values).all():
        raise ValueError(f"`{key}` is not finite")
    return values


def safe_unit(values: Floats, axis: int | None = None) -> Floats:
    """Give a power of two in whose multiples these values can be squared.

    Dividing by it rounds nothing, and for values of an ordinary size it is 1.
    """
    exponent = np.frexp(np.maximum(values.max(axis), -values.min(axis)))[1] - 1
    return np.ldexp(1.0, np.where(np.abs(exponent) > _ORDINARY_EXPONENT, exponent, 0))


def in_unit(values: Floats, unit: Floats) -> Floats:
    """Divide by a `safe_unit`, without a copy where that changes nothing."""
    return values if (unit == 1).all() else values / unit


def standard_deviations(rows: Floats) -> Floats:
    """Give each channel's standard deviation, however large or small its values are."""
    unit = safe_unit(rows, axis=0)
    blocks = [in_unit(rows[:, own], unit[own]).std(axis=0) for own in column_blocks(rows)]
    return np.concatenate(blocks) * unit
