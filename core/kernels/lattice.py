"""A right-hand side on a periodic grid, in one pass, where NumPy would make twenty."""

from core.arrays import Floats
from core.kernels.jit import kernel


@kernel
def ginzburg_landau(
    fields: Floats, side: int, spacing: float, b: float, c: float, out: Floats
) -> None:
    """A + (1 + ib) ∇²A − (1 + ic) |A|² A for each column of (2 · side², states)."""
    half, weight = side * side, 1.0 / spacing**2
    for y in range(side):
        for x in range(side):
            at = y * side + x
            north, south = (y + 1) % side * side + x, (y - 1) % side * side + x
            east, west = y * side + (x + 1) % side, y * side + (x - 1) % side
            for k in range(fields.shape[1]):
                re, im = fields[at, k], fields[half + at, k]
                of_re = fields[north, k] + fields[south, k] + fields[east, k] + fields[west, k]
                of_im = fields[half + north, k] + fields[half + south, k]
                of_im += fields[half + east, k] + fields[half + west, k]
                of_re, of_im = weight * (of_re - 4 * re), weight * (of_im - 4 * im)
                power = re * re + im * im
                out[at, k] = re + of_re - b * of_im - power * (re - c * im)
                out[half + at, k] = im + of_im + b * of_re - power * (im + c * re)
