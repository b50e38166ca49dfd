"""A reservoir and its readout, rewritten for the nodes' departures from their resting values.

A node that hardly moves gets a readout weight of hundreds, which the constant cancels. Summing
such terms in float32 would add as much error as the model has of its own. The departures are small
where the weights are large, so the same sum rounds about five times less.
"""

from typing import NamedTuple

import numpy as np

from core.arrays import Floats
from core.features.paper import paper_offsets
from core.features.reservoir import Reservoir

_RESTING_STEPS = 8  # any centre gives the same model, so it need only be near the resting value
_FARTHEST = 0.5  # nearer to ±1, the addition formula of tanh would itself lose digits


class Centred(NamedTuple):
    """With r = c + x, the step is x ← (1 − α) x + α (tanh(atanh c + A x + B u + `bias`) − c)."""

    centres: Floats  # c, or none for r itself
    bias: Floats
    readout: Floats  # of [1, u, x, x²]


def uncentred(reservoir: Reservoir, readout: Floats) -> Centred:
    return Centred(np.empty(0), reservoir.bias, readout)


def centred(reservoir: Reservoir, readout: Floats) -> Centred:
    """Choose centres that float32 holds exactly, and rewrite the weights in float64."""
    resting = np.zeros(reservoir.nodes)
    for _ in range(_RESTING_STEPS):
        resting = np.tanh(reservoir.adjacency @ resting + reservoir.bias)
    centres = np.clip(resting, -_FARTHEST, _FARTHEST).astype(np.float32).astype(np.float64)
    bias = reservoir.bias + reservoir.adjacency @ centres - np.arctanh(centres)
    _, r, squares, _ = paper_offsets(reservoir)
    of_states, of_squares = readout[:, r:squares], readout[:, squares:]
    rewritten = readout.copy()
    rewritten[:, 0] += of_states @ centres + of_squares @ centres**2
    rewritten[:, r:squares] += 2 * centres * of_squares
    return Centred(centres, bias, rewritten)
