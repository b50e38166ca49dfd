"""Names for the array types."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def writable(values: Floats) -> Floats:
    """C-ordered, writable float64: the one array type the kernels are compiled for."""
    return np.require(values, np.float64, ["C", "W"])
