"""tanh of a vector, to a few units in the last place, with one division and no exponential.

Lambert's continued fraction x / (1 + x²/(3 + x²/(5 + …))), cut after twelve terms, is exact to
rounding for |x| ≤ 2.4, where nearly all of a reservoir's arguments lie. In float32, eight terms are
enough. Larger arguments are divided by eight and brought back by doubling three times. A lane
never depends on its neighbours.
"""

from numpy.polynomial import Polynomial

from core.arrays import Reals
from core.kernels.jit import inlined
from core.kernels.simd import (
    LANES,
    Vector,
    any_above,
    fma,
    lanes,
    load,
    splat_as,
    store,
    where_above,
)

Four = tuple[Vector, Vector, Vector, Vector]

_RANGE = 2.4
_SATURATED = 8 * _RANGE  # tanh rounds to 1 from 19.07 on


def _convergent(terms: int) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """P and Q of tanh x ≈ x·P(x²)/Q(x²), highest power first: integers that float64 holds."""
    square = Polynomial([0.0, 1.0])
    p, q = Polynomial([1.0]), Polynomial([2.0 * terms - 1])
    for odd in range(2 * terms - 3, 0, -2):
        p, q = q, odd * q + square * p
    return tuple(map(float, p.coef[::-1])), tuple(map(float, q.coef[::-1]))


_DOUBLE = _convergent(12)
# These are divided by a power of two, so that no product in the doublings overflows float32.
_SINGLE = tuple(tuple(c / 2**21 for c in part) for part in _convergent(8))


@inlined
def _horner(coefficients: tuple[float, ...], square: Vector) -> Vector:
    total = splat_as(square, coefficients[0])
    for i in range(1, len(coefficients)):
        total = fma(total, square, coefficients[i])
    return total


@inlined
def _fraction(x: Vector, square: Vector) -> tuple[Vector, Vector]:
    if lanes(x) == LANES:
        return x * _horner(_DOUBLE[0], square), _horner(_DOUBLE[1], square)
    return x * _horner(_SINGLE[0], square), _horner(_SINGLE[1], square)


@inlined
def _any_fraction(x: Vector) -> tuple[Vector, Vector]:
    """Give the numerator and the denominator of tanh x, for an x of any size."""
    square = x * x
    near_p, near_q = _fraction(x, square)
    if not any_above(square, _RANGE**2):
        return near_p, near_q
    clipped = where_above(x, _SATURATED, _SATURATED, where_above(-_SATURATED, x, -_SATURATED, x))
    eighth = clipped * 0.125
    p, q = _fraction(eighth, eighth * eighth)
    for _ in range(3):  # tanh 2y = 2 tanh y / (1 + tanh² y)
        p, q = 2.0 * p * q, fma(p, p, q * q)
    return where_above(square, _RANGE**2, p, near_p), where_above(square, _RANGE**2, q, near_q)


@inlined
def tanh(x: Vector) -> Vector:
    p, q = _any_fraction(x)
    return p / q


@inlined
def tanh_change(centre: Vector, x: Vector) -> Vector:
    """tanh(atanh(centre) + x) − centre, by the addition formula, so that no digits cancel."""
    p, q = _any_fraction(x)
    return (1.0 - centre * centre) * p / fma(centre, p, q)


@inlined
def _four_horners(coefficients: tuple[float, ...], squares: Four) -> Four:
    a = b = c = d = splat_as(squares[0], coefficients[0])
    for i in range(1, len(coefficients)):
        a = fma(a, squares[0], coefficients[i])
        b = fma(b, squares[1], coefficients[i])
        c = fma(c, squares[2], coefficients[i])
        d = fma(d, squares[3], coefficients[i])
    return a, b, c, d


@inlined
def four_tanh(values: Reals, at: int) -> None:
    """In place, for four vectors. Interleaved, no chain waits for its own last step."""
    step = lanes(values)
    a, b = load(values, at), load(values, at + step)
    c, d = load(values, at + 2 * step), load(values, at + 3 * step)
    squares = a * a, b * b, c * c, d * d
    if (
        any_above(squares[0], _RANGE**2)
        | any_above(squares[1], _RANGE**2)
        | any_above(squares[2], _RANGE**2)
        | any_above(squares[3], _RANGE**2)
    ):
        for i in range(at, at + 4 * step, step):
            store(values, i, tanh(load(values, i)))
        return
    if step == LANES:
        p, q = _four_horners(_DOUBLE[0], squares), _four_horners(_DOUBLE[1], squares)
    else:
        p, q = _four_horners(_SINGLE[0], squares), _four_horners(_SINGLE[1], squares)
    for i in range(4):
        store(values, at + i * step, load(values, at + i * step) * p[i] / q[i])
