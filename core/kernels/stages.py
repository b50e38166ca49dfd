"""Run any mix of monomials and reservoirs on its own output, by the stages of a Runge-Kutta step.

Each vector lane has one tile of one run; a whole model is one tile. A field holds each channel's
runs side by side, so a block's inputs are mostly whole vectors of it, and need no gathering.
"""

from typing import NamedTuple

import numpy as np

from core.arrays import Bools, Floats
from core.kernels.features import clipped
from core.kernels.jit import borrowing_kernel, inlined
from core.kernels.lane_reservoirs import Indices, Reservoirs, block_width, put, take_in
from core.kernels.simd import LANES, fma, load, splat, store

WIDTH = block_width(np.float64)

_U = np.uint64  # an unsigned index is not tested for a sign


class Packed(NamedTuple):
    """The features are [1, u, r, r², monomials], each with WIDTH lanes."""

    reservoirs: Reservoirs
    nodes: int
    products: Indices  # rows of (a factor, the first feature it multiplies, a count), times WIDTH
    readouts: Floats  # (readouts, outputs, features), flat, with a spare row at the end
    kept: float  # this and the next two are those of a `Scheme`
    stages: Floats
    weights: Floats
    features: Floats  # scratch: (features, WIDTH), flat
    outputs: Floats  # scratch: (outputs, WIDTH), flat, with a spare row at the end


class Places(NamedTuple):
    """Where each lane of some values lies in a field."""

    lanes: Indices  # (blocks, values · WIDTH), flat
    is_whole: Bools  # for each vector of those, whether its places follow one another


class Blocks(NamedTuple):
    reservoirs: Indices  # (blocks,)
    readouts: Indices
    sources: Places
    targets: Places


