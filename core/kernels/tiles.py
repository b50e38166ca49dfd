"""Run local reservoirs on their own output, with the tiles of all runs across the vector lanes.

A tile has few outputs, so lanes over outputs would stand empty. Here a block of tiles that
share their weights goes through at once.
"""

from typing import NamedTuple

import numpy as np

from core.arrays import Reals
from core.kernels.features import clipped
from core.kernels.jit import kernel
from core.kernels.lane_reservoirs import Indices, Reservoirs, put, take_in
from core.kernels.simd import fma, lanes, load, splat


class Packed(NamedTuple):
    reservoirs: Reservoirs
    linear: Reals  # (readouts, pairs of outputs, (1 + inputs) · 2)
    nonlinear: Reals  # (readouts, pairs of outputs, N · 4): those of r, and then of r²
    inputs: Reals  # scratch: (inputs, width), flat
    outputs: Reals  # scratch: (2, width), flat


class Blocks(NamedTuple):
    """These index a row of `fields`, whose last two places hold a zero and take unwanted output."""

    reservoirs: Indices  # (blocks,)
    readouts: Indices
    sources: Indices  # (blocks, inputs · width)
    targets: Indices  # (blocks, pairs of outputs, 2 · width)


@kernel
def _read(linear: Reals, nonlinear: Reals, inputs: Reals, state: Reals, out: Reals) -> None:
    """Read out two outputs. w r + w' r² is taken as (w + w' r) r, so that r² is never formed."""
    half = lanes(out)
    width = 2 * half
    a0 = a1 = splat(linear[0])
    b0 = b1 = splat(linear[1])
    for m in range(inputs.size // width):
        low, high = load(inputs, m * width), load(inputs, m * width + half)
        a, b = linear[np.uint64(2 + 2 * m)], linear[np.uint64(3 + 2 * m)]
        a0, a1, b0, b1 = fma(a, low, a0), fma(a, high, a1), fma(b, low, b0), fma(b, high, b1)
    for node in range(state.size // width):
        low, high = load(state, node * width), load(state, node * width + half)
        a, b = nonlinear[np.uint64(4 * node)], nonlinear[np.uint64(4 * node + 1)]
        aa, bb = nonlinear[np.uint64(4 * node + 2)], nonlinear[np.uint64(4 * node + 3)]
        a0, a1 = fma(fma(aa, low, a), low, a0), fma(fma(aa, high, a), high, a1)
        b0, b1 = fma(fma(bb, low, b), low, b0), fma(fma(bb, high, b), high, b1)
    put(out, 0, a0, a1)
    put(out, width, b0, b1)


@kernel
def advance(
    model: Packed, blocks: Blocks, states: Reals, bounds: Reals, kicks: Reals, fields: Reals
) -> None:
    """Fill each row of `fields` from the one before, and move `states` (blocks, N · width) along.

    Reservoirs that forget have no rows in `states`: theirs follows from the field. `bounds` is
    (2, a field's values), or (2, 0) for none. `kicks` has a row for each step, which is added to
    the first values of the new field.
    """
    inputs = model.inputs
    activations = model.reservoirs.activations
    outputs = model.outputs
    steps = len(fields) - 1
    remembers = len(states) > 0
    for step in range(steps + remembers):
        field = fields[step]
        for block in range(len(blocks.sources)):
            sources = blocks.sources[block]
            reservoir = blocks.reservoirs[block]
            for i in range(inputs.size):
                inputs[i] = field[sources[i]]
            state = states[block] if remembers else activations
            if step or not remembers:
                take_in(model.reservoirs, reservoir, inputs, state, remembers)
            if step < steps:
                after = fields[step + 1]
                readout = blocks.readouts[block]
                for pair in range(model.linear.shape[1]):
                    linear = model.linear[readout, pair]
                    nonlinear = model.nonlinear[readout, pair]
                    _read(linear, nonlinear, inputs, state, outputs)
                    targets = blocks.targets[block, pair]
                    for i in range(outputs.size):
                        after[targets[i]] = outputs[i]
        for i in range(kicks.shape[1] if step < steps else 0):
            fields[step + 1, i] += kicks[step, i]
        for i in range(bounds.shape[1] if step < steps else 0):
            fields[step + 1, i] = clipped(fields[step + 1, i], bounds[0, i], bounds[1, i])
