"""Where the parts of the feature vector s = [1, u, r, r²] lie, for Python and kernels alike."""

from core.kernels.jit import either


@either
def offsets(dimension: int, nodes: int) -> tuple[int, int, int, int]:
    """The first index of u, of r and of r², and the length of s."""
    return 1, 1 + dimension, 1 + dimension + nodes, 1 + dimension + 2 * nodes