@inlined
def _gather(
    lanes: Indices, is_whole: Bools, first: int, end: int, field: Floats, out: Floats
) -> None:
    """Copy the values from `first` to `end` of some `Places` from the field."""
    for at in range(first, end, LANES):
        if is_whole[_U(at) // _U(LANES)]:
            store(out, at - first, load(field, lanes[_U(at)]))
        else:
            for lane in range(at, at + LANES):
                out[_U(lane - first)] = field[lanes[_U(lane)]]


@inlined
def _scatter(
    lanes: Indices, is_whole: Bools, first: int, end: int, values: Floats, out: Floats
) -> None:
    """Undo `_gather`."""
    for at in range(first, end, LANES):
        if is_whole[_U(at) // _U(LANES)]:
            store(out, lanes[_U(at)], load(values, at - first))
        else:
            for lane in range(at, at + LANES):
                out[lanes[_U(lane)]] = values[_U(lane - first)]


@inlined
def _multiply(products: Indices, features: Floats, at: int) -> None:
    """Write the monomials, from `at` on."""
    for row in range(len(products)):
        factor = np.int64(products[row, 0])
        first = np.int64(products[row, 1])
        low, high = load(features, factor), load(features, factor + LANES)
        for lower in range(first, first + products[row, 2], WIDTH):
            put(features, at, load(features, lower) * low, load(features, lower + LANES) * high)
            at += WIDTH


@inlined
def _read_four(weights: Floats, first: int, features: Floats, out: Floats, at: int) -> None:
    """Read out the four rows of weights that begin at `first`."""
    count = features.size // WIDTH
    a0 = a1 = b0 = b1 = c0 = c1 = d0 = d1 = splat(0.0)
    for n in range(count):
        low, high = load(features, n * WIDTH), load(features, n * WIDTH + LANES)
        a, b = weights[_U(first + n)], weights[_U(first + count + n)]
        c, d = weights[_U(first + 2 * count + n)], weights[_U(first + 3 * count + n)]
        a0, a1, b0, b1 = fma(a, low, a0), fma(a, high, a1), fma(b, low, b0), fma(b, high, b1)
        c0, c1, d0, d1 = fma(c, low, c0), fma(c, high, c1), fma(d, low, d0), fma(d, high, d1)
    put(out, at, a0, a1)
    put(out, at + WIDTH, b0, b1)
    put(out, at + 2 * WIDTH, c0, c1)
    put(out, at + 3 * WIDTH, d0, d1)


@inlined
def _read_one(weights: Floats, first: int, features: Floats, out: Floats, at: int) -> None:
    """Read out one row of weights, in two sums, so that neither waits for its last term."""
    count = features.size // WIDTH
    a0 = a1 = b0 = b1 = splat(0.0)
    if count % 2:
        a0 = a1 = splat(weights[_U(first)])  # the constant's
    for n in range(count % 2, count, 2):
        a, b = weights[_U(first + n)], weights[_U(first + n + 1)]
        a0 = fma(a, load(features, n * WIDTH), a0)
        a1 = fma(a, load(features, n * WIDTH + LANES), a1)
        b0 = fma(b, load(features, n * WIDTH + 2 * LANES), b0)
        b1 = fma(b, load(features, n * WIDTH + 3 * LANES), b1)
    put(out, at, a0 + b0, a1 + b1)


@borrowing_kernel
def _reservoir_features(
    model: Packed, number: int, inputs: Floats, states: Floats, block: int, is_new: bool
) -> None:
    """Write r and r². A state that is remembered takes in the inputs only if they are new."""
    remembers = len(states) > 0
    state = states[block] if remembers else model.reservoirs.activations
    if is_new or not remembers:
        take_in(model.reservoirs, number, inputs, state, remembers)
    size = model.nodes * WIDTH
    first = WIDTH + inputs.size
    for at in range(0, size, LANES):
        r = load(state, at)
        store(model.features, first + at, r)
        store(model.features, first + size + at, r * r)


@borrowing_kernel
def _read_field(
    model: Packed,
    blocks: Blocks,
    states: Floats,
    is_new: bool,
    field: Floats,
    out: Floats,
) -> None:
    """Write the readout of every tile of `field` to `out`."""
    features = model.features
    outputs = model.outputs
    products = model.products
    weights = model.readouts
    readouts = blocks.readouts
    sources, whole_sources = blocks.sources
    targets, whole_targets = blocks.targets
    taken = sources.size // len(readouts)
    given = targets.size // len(readouts)
    inputs = features[WIDTH : WIDTH + taken]
    count = features.size // WIDTH
    for block in range(len(readouts)):
        _gather(sources, whole_sources, block * taken, (block + 1) * taken, field, inputs)
        if model.nodes:
            _reservoir_features(model, blocks.reservoirs[block], inputs, states, block, is_new)
        _multiply(products, features, WIDTH + taken + 2 * model.nodes * WIDTH)
        first = readouts[block] * (given // WIDTH) * count
        at = 0
        while at + 2 * WIDTH < given:  # with three rows left, a fourth is read and not used
            _read_four(weights, first + at // WIDTH * count, features, outputs, at)
            at += 4 * WIDTH
        while at < given:
            _read_one(weights, first + at // WIDTH * count, features, outputs, at)
            at += WIDTH
        _scatter(targets, whole_targets, block * given, (block + 1) * given, outputs, out)


@inlined
def _combine(
    kept: float, now: Floats, weights: Floats, readings: Floats, size: int, out: Floats
) -> None:
    """Set `size` values of `out`, and the rest of their last vector, to kept · now + Σ w k."""
    stride = readings.shape[1]
    for at in range(0, size, LANES):
        change = splat(0.0)
        for stage in range(len(weights)):
            change = fma(weights[stage], load(readings, stage * stride + at), change)
        store(out, at, load(now, at) + change if kept else change)


@borrowing_kernel
def advance(
    model: Packed,
    blocks: Blocks,
    states: Floats,
    bounds: Floats,
    kicks: Floats,
    readings: Floats,
    trial: Floats,
    fields: Floats,
    is_behind: bool,
) -> None:
    """Fill each row of `fields` from the one before, and move `states` (blocks, N · WIDTH) along.

    A field is the delayed states, the newest first, then LANES spare places, then a zero.
    `readings` is scratch: a row for each stage, of the newest state and LANES spare places.
    `trial` is scratch too: a field of zeros.
    `bounds` has two rows and `kicks` one a step, for the newest state or for none of it.
    If `is_behind`, the states have not taken in the newest field, neither before nor afterwards.
    """
    newest = readings.shape[1] - LANES
    past = fields.shape[1] - LANES - 1 - newest
    steps = len(fields) - 1
    for step in range(steps):
        now = fields[step]
        after = fields[step + 1]
        _read_field(model, blocks, states, step > 0 or is_behind, now, readings[0])
        for stage in range(1, len(readings)):
            _combine(1.0, now, model.stages[stage, :stage], readings, newest, trial)
            _read_field(model, blocks, states, False, trial, readings[stage])
        _combine(model.kept, now, model.weights, readings, newest, after)
        for i in range(kicks.shape[1]):
            after[i] += kicks[step, i]
        for i in range(bounds.shape[1]):
            after[i] = clipped(after[i], bounds[0, i], bounds[1, i])
        for i in range(past):
            after[_U(newest + i)] = now[i]
    if len(states) and steps and not is_behind:
        _read_field(model, blocks, states, True, fields[steps], readings[0])
