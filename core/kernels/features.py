"""Where the parts of s = [1, u, r, r²] lie, and what is fed back, for Python and kernels."""

from core.kernels.jit import either


@either
def offsets(dimension: int, nodes: int) -> tuple[int, int, int, int]:
    """The first index of u, of r and of r², and the length of s."""
    return 1, 1 + dimension, 1 + dimension + nodes, 1 + dimension + 2 * nodes


@either
def clipped(value: float, low: float, high: float) -> float:
    """NaN stays NaN."""
    return low if value < low else high if value > high else value
