"""Running a network on its own output, in standardized units.

The loop has layers, each only where it is needed: the transforms, the lags, the forcing, the
physics, and inside them a stepper that runs the readout.
"""

import itertools
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from core.arrays import Bounds, Floats
from core.features.stack import Features
from core.forcing import Forcing
from core.models.loops.base import Loop, Start, Tangent
from core.models.loops.general import GeneralLoop
from core.models.loops.kicked import ForcedStepper, HybridStepper
from core.models.loops.phases import PhaseLoop, newest_phase, synchronize_phases
from core.models.loops.stage_kernel import StageKernelLoop
from core.models.loops.stepper import ReadoutStepper, Stepper, tangent_by_differences
from core.models.loops.tile_kernel import SingleTileKernelLoop, TileKernelLoop
from core.models.loops.transformed import TransformedLoop
from core.models.loops.whole_kernel import SingleWholeKernelLoop, WholeKernelLoop
from core.models.network import Network

# The first that can run a network is taken.
STEPPERS: list[type[ReadoutStepper]] = [
    WholeKernelLoop,
    TileKernelLoop,
    StageKernelLoop,
    GeneralLoop,
]
SINGLE_STEPPERS: list[type[ReadoutStepper]] = [SingleWholeKernelLoop, SingleTileKernelLoop]

_HELD_STATES = 2**23  # values


class Linearized(NamedTuple):
    """A model's step with its derivative, in its own coordinates, and a point to start at."""

    tangent: Tangent
    inputs: Floats
    state: Floats
    stride: int  # the samples that a step spans


def synchronize(network: Network, histories: Floats, forcing: Forcing | None = None) -> Start:
    """Drive the network from rest through each of `histories`, (runs, rows, M)."""
    inputs = network.states(histories, forcing)
    if _has_phases(network):
        lags = network.arrangement.lags
        states = synchronize_phases(lags, partial(stepper_states, network), inputs)
    else:
        states = stepper_states(network, inputs)
    return Start(states, histories[:, -1].copy(), None if forcing is None else forcing.future)


def closed_loop(network: Network, readout: Floats, bounds: Bounds = None) -> Loop:
    return _around(_forced_stepper(network, readout, bounds), network)


def single_loop(network: Network, readout: Floats, bounds: Bounds = None) -> Loop | None:
    """Give the loop with its steps in float32, or None if no kernel can run the network so."""
    kind = next((kind for kind in SINGLE_STEPPERS if kind.runs(network)), None)
    if kind is None or not network.stands_alone:
        return None
    return _around(kind(network, readout, network.transforms.state_bounds(bounds)), network)


def _around(loop: Loop, network: Network) -> Loop:
    """Put the lags and the transforms around a stepper."""
    if _has_phases(network):
        loop = PhaseLoop(loop, network.arrangement)
    if network.transforms.transforms:
        loop = TransformedLoop(loop, network.transforms)
    return loop


def one_phase(
    network: Network, readout: Floats, start: Start, bounds: Bounds = None
) -> tuple[Stepper, Start]:
    """Give the stepper alone, and its start on the phase that each run's last row belongs to."""
    start = start._replace(inputs=network.transforms.forward(start.inputs))
    stepper = _forced_stepper(network, readout, bounds)
    return stepper, newest_phase(network.arrangement, start) if _has_phases(network) else start


def linearized(network: Network, readout: Floats, start: Start) -> Linearized:
    """Linearize the first run of `start`.

    Of a stride's phases it takes one. They never interact, so all would repeat each exponent.
    """
    stepper, own = one_phase(network, readout, start.select(slice(1)))
    if network.arrangement.forced.columns:
        return _along_forcing(network, stepper, own)
    stride = network.arrangement.lags.stride
    return Linearized(stepper.tangent, own.inputs[0], own.states[0], stride)


def _along_forcing(network: Network, stepper: Stepper, start: Start) -> Linearized:
    """Linearize what is fed back alone. Each step takes the next forcing, which repeats."""
    assert start.forcing is not None
    arrangement = network.arrangement
    is_fed_back = np.arange(arrangement.size) % arrangement.width < arrangement.sites.dimension
    delayed = start.inputs[0].copy()
    forcings = itertools.cycle(np.roll(start.forcing[0], -1, axis=0))

    def advance(nudged: Start, steps: int) -> tuple[Floats, Start]:
        inputs = np.tile(delayed, (len(nudged.inputs), 1))
        inputs[:, is_fed_back] = nudged.inputs
        forcing = np.tile(next(forcings), (len(inputs), 1, 1))
        outputs, end = stepper.advance(Start(nudged.states, inputs, forcing), steps)
        delayed[:] = end.inputs[0]
        return outputs, Start(end.states, end.inputs[:, is_fed_back])

    tangent = partial(tangent_by_differences, advance)
    return Linearized(tangent, delayed[is_fed_back], start.states[0], 1)


def one_step_errors(
    network: Network,
    readout: Floats,
    series: Floats,
    sync_steps: int,
    most: int,
    forcing: Forcing | None = None,
) -> Floats:
    """Give the truth less the prediction, for the last steps of a trajectory, in state units.

    There are at `most` so many, and none from the rows that synchronize.
    """
    lags = network.arrangement.lags
    latest = series[None, -(max(sync_steps, lags.span) + lags.stride * (most + 2)) :]
    return state_errors(network, readout, network.states(latest, forcing)[0], sync_steps, most)


def state_errors(
    network: Network, readout: Floats, states: Floats, sync_steps: int, most: int
) -> Floats:
    """Give the errors of `one_step_errors`, for a trajectory of the network's states."""
    sites, lags = network.arrangement.sites, network.arrangement.lags
    state_size = sites.count * network.features[0].state_size
    most = min(most, max(2, _HELD_STATES // max(state_size, 1)))
    skipped = -(-max(sync_steps, lags.span) // lags.stride)
    phase = lags.delayed(states[-lags.stride * (skipped + most + 1) :])[:: -lags.stride][::-1]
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


def _stepper_kind(network: Network) -> type[ReadoutStepper]:
    return next(kind for kind in STEPPERS if kind.runs(network))


def stepper_of(network: Network, readout: Floats, bounds: Bounds) -> Stepper:
    """Give the whole step of the channels. It reads a state's forcing, but puts in no new one."""
    if readout.shape != network.readout_shape:
        raise ValueError(f"the readout is {readout.shape}, not {network.readout_shape}")
    stepper = _stepper_kind(network)(network, readout, bounds)
    return stepper if network.physics is None else HybridStepper(stepper, network)


def _forced_stepper(network: Network, readout: Floats, bounds: Bounds) -> Stepper:
    """`bounds` are those of standardized rows."""
    stepper = stepper_of(network, readout, network.transforms.state_bounds(bounds))
    return ForcedStepper(stepper, network) if network.arrangement.forced.columns else stepper


def _has_phases(network: Network) -> bool:
    """Say whether a stepper's inputs hold more than the last row, which a start then keeps."""
    return network.arrangement.lags.are_used or network.arrangement.forced.columns > 0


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
    for number, group in enumerate(network.arrangement.reads):
        for reads in group:
            seen = inputs.take(reads, axis=-1)
            seen[..., reads < 0] = 0.0  # past an open end
            yield network.features_of(number), seen
