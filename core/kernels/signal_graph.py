"""Sum over samples a symmetric matrix P that a signal-flow graph gives column by column.

A signal of the graph is a weighted sum of earlier signals, times a slope that changes with the
sample. The first N signals are inputs: set to column a of the identity, they give column a of P.
A tile of columns goes through at once, a lane each.
"""

from typing import NamedTuple

import numpy as np

from core.arrays import Floats, Ints
from core.kernels.jit import kernel
from core.kernels.simd import LANES, fma, load, splat, store

TILE = 4 * LANES


class SignalGraph(NamedTuple):
    edge_starts: Ints  # CSR over the signals
    edge_sources: Ints
    edge_weights: Floats
    slope_nodes: Ints  # of each signal; N stands for a slope of 1
    slope_lags: Ints
    outputs: Ints  # the signal for each row of P


@kernel
def _places(graph: SignalGraph, first: int, last: int) -> Ints:
    """Give where each signal is kept for the columns `first` to `last`, or 0 if it is left out.

    Left out are those that stay zero, and those that only P's other triangle needs. Place 0 holds
    zeros, and the next TILE the inputs. The others are reused, so that they stay in the cache.
    """
    starts, sources, _, _, _, outputs = graph
    nodes = outputs.size
    signals = starts.size - 1
    live = np.zeros(signals, np.bool_)
    places = np.zeros(signals, np.int64)
    for signal in range(first, last):
        live[signal] = True
        places[signal] = 1 + signal - first
    for signal in range(nodes, signals):
        for edge in range(starts[signal], starts[signal + 1]):
            live[signal] |= live[sources[edge]]
    # Backwards: a signal takes a place at its last use, and gives it up where it is computed.
    free = list(range(signals + TILE, TILE, -1))
    for row in range(last):
        if live[outputs[row]]:
            places[outputs[row]] = free.pop()
    for signal in range(signals - 1, nodes - 1, -1):
        if places[signal]:
            free.append(places[signal])
            for edge in range(starts[signal], starts[signal + 1]):
                if live[sources[edge]] and not places[sources[edge]]:
                    places[sources[edge]] = free.pop()
    return places


@kernel
def add_tile(
    graph: SignalGraph,
    first: int,
    states: Floats,
    slopes: Floats,
    times: Ints,
    stride: int,
    values: Floats,
    sums: Floats,
) -> None:
    """Add P_ab times 1, 2r_a, 2r_b and 4r_a r_b to sums[b, :, a − first], for b up to the tile.

    The samples are the rows `times` of `states` and `slopes`, which have TILE columns of slack. A
    sample's past is every `stride` rows back. `values` is scratch, of 1 + TILE + signals places.
    """
    starts, sources, weights, slope_nodes, slope_lags, outputs = graph
    last = min(first + TILE, outputs.size)
    width = slopes.shape[1]
    places = _places(graph, first, last)
    target_at = np.empty(places.size, np.int32)
    slope_at = np.empty(places.size, np.int32)
    source_at = np.empty(sources.size, np.int32)
    weight = np.empty(sources.size)
    goes_on = np.ones(sources.size, np.bool_)  # with a count instead, LLVM unrolls loops of three
    count = edges = 0
    for signal in range(outputs.size, places.size):
        if places[signal]:
            for edge in range(starts[signal], starts[signal + 1]):
                if places[sources[edge]]:
                    source_at[edges] = places[sources[edge]] * TILE
                    weight[edges] = weights[edge]
                    edges += 1
            goes_on[edges - 1] = False
            target_at[count] = places[signal] * TILE
            slope_at[count] = slope_nodes[signal] - slope_lags[signal] * stride * width
            count += 1
    values[: (1 + TILE) * TILE] = 0.0
    for lane in range(TILE):
        values[(1 + lane) * TILE + lane] = 1.0

    flat_slopes = slopes.reshape(-1)
    for time in times:
        step = np.uint64(0)
        for i in range(count):
            a = b = c = d = splat(0.0)
            more = True
            while more:
                factor = weight[step]
                at = source_at[step]
                more = goes_on[step]
                a = fma(factor, load(values, at), a)
                b = fma(factor, load(values, at + LANES), b)
                c = fma(factor, load(values, at + 2 * LANES), c)
                d = fma(factor, load(values, at + 3 * LANES), d)
                step += np.uint64(1)
            slope = flat_slopes[np.uint64(time * width + slope_at[i])]
            at = target_at[i]
            store(values, at, a * slope)
            store(values, at + LANES, b * slope)
            store(values, at + 2 * LANES, c * slope)
            store(values, at + 3 * LANES, d * slope)
        for row in range(last):
            twice_state = 2.0 * states[time, row]
            output = places[outputs[row]] * TILE
            for lane in range(0, TILE, LANES):
                plain = load(values, output + lane)
                at = 4 * row * TILE + lane
                squared = plain * load(states, time * width + first + lane) * 2.0
                store(sums, at, load(sums, at) + plain)
                store(sums, at + TILE, load(sums, at + TILE) + squared)
                store(sums, at + 2 * TILE, fma(twice_state, plain, load(sums, at + 2 * TILE)))
                store(sums, at + 3 * TILE, fma(twice_state, squared, load(sums, at + 3 * TILE)))
