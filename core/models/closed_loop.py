"""Running a network on its own output, in standardized units.

The loop has up to three layers: the transforms, then the lags, and inside them a stepper.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from core.arrays import Bounds, Floats
from core.features.stack import Features
from core.models.loops.base import Loop, Start, Tangent
from core.models.loops.general import GeneralLoop
from core.models.loops.phases import PhaseLoop, newest_phase, synchronize_phases
from core.models.loops.stage_kernel import StageKernelLoop
from core.models.loops.stepper import Stepper
from core.models.loops.tile_kernel import TileKernelLoop
from core.models.loops.transformed import TransformedLoop
from core.models.loops.whole_kernel import WholeKernelLoop
from core.models.network import Network

# The first that can run a network is taken.
STEPPERS: list[type[Stepper]] = [WholeKernelLoop, TileKernelLoop, StageKernelLoop, GeneralLoop]

_HELD_STATES = 2**23  # values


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
        states = synchronize_phases(lags, partial(stepper_states, network), transformed)
    else:
        states = stepper_states(network, transformed)
    return Start(states, histories[:, -1].copy())


def closed_loop(network: Network, readout: Floats, bounds: Bounds = None) -> Loop:
    loop: Loop = stepper_of(network, readout, network.transforms.state_bounds(bounds))
    if network.arrangement.lags.are_used:
        loop = PhaseLoop(loop, network.arrangement.lags)
    if network.transforms.transforms:
        loop = TransformedLoop(loop, network.transforms)
    return loop


def one_phase(
    network: Network, readout: Floats, start: Start, bounds: Bounds = None
) -> tuple[Stepper, Start]:
    """Give the stepper alone, and its start on the phase that each run's last row belongs to."""
    lags = network.arrangement.lags
    start = Start(start.states, network.transforms.forward(start.inputs))
    stepper = stepper_of(network, readout, network.transforms.state_bounds(bounds))
    return stepper, newest_phase(lags, start) if lags.are_used else start


def linearized(network: Network, readout: Floats, start: Start) -> Linearized:
    """Linearize the first run of `start`.

    Of a stride's phases it takes one. They never interact, so all would repeat each exponent.
    """
    stepper, (states, inputs) = one_phase(network, readout, start)
    return Linearized(stepper.tangent, inputs[0], states[0], network.arrangement.lags.stride)


def one_step_errors(
    network: Network, readout: Floats, series: Floats, sync_steps: int, most: int
) -> Floats:
    """Give the truth less the prediction, for the last steps of a trajectory, in state units.

    There are at `most` so many, and none from the rows that synchronize.
    """
    sites, lags = network.arrangement.sites, network.arrangement.lags
    state_size = sites.count * network.features[0].state_size
    most = min(most, max(2, _HELD_STATES // max(state_size, 1)))
    skipped = -(-max(sync_steps, lags.span) // lags.stride)
    states = network.transforms.forward(series[-lags.stride * (skipped + most + 1) :])
    phase = lags.delayed(states)[:: -lags.stride][::-1]
    inputs = phase[skipped:-1]
    if not len(inputs):
        return np.empty((0, sites.dimension))
    driven = [np.empty((len(inputs), 0))]
    if _has_state(network):
        driven = [
            features.drive(seen)[skipped:] for features, seen in _by_tile(network, phase[:-1])
        ]
    predicted, _ = stepper_of(network, readout, None).advance(Start(np.hstack(driven), inputs), 1)
    return (phase[skipped + 1 :] - predicted[0])[:, : sites.dimension]


def _stepper_kind(network: Network) -> type[Stepper]:
    return next(kind for kind in STEPPERS if kind.runs(network))


def stepper_of(network: Network, readout: Floats, bounds: Bounds) -> Stepper:
    if readout.shape != network.readout_shape:
        raise ValueError(f"the readout is {readout.shape}, not {network.readout_shape}")
    return _stepper_kind(network)(network, readout, bounds)


def _has_state(network: Network) -> bool:
    return not network.features[0].forgets or _stepper_kind(network).always_has_state


def stepper_states(network: Network, inputs: Floats) -> Floats:
    """Give each run's state for the stepper, after the delayed states `inputs`."""
    if not _has_state(network):
        return np.empty((len(inputs), 0))
    if network.features[0].forgets:
        inputs = inputs[:, -1:]
    return np.hstack([features.synchronize(seen) for features, seen in _by_tile(network, inputs)])


def _by_tile(network: Network, inputs: Floats) -> Iterator[tuple[Features, Floats]]:
    """Give each tile's features, and what it reads of the delayed states along the last axis."""
    for number, group in enumerate(network.arrangement.delayed_sites.groups):
        for reads in group:
            seen = inputs.take(reads, axis=-1)
            seen[..., reads < 0] = 0.0  # past an open end
            yield network.features_of(number), seen
