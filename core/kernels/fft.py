"""An in-place complex FFT of any length, with an independent signal in each vector lane.

A signal is (n, 2, LANES), flat: real parts, then imaginary. The forward transform leaves the
frequencies in the order of `Plan.frequencies`, and the inverse takes them so; a spectral method
only multiplies mode by mode and never needs them sorted. Neither direction is normalized.
"""

from typing import NamedTuple

import numpy as np

from core.arrays import Floats, Ints
from core.kernels.jit import inlined, kernel
from core.kernels.simd import LANES, Vector, fma, load, splat, store

WIDTH = 2 * LANES

Complex = tuple[Vector, Vector]


class Plan(NamedTuple):
    radices: Ints
    cosines: Floats  # of −2πk/n
    sines: Floats
    frequencies: Ints  # the mode, 0 to n − 1, that each position holds


def plan(size: int) -> Plan:
    radices, rest = [], size
    for radix in (4, *range(2, size + 1)):
        while rest % radix == 0:
            radices.append(radix)
            rest //= radix
    frequencies = np.zeros(1, np.int64)
    for radix in reversed(radices):
        frequencies = (np.arange(radix)[:, None] + radix * frequencies).ravel()
    angles = -2 * np.pi * np.arange(size) / size
    return Plan(np.array(radices, np.int64), np.cos(angles), np.sin(angles), frequencies)


@inlined
def _get(signal: Floats, at: int, swap: int) -> Complex:
    """With `swap` = LANES the parts change places, which turns a transform into its inverse."""
    return load(signal, at + swap), load(signal, at + LANES - swap)


@inlined
def _put(signal: Floats, at: int, swap: int, z: Complex) -> None:
    store(signal, at + swap, z[0])
    store(signal, at + LANES - swap, z[1])


@inlined
def _turn(z: Complex, cosines: Floats, sines: Floats, k: int) -> Complex:
    cosine, sine = cosines[np.uint64(k)], sines[np.uint64(k)]
    return fma(z[0], cosine, z[1] * -sine), fma(z[1], cosine, z[0] * sine)


@inlined
def _radix_four(signal: Floats, cosines: Floats, sines: Floats, block: int, swap: int) -> None:
    size = cosines.size
    gap, blocks = block // 4 * WIDTH, size // block
    for j in range(block // 4):
        k = j * blocks
        for index in range(blocks):
            at = (index * block + j) * WIDTH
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
    signal: Floats, spare: Floats, cosines: Floats, sines: Floats, radix: int, block: int, swap: int
) -> None:
    size = cosines.size
    gap, blocks = block // radix * WIDTH, size // block
    for j in range(block // radix):
        for index in range(blocks):
            at = (index * block + j) * WIDTH
            for q in range(radix):
                z = _get(signal, at + q * gap, swap)
                _put(spare, q * WIDTH, 0, _turn(z, cosines, sines, q * j * blocks) if swap else z)
            for p in range(radix):
                z = splat(0.0), splat(0.0)
                k, stride = 0, p * (size // radix)
                for q in range(radix):
                    term = _turn(_get(spare, q * WIDTH, 0), cosines, sines, k)
                    z = z[0] + term[0], z[1] + term[1]
                    k += stride if k + stride < size else stride - size
                z = z if swap else _turn(z, cosines, sines, p * j * blocks)
                _put(signal, at + p * gap, swap, z)


@kernel
def forward(signal: Floats, spare: Floats, radices: Ints, cosines: Floats, sines: Floats) -> None:
    block = cosines.size
    for radix in radices:
        if radix == 4:
            _radix_four(signal, cosines, sines, block, 0)
        else:
            _any_radix(signal, spare, cosines, sines, radix, block, np.int64(0))
        block //= radix


@kernel
def inverse(signal: Floats, spare: Floats, radices: Ints, cosines: Floats, sines: Floats) -> None:
    block = 1
    for stage in range(radices.size - 1, -1, -1):
        radix = radices[stage]
        block *= radix
        if radix == 4:
            _radix_four(signal, cosines, sines, block, LANES)
        else:
            _any_radix(signal, spare, cosines, sines, radix, block, np.int64(LANES))
