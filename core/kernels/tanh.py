"""tanh of a vector, to a few units in the last place, with one division and no exponential.

Lambert's continued fraction x / (1 + x²/(3 + x²/(5 + …))), cut after twelve terms, is exact to
rounding for |x| ≤ 2.4, where nearly all of a reservoir's arguments lie. Larger ones are divided
by eight and brought back by doubling three times. A lane never depends on its neighbours.
"""

from numpy.polynomial import Polynomial

from core.arrays import Floats
from core.kernels.jit import inlined
from core.kernels.simd import LANES, Vector, any_above, fma, load, splat, store, where_above

_RANGE = 2.4
_SATURATED = 8 * _RANGE  # tanh rounds to 1 from 19.07 on


def _convergent(terms: int) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """P and Q of tanh x ≈ x·P(x²)/Q(x²), highest power first: integers that float64 holds."""
    square = Polynomial([0.0, 1.0])
    p, q = Polynomial([1.0]), Polynomial([2.0 * terms - 1])
    for odd in range(2 * terms - 3, 0, -2):
        p, q = q, odd * q + square * p
    return tuple(map(float, p.coef[::-1])), tuple(map(float, q.coef[::-1]))


_P, _Q = _convergent(12)


@inlined
def _fraction(x: Vector, square: Vector) -> tuple[Vector, Vector]:
    p, q = splat(_P[0]), splat(_Q[0])
    for i in range(1, len(_P)):
        p = fma(p, square, _P[i])
    for i in range(1, len(_Q)):
        q = fma(q, square, _Q[i])
    return x * p, q


@inlined
def tanh(x: Vector) -> Vector:
    square = x * x
    p, q = _fraction(x, square)
    near = p / q
    if not any_above(square, _RANGE**2):
        return near
    clipped = where_above(x, _SATURATED, _SATURATED, where_above(-_SATURATED, x, -_SATURATED, x))
    eighth = clipped * 0.125
    p, q = _fraction(eighth, eighth * eighth)
    for _ in range(3):  # tanh 2y = 2 tanh y / (1 + tanh² y)
        p, q = 2.0 * p * q, fma(p, p, q * q)
    return where_above(square, _RANGE**2, p / q, near)


@inlined
def four_tanh(values: Floats, at: int) -> None:
    """In place, for four vectors. Interleaved, no chain waits for its own last step."""
    a, b = load(values, at), load(values, at + LANES)
    c, d = load(values, at + 2 * LANES), load(values, at + 3 * LANES)
    aa, bb, cc, dd = a * a, b * b, c * c, d * d
    if (
        any_above(aa, _RANGE**2)
        | any_above(bb, _RANGE**2)
        | any_above(cc, _RANGE**2)
        | any_above(dd, _RANGE**2)
    ):
        for i in range(at, at + 4 * LANES, LANES):
            store(values, i, tanh(load(values, i)))
        return
    pa = pb = pc = pd = splat(_P[0])
    qa = qb = qc = qd = splat(_Q[0])
    for i in range(1, len(_Q)):
        qa, qb, qc, qd = (
            fma(qa, aa, _Q[i]),
            fma(qb, bb, _Q[i]),
            fma(qc, cc, _Q[i]),
            fma(qd, dd, _Q[i]),
        )
        if i < len(_P):
            pa, pb, pc, pd = (
                fma(pa, aa, _P[i]),
                fma(pb, bb, _P[i]),
                fma(pc, cc, _P[i]),
                fma(pd, dd, _P[i]),
            )
    store(values, at, load(values, at) * pa / qa)
    store(values, at + LANES, load(values, at + LANES) * pb / qb)
    store(values, at + 2 * LANES, load(values, at + 2 * LANES) * pc / qc)
    store(values, at + 3 * LANES, load(values, at + 3 * LANES) * pd / qd)
