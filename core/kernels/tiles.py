"""Run local reservoirs on their own output, with the tiles of all runs across the vector lanes.

A tile has few outputs, so lanes over outputs would stand empty. Here a block of WIDTH tiles that
share their weights goes through at once, and each weight is broadcast. Every loop keeps at least
eight products in flight, which is what hides the latency of a multiply-add.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.arrays import Floats
from core.kernels.features import clipped
from core.kernels.jit import inlined, kernel
from core.kernels.simd import LANES, fma, load, splat, store
from core.kernels.tanh import four_tanh

WIDTH = 2 * LANES  # tiles in a block
QUAD = 4  # neighbouring nodes, whose windows overlap, are fed together

Indices = NDArray[np.uint32]


class Packed(NamedTuple):
    """The first axis of each weight is the reservoir's or the readout's number. N is in quads."""

    quad_ends: Indices  # CSR over the quads, of the inputs that any of a quad's nodes reads
    quad_inputs: Indices  # times WIDTH
    feeds: Floats  # (reservoirs, entries · QUAD)
    biases: Floats  # (reservoirs, N)
    link_ends: Indices  # (reservoirs, N): CSR of A
    link_sources: Indices  # (reservoirs, links), times WIDTH
    links: Floats
    leak_rate: float
    linear: Floats  # (readouts, pairs of outputs, (1 + inputs) · 2)
    nonlinear: Floats  # (readouts, pairs of outputs, N · 4): those of r, and then of r²
    inputs: Floats  # scratch: (inputs, WIDTH), flat
    arguments: Floats  # scratch: (N, WIDTH), flat
    outputs: Floats  # scratch: (2, WIDTH), flat


class Blocks(NamedTuple):
    """These index a row of `fields`, whose last two places hold a zero and take unwanted output."""

    reservoirs: Indices  # (blocks,)
    readouts: Indices
    sources: Indices  # (blocks, inputs · WIDTH)
    targets: Indices  # (blocks, pairs of outputs, 2 · WIDTH)


@kernel
def _feed(
    ends: Indices, sources: Indices, feed: Floats, bias: Floats, inputs: Floats, out: Floats
) -> None:
    """Set `out` to B u + C."""
    entry = np.uint64(0)
    for quad in range(ends.size):
        node = np.uint64(quad * QUAD)
        a0 = a1 = splat(bias[node])
        b0 = b1 = splat(bias[node + np.uint64(1)])
        c0 = c1 = splat(bias[node + np.uint64(2)])
        d0 = d1 = splat(bias[node + np.uint64(3)])
        while entry < ends[np.uint64(quad)]:
            low, high = load(inputs, sources[entry]), load(inputs, sources[entry] + LANES)
            at = entry * np.uint64(QUAD)
            a, b = feed[at], feed[at + np.uint64(1)]
            c, d = feed[at + np.uint64(2)], feed[at + np.uint64(3)]
            a0, a1, b0, b1 = fma(a, low, a0), fma(a, high, a1), fma(b, low, b0), fma(b, high, b1)
            c0, c1, d0, d1 = fma(c, low, c0), fma(c, high, c1), fma(d, low, d0), fma(d, high, d1)
            entry += np.uint64(1)
        first = quad * QUAD * WIDTH
        _put(out, first, a0, a1)
        _put(out, first + WIDTH, b0, b1)
        _put(out, first + 2 * WIDTH, c0, c1)
        _put(out, first + 3 * WIDTH, d0, d1)


@inlined
def _put(out: Floats, at: int, low: Floats, high: Floats) -> None:
    store(out, at, low)
    store(out, at + LANES, high)


@kernel
def _add_links(ends: Indices, sources: Indices, links: Floats, state: Floats, out: Floats) -> None:
    """Add A r to `out`."""
    entry = np.uint64(0)
    for node in range(ends.size):
        low, high = load(out, node * WIDTH), load(out, node * WIDTH + LANES)
        while entry < ends[np.uint64(node)]:
            low = fma(links[entry], load(state, sources[entry]), low)
            high = fma(links[entry], load(state, sources[entry] + LANES), high)
            entry += np.uint64(1)
        _put(out, node * WIDTH, low, high)


@kernel
def _activate(arguments: Floats) -> None:
    for at in range(0, arguments.size, 4 * LANES):
        four_tanh(arguments, at)


@kernel
def _leak(new: Floats, leak_rate: float, state: Floats) -> None:
    for at in range(0, state.size, LANES):
        kept = load(state, at) * (1.0 - leak_rate) if leak_rate != 1.0 else splat(0.0)
        store(state, at, fma(leak_rate, load(new, at), kept))


@kernel
def _read(linear: Floats, nonlinear: Floats, inputs: Floats, state: Floats, out: Floats) -> None:
    """Read out two outputs. w r + w' r² is taken as (w + w' r) r, so that r² is never formed."""
    a0 = a1 = splat(linear[0])
    b0 = b1 = splat(linear[1])
    for m in range(inputs.size // WIDTH):
        low, high = load(inputs, m * WIDTH), load(inputs, m * WIDTH + LANES)
        a, b = linear[np.uint64(2 + 2 * m)], linear[np.uint64(3 + 2 * m)]
        a0, a1, b0, b1 = fma(a, low, a0), fma(a, high, a1), fma(b, low, b0), fma(b, high, b1)
    for node in range(state.size // WIDTH):
        low, high = load(state, node * WIDTH), load(state, node * WIDTH + LANES)
        a, b = nonlinear[np.uint64(4 * node)], nonlinear[np.uint64(4 * node + 1)]
        aa, bb = nonlinear[np.uint64(4 * node + 2)], nonlinear[np.uint64(4 * node + 3)]
        a0, a1 = fma(fma(aa, low, a), low, a0), fma(fma(aa, high, a), high, a1)
        b0, b1 = fma(fma(bb, low, b), low, b0), fma(fma(bb, high, b), high, b1)
    _put(out, 0, a0, a1)
    _put(out, WIDTH, b0, b1)


@kernel
def advance(
    model: Packed, blocks: Blocks, states: Floats, bounds: Floats, kicks: Floats, fields: Floats
) -> None:
    """Fill each row of `fields` from the one before, and move `states` (blocks, N · WIDTH) along.

    Reservoirs that forget have no rows in `states`: theirs follows from the field. `bounds` is
    (2, a field's values), or (2, 0) for none. `kicks` has a row for each step, which is added to
    the first values of the new field.
    """
    inputs = model.inputs
    arguments = model.arguments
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
            state = states[block] if remembers else arguments
            if step or not remembers:
                feed = model.feeds[reservoir]
                bias = model.biases[reservoir]
                _feed(model.quad_ends, model.quad_inputs, feed, bias, inputs, arguments)
                if model.links.size:
                    ends = model.link_ends[reservoir]
                    links = model.links[reservoir]
                    _add_links(ends, model.link_sources[reservoir], links, state, arguments)
                _activate(arguments)
                if remembers:
                    _leak(arguments, model.leak_rate, state)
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
