"""Names for the array types, and checks of arrays."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Named = Mapping[str, np.ndarray]  # the arrays of a model's file
Bounds = Floats | None  # (2, M): each output is clipped to these before it is fed back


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
