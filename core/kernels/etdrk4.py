"""ETDRK4 steps of y_t = L y − (y²)_x / 2 on a periodic grid, for many states at once.

The map error needs one step from every predicted state, so the states go across the vector
lanes. Every spectral operation maps real signals to real ones, so two states can also share one
complex signal, as its real and imaginary parts, without ever being separated.
"""

from typing import NamedTuple

import numpy as np

from core.arrays import Floats, Reals
from core.kernels.fft import Plan, forward, inverse
from core.kernels.jit import inlined, kernel
from core.kernels.simd import fma, lanes, load, store

SCRATCH_SIGNALS = 5


class Coefficients(NamedTuple):
    """By mode, in the plan's order, and named as by Kassam and Trefethen (2005)."""

    e: Reals
    e_half: Reals
    q: Reals
    f1: Reals
    f2: Reals
    f3: Reals
    g: Reals  # the nonlinear term is i·g·FFT(y²); g includes the transforms' 1/n


@inlined
def _square(source: Reals, target: Reals) -> None:
    for at in range(0, source.size, lanes(source)):
        value = load(source, at)
        store(target, at, value * value)


@kernel
def _step(plan: Plan, coefficients: Coefficients, scratch: Reals) -> None:
    """Advance the signal in scratch[0], which is in physical space before and after."""
    radices, cosines, sines, _ = plan
    e, e_half, q, f1, f2, f3, g = coefficients
    total, work, half, carry, spare = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    part_size = lanes(scratch)
    width = 2 * part_size
    normalize = 1.0 / e.size
    _square(total, work)
    forward(total, spare, radices, cosines, sines)
    for stage in range(4):
        if stage:
            inverse(work, spare, radices, cosines, sines)
            _square(work, work)
        forward(work, spare, radices, cosines, sines)
        for mode in range(e.size):
            k = np.uint64(mode)
            terms = load(work, mode * width + part_size) * -g[k], load(work, mode * width) * g[k]
            for part in range(2):
                at, nonlinear = mode * width + part * part_size, terms[part]
                if stage == 0:
                    start = load(total, at) * normalize
                    halfway = start * e_half[k]
                    a = fma(q[k], nonlinear, halfway)
                    store(half, at, halfway)
                    store(carry, at, fma(-q[k], nonlinear, a * e_half[k]))
                    store(work, at, a)
                    store(total, at, fma(f1[k], nonlinear, start * e[k]))
                elif stage == 1:
                    store(work, at, fma(q[k], nonlinear, load(half, at)))
                    store(total, at, fma(f2[k] + f2[k], nonlinear, load(total, at)))
                elif stage == 2:
                    store(work, at, fma(q[k] + q[k], nonlinear, load(carry, at)))
                    store(total, at, fma(f2[k] + f2[k], nonlinear, load(total, at)))
                else:
                    store(total, at, fma(f3[k], nonlinear, load(total, at)))
    inverse(total, spare, radices, cosines, sines)


@kernel
def step_paired(
    plan: Plan, coefficients: Coefficients, scratch: Reals, states: Floats, out: Floats
) -> bool:
    """Set `out` to one step of each row of `states`, and say whether all were of ordinary size.

    Rows that share a signal feel each other's rounding errors, so a group with a row far off
    the attractor, whose errors are large, is stepped unpaired.
    """
    count, size = states.shape
    part_size = lanes(scratch)
    width = 2 * part_size
    signal = scratch[0].reshape(size, width)
    first = 0
    are_ordinary = True
    while first < count:
        rows = min(width, count - first)
        group = states[first : first + rows].ravel()
        wild = 0
        for i in range(group.size):
            wild += not abs(group[i]) < 16.0
        if wild:
            are_ordinary = False
            rows = min(part_size, rows)
        if rows < width:
            signal[:] = 0.0
        for lane in range(rows):
            row = states[first + lane]
            for x in range(size):
                signal[x, np.uint64(lane)] = row[x]
        _step(plan, coefficients, scratch)
        for lane in range(rows):
            row = out[first + lane]
            for x in range(size):
                row[x] = signal[x, np.uint64(lane)]
        first += rows
    return are_ordinary


@kernel
def orbits(
    plan: Plan, coefficients: Coefficients, scratch: Reals, states: Floats, out: Floats
) -> None:
    """Fill `out` (runs, steps, n). Unpaired, since chaos would amplify a partner's rounding."""
    count, steps, size = out.shape
    part_size = lanes(scratch)
    width = 2 * part_size
    signal = scratch[0].reshape(size, width)
    for first in range(0, count, part_size):
        rows = min(part_size, count - first)
        signal[:] = 0.0
        for lane in range(rows):
            for x in range(size):
                signal[x, lane] = states[first + lane, x]
        for step in range(steps):
            _step(plan, coefficients, scratch)
            for x in range(size):
                for lane in range(rows):
                    out[first + lane, step, x] = signal[x, lane]
                for lane in range(part_size, width):
                    signal[x, lane] = 0.0
