"""Names for the array types, and checks of arrays."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def writable(values: Floats) -> Floats:
    """C-ordered, writable float64: the one array type the kernels are compiled for."""
    return np.require(values, np.float64, ["C", "W"])


def checked(arrays: Mapping[str, np.ndarray], key: str, *shape: int) -> Floats:
    """One of a file's arrays, if it has this shape and is finite."""
    values = np.asarray(arrays[key], np.float64, order="C")
    if values.shape != shape:
        raise ValueError(f"`{key}` has the shape {values.shape}, not {shape}")
    if not np.isfinite(values).all():
        raise ValueError(f"`{key}` is not finite")
    return values
