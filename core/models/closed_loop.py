"""Running a network on its own output, in standardized units.

The loop has up to three layers: the transforms, then the lags, and inside them a stepper.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from core.arrays import Bounds, Floats
from core.models.loops.base import Loop, Start, Tangent
from core.models.loops.general import GeneralLoop
from core.models.loops.phases import PhaseLoop, newest_phase, synchronize_phases
from core.models.loops.stepper import Stepper
from core.models.loops.tile_kernel import TileKernelLoop
from core.models.loops.transformed import TransformedLoop
from core.models.loops.whole_kernel import WholeKernelLoop
from core.models.network import Network

# The first that can run a network is taken.
STEPPERS: list[type[Stepper]] = [WholeKernelLoop, TileKernelLoop, GeneralLoop]


class Linearized(NamedTuple):
    """A model's step with its derivative, in its own coordinates, and a point to start at."""

    tangent: Tangent
    inputs: Floats
    state: Floats
    stride: int  # the samples that a step spans


def synchronize(network: Network, histories: Floats) -> Start:
    """Drive the network from rest through each of `histories`, (runs, rows, M)."""
    lags = network.arrangement.lags
    transformed = network.transforms.forward(histories)
    if lags.are_used:
        states = synchronize_phases(lags, partial(_stepper_states, network), transformed)
    else:
        states = _stepper_states(network, transformed)
    return Start(states, histories[:, -1].copy())


def closed_loop(network: Network, readout: Floats, bounds: Bounds = None) -> Loop:
    loop: Loop = _stepper(network, readout, network.transforms.state_bounds(bounds))
    if network.arrangement.lags.are_used:
        loop = PhaseLoop(loop, network.arrangement.lags)
    if network.transforms.transforms:
        loop = TransformedLoop(loop, network.transforms)
    return loop


def linearized(network: Network, readout: Floats, start: Start) -> Linearized:
    """Linearize the first run of `start`.

    Of a stride's phases it takes one. They never interact, so all would repeat each exponent.
    """
    lags = network.arrangement.lags
    start = Start(start.states, network.transforms.forward(start.inputs))
    if lags.are_used:
        start = newest_phase(lags, start)
    tangent = _stepper(network, readout, None).tangent
    return Linearized(tangent, start.inputs[0], start.states[0], lags.stride)


def _stepper_kind(network: Network) -> type[Stepper]:
    return next(kind for kind in STEPPERS if kind.runs(network))


def _stepper(network: Network, readout: Floats, bounds: Bounds) -> Stepper:
    if readout.shape != network.readout_shape:
        raise ValueError(f"the readout is {readout.shape}, not {network.readout_shape}")
    return _stepper_kind(network)(network, readout, bounds)


def _stepper_states(network: Network, inputs: Floats) -> Floats:
    """Give each run's state for the stepper, after the delayed states `inputs`."""
    if network.features[0].forgets:
        if not _stepper_kind(network).always_has_state:
            return np.empty((len(inputs), 0))
        inputs = inputs[:, -1:]
    states = [
        network.features_of(number).synchronize(np.where(reads < 0, 0.0, inputs[:, :, reads]))
        for number, group in enumerate(network.arrangement.delayed_sites.groups)
        for reads in group
    ]
    return np.hstack(states)
