"""A reservoir's step for a block of cases at once, one in each lane of two vectors.

A case is one tile of one run. Those of a block share their weights, and each weight is broadcast.
Every loop keeps at least eight products in flight, which hides the latency of a multiply-add.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.arrays import FloatType, Reals
from core.kernels.jit import inlined, kernel
from core.kernels.simd import Vector, fma, lanes, lanes_of, load, splat, splat_as, store
from core.kernels.tanh import four_tanh

QUAD = 4  # neighbouring nodes, whose windows overlap, are fed together

Indices = NDArray[np.uint32]


def block_width(dtype: FloatType) -> int:
    """Count the cases in a block."""
    return 2 * lanes_of(dtype)


class Reservoirs(NamedTuple):
    """The first axis of each weight is the reservoir's number. N is padded to whole quads."""

    quad_ends: Indices  # CSR over the quads, of the inputs that any of a quad's nodes reads
    quad_inputs: Indices  # times a block's width
    feeds: Reals  # (reservoirs, entries · QUAD)
    biases: Reals  # (reservoirs, N)
    link_ends: Indices  # (reservoirs, N): CSR of A
    link_sources: Indices  # (reservoirs, links), times a block's width
    links: Reals
    leak_rate: float
    activations: Reals  # scratch: (N, width), flat


@kernel
def _feed(
    ends: Indices, sources: Indices, feed: Reals, bias: Reals, inputs: Reals, out: Reals
) -> None:
    """Set `out` to B u + C."""
    half = lanes(out)
    width = 2 * half
    entry = np.uint64(0)
    for quad in range(ends.size):
        node = np.uint64(quad * QUAD)
        a0 = a1 = splat(bias[node])
        b0 = b1 = splat(bias[node + np.uint64(1)])
        c0 = c1 = splat(bias[node + np.uint64(2)])
        d0 = d1 = splat(bias[node + np.uint64(3)])
        while entry < ends[np.uint64(quad)]:
            low, high = load(inputs, sources[entry]), load(inputs, sources[entry] + half)
            at = entry * np.uint64(QUAD)
            a, b = feed[at], feed[at + np.uint64(1)]
            c, d = feed[at + np.uint64(2)], feed[at + np.uint64(3)]
            a0, a1, b0, b1 = fma(a, low, a0), fma(a, high, a1), fma(b, low, b0), fma(b, high, b1)
            c0, c1, d0, d1 = fma(c, low, c0), fma(c, high, c1), fma(d, low, d0), fma(d, high, d1)
            entry += np.uint64(1)
        first = quad * QUAD * width
        put(out, first, a0, a1)
        put(out, first + width, b0, b1)
        put(out, first + 2 * width, c0, c1)
        put(out, first + 3 * width, d0, d1)


@inlined
def put(out: Reals, at: int, low: Vector, high: Vector) -> None:
    store(out, at, low)
    store(out, at + lanes(out), high)


@kernel
def _add_links(ends: Indices, sources: Indices, links: Reals, state: Reals, out: Reals) -> None:
    """Add A r to `out`."""
    half = lanes(out)
    width = 2 * half
    entry = np.uint64(0)
    for node in range(ends.size):
        low, high = load(out, node * width), load(out, node * width + half)
        while entry < ends[np.uint64(node)]:
            low = fma(links[entry], load(state, sources[entry]), low)
            high = fma(links[entry], load(state, sources[entry] + half), high)
            entry += np.uint64(1)
        put(out, node * width, low, high)


@kernel
def _activate(arguments: Reals) -> None:
    for at in range(0, arguments.size, 4 * lanes(arguments)):
        four_tanh(arguments, at)


@kernel
def _leak(new: Reals, leak_rate: float, state: Reals) -> None:
    for at in range(0, state.size, lanes(state)):
        kept = load(state, at) * (1.0 - leak_rate) if leak_rate != 1.0 else splat_as(state, 0.0)
        store(state, at, fma(leak_rate, load(new, at), kept))


@inlined
def take_in(model: Reservoirs, number: int, inputs: Reals, state: Reals, remembers: bool) -> None:
    """Set the activations, and move `state` along if it `remembers`. If not, they are it."""
    activations = model.activations
    feed = model.feeds[number]
    _feed(model.quad_ends, model.quad_inputs, feed, model.biases[number], inputs, activations)
    if model.links.size:
        ends = model.link_ends[number]
        _add_links(ends, model.link_sources[number], model.links[number], state, activations)
    _activate(activations)
    if remembers:
        _leak(activations, model.leak_rate, state)
