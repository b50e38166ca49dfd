"""An in-place complex FFT of any length, with an independent signal in each vector lane.

A signal is (n, 2, lanes), flat: real parts, then imaginary. The forward transform leaves the
frequencies in the order of `Plan.frequencies`, and the inverse takes them so; a spectral method
only multiplies mode by mode and never needs them sorted. Neither direction is normalized.
"""

from typing import NamedTuple

import numpy as np

from core.arrays import FloatType, Ints, Reals
from core.kernels.jit import inlined, kernel
from core.kernels.simd import Vector, fma, lanes, load, splat_as, store

Complex = tuple[Vector, Vector]


class Plan(NamedTuple):
    radices: Ints
    cosines: Reals  # of −2πk/n
    sines: Reals
    frequencies: Ints  # the mode, 0 to n − 1, that each position holds


def plan(size: int, dtype: FloatType) -> Plan:
    radices, rest = [], size
    for radix in (4, *range(2, size + 1)):
        while rest % radix == 0:
            radices.append(radix)
            rest //= radix
    frequencies = np.zeros(1, np.int64)
    for radix in reversed(radices):
        frequencies = (np.arange(radix)[:, None] + radix * frequencies).ravel()
    angles = -2 * np.pi * np.arange(size) / size
    turns = np.cos(angles).astype(dtype), np.sin(angles).astype(dtype)
    return Plan(np.array(radices, np.int64), *turns, frequencies)


@inlined
def _get(signal: Reals, at: int, swap: int) -> Complex:
    """With a `swap` of one vector the parts change places, which gives the inverse transform."""
    return load(signal, at + swap), load(signal, at + lanes(signal) - swap)


@inlined
def _put(signal: Reals, at: int, swap: int, z: Complex) -> None:
    store(signal, at + swap, z[0])
    store(signal, at + lanes(signal) - swap, z[1])


@inlined
def _turn(z: Complex, cosines: Reals, sines: Reals, k: int) -> Complex:
    cosine, sine = cosines[np.uint64(k)], sines[np.uint64(k)]
    return fma(z[0], cosine, z[1] * -sine), fma(z[1], cosine, z[0] * sine)


@inlined
def _radix_four(signal: Reals, cosines: Reals, sines: Reals, block: int, swap: int) -> None:
    size = cosines.size
    width = 2 * lanes(signal)
    gap, blocks = block // 4 * width, size // block
    for j in range(block // 4):
        k = j * blocks
        for index in range(blocks):
            at = (index * block + j) * width
            a, b = _get(signal, at, swap), _get(signal, at + gap, swap)
            c, d = _get(signal, at + 2 * gap, swap), _get(signal, at + 3 * gap, swap)
            if swap and j:
                b = _turn(b, cosines, sines, k)
                c = _turn(c, cosines, sines, 2 * k)
                d = _turn(d, cosines, sines, 3 * k)
            p, q = (a[0] + c[0], a[1] + c[1]), (a[0] - c[0], a[1] - c[1])
            r, s = (b[0] + d[0], b[1] + d[1]), (b[0] - d[0], b[1] - d[1])
            a, c = (p[0] + r[0], p[1] + r[1]), (p[0] - r[0], p[1] - r[1])
            b, d = (q[0] + s[1], q[1] - s[0]), (q[0] - s[1], q[1] + s[0])
            if not swap and j:
                b = _turn(b, cosines, sines, k)
                c = _turn(c, cosines, sines, 2 * k)
                d = _turn(d, cosines, sines, 3 * k)
            _put(signal, at, swap, a)
            _put(signal, at + gap, swap, b)
            _put(signal, at + 2 * gap, swap, c)
            _put(signal, at + 3 * gap, swap, d)


@kernel
def _any_radix(
    signal: Reals, spare: Reals, cosines: Reals, sines: Reals, radix: int, block: int, swap: int
) -> None:
    size = cosines.size
    width = 2 * lanes(signal)
    gap, blocks = block // radix * width, size // block
    for j in range(block // radix):
        for index in range(blocks):
            at = (index * block + j) * width
            for q in range(radix):
                z = _get(signal, at + q * gap, swap)
                _put(spare, q * width, 0, _turn(z, cosines, sines, q * j * blocks) if swap else z)
            for p in range(radix):
                z = splat_as(signal, 0.0), splat_as(signal, 0.0)
                k, stride = 0, p * (size // radix)
                for q in range(radix):
                    term = _turn(_get(spare, q * width, 0), cosines, sines, k)
                    z = z[0] + term[0], z[1] + term[1]
                    k += stride if k + stride < size else stride - size
                z = z if swap else _turn(z, cosines, sines, p * j * blocks)
                _put(signal, at + p * gap, swap, z)


@kernel
def forward(signal: Reals, spare: Reals, radices: Ints, cosines: Reals, sines: Reals) -> None:
    block = cosines.size
    for radix in radices:
        if radix == 4:
            _radix_four(signal, cosines, sines, block, 0)
        else:
            _any_radix(signal, spare, cosines, sines, radix, block, np.int64(0))
        block //= radix


@kernel
def inverse(signal: Reals, spare: Reals, radices: Ints, cosines: Reals, sines: Reals) -> None:
    block = 1
    for stage in range(radices.size - 1, -1, -1):
        radix = radices[stage]
        block *= radix
        if radix == 4:
            _radix_four(signal, cosines, sines, block, lanes(signal))
        else:
            _any_radix(signal, spare, cosines, sines, radix, block, np.int64(lanes(signal)))
