"""Run the reservoir on its own output, GROUP trajectories at a time.

A group's feature vectors [1, u, r, r²] are interleaved, as (features, GROUP). One vector load
then fetches a node for the whole group, and tanh sees one contiguous run of N·GROUP values.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.arrays import Floats, Ints, Reals
from core.kernels.features import clipped, offsets
from core.kernels.jit import borrowing_kernel, inlined, kernel, summing_kernel
from core.kernels.readout import GROUP, multiply
from core.kernels.simd import LANES, fma, lanes, load, load_eight, splat_eight, store
from core.kernels.tanh import tanh, tanh_change

SLACK = 4 * LANES  # whole vectors are loaded and stored past the last value


class Packed(NamedTuple):
    """This holds a trained reservoir, and the scratch arrays of its loop, all of one type."""

    row_ends: NDArray[np.uint32]  # CSR of [B A], whose columns are offsets into `features`
    sources: NDArray[np.uint32]
    weights: Reals
    bias: Reals
    centres: Reals  # from which the states are measured: (N, GROUP), flat; or none
    leak_rate: float
    panels: Reals
    features: Reals
    arguments: Reals  # of tanh: (N, GROUP), flat
    outputs: Reals  # (GROUP, M in whole vectors)
    bounds: Reals  # (2, M), or (2, 0) for none


@borrowing_kernel
def _feed_back(model: Packed, dimension: int) -> None:
    """Set u to the outputs, and then r to (1 − α) r + α tanh(A r + B u + C)."""
    row_ends, sources, weights, bias, centres, leak_rate = model[:6]
    features, arguments, outputs, bounds = model[7:]
    u, r, squares, _ = offsets(dimension, bias.size)
    for m in range(bounds.shape[1]):
        for slot in range(GROUP):
            outputs[slot, m] = clipped(outputs[slot, m], bounds[0, m], bounds[1, m])
    for m in range(dimension):
        for slot in range(GROUP):
            features[np.uint64((u + m) * GROUP + slot)] = outputs[slot, np.uint64(m)]
    entry = np.uint64(0)
    for node in range(bias.size):
        total = splat_eight(bias[np.uint64(node)])
        end = row_ends[np.uint64(node)]
        while entry < end:
            total = fma(weights[entry], load_eight(features, sources[entry]), total)
            entry += np.uint64(1)
        # The lanes past GROUP land on the next node, which is written after this one.
        store(arguments, node * GROUP, total)
    # Backwards, because the last vector of r spills onto the first values of r².
    step = lanes(features)
    for i in range((bias.size * GROUP - 1) // step * step, -1, -step):
        argument = load(arguments, i)
        state = tanh_change(load(centres, i), argument) if centres.size else tanh(argument)
        if leak_rate != 1.0:
            state = fma(1.0 - leak_rate, load(features, r * GROUP + i), leak_rate * state)
        store(features, r * GROUP + i, state)
        store(features, squares * GROUP + i, state * state)


@inlined
def _fill_slot(features: Reals, slot: int, state: Floats, last_input: Floats) -> None:
    """Write one run's features [1, u, r, r²] into its slot of the group."""
    u, r, squares, _ = offsets(last_input.size, state.size)
    features[slot] = 1.0
    for m in range(last_input.size):
        features[(u + m) * GROUP + slot] = last_input[m]
    for node in range(state.size):
        features[(r + node) * GROUP + slot] = state[node]
        features[(squares + node) * GROUP + slot] = state[node] * state[node]


@borrowing_kernel
def advance(model: Packed, states: Floats, inputs: Floats, kicks: Floats, out: Floats) -> None:
    """Fill `out` (steps, runs, M), and move `states` (runs, N) and `inputs` (runs, M) along.

    `kicks` is (steps, runs, m), and is added to the first m outputs before they are fed back.
    """
    steps, runs, dimension = out.shape
    u, r, _, _ = offsets(dimension, states.shape[1])
    features = model.features
    outputs = model.outputs
    for first in range(0, runs, GROUP):
        rows = min(GROUP, runs - first)
        for slot in range(rows):
            _fill_slot(features, slot, states[first + slot], inputs[first + slot])
        for step in range(steps):
            multiply(model.panels, features, rows, outputs)
            for m in range(kicks.shape[2]):
                for slot in range(rows):
                    outputs[slot, m] += kicks[step, first + slot, m]
            _feed_back(model, dimension)
            for slot in range(rows):
                source, target = outputs[slot], out[step, first + slot]
                for m in range(dimension):
                    target[np.uint64(m)] = source[np.uint64(m)]
        for slot in range(rows):
            for m in range(dimension):
                inputs[first + slot, m] = features[(u + m) * GROUP + slot]
            for node in range(states.shape[1]):
                states[first + slot, node] = features[(r + node) * GROUP + slot]


@summing_kernel
def _squared_error(output: Reals, truth: Floats, mean: Floats, inverse_scale: Floats) -> float:
    total = 0.0
    for m in range(truth.size):
        error = output[m] - (truth[m] - mean[m]) * inverse_scale[m]
        total += error * error
    return total


@kernel
def count_valid_steps(
    model: Packed,
    states: Floats,
    inputs: Floats,
    truth: Floats,
    mean: Floats,
    inverse_scale: Floats,
    threshold: float,
    valid: Ints,
) -> None:
    """Count the steps before each run's first error above `threshold`. `valid` starts at zero.

    `truth` is (runs, steps, M) in physical units. A run that misses hands its slot to the next
    one waiting, so that the tile stays full.
    """
    runs, steps, dimension = truth.shape
    features = model.features
    outputs = model.outputs
    run_in_slot = np.arange(GROUP)
    rows = waiting = min(GROUP, runs)
    for slot in range(rows):
        _fill_slot(features, slot, states[slot], inputs[slot])
    while rows:
        multiply(model.panels, features, rows, outputs)
        _feed_back(model, dimension)
        for slot in range(rows - 1, -1, -1):
            run = run_in_slot[slot]
            error = _squared_error(outputs[slot], truth[run, valid[run]], mean, inverse_scale)
            if error <= threshold * threshold:  # false for NaN
                valid[run] += 1
                if valid[run] < steps:
                    continue
            if waiting < runs:
                _fill_slot(features, slot, states[waiting], inputs[waiting])
                run_in_slot[slot] = waiting
                waiting += 1
            else:
                rows -= 1
                run_in_slot[slot] = run_in_slot[rows]
                for at in range(0, features.size - SLACK, GROUP):
                    features[at + slot] = features[at + rows]
