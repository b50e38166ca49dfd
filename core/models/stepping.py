"""Running a model a row at a time, for a control loop, in standardized units.

A step's forcing and the last row's measurement arrive only just before the step. So a memory here
is always one row behind: it takes in the newest state when the next step begins.
"""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Protocol, Self

import numpy as np

from core.arrays import Bounds, Floats
from core.filtering.extended import Follower
from core.forcing import Forcing
from core.models.closed_loop import stepper_states
from core.models.denoising import HISTORY_STEPS, Filter
from core.models.dynamics import NetworkDynamics
from core.models.loops.base import Loop, Start
from core.models.loops.stage_kernel import StageKernelLoop
from core.models.network import Network

# From the delayed states and a memory, which it moves on in place, to the next state.
_Read = Callable[[Floats, Floats], Floats]


class Stepping(Protocol):
    def step(self, forcing: Floats) -> Floats:
        """Give the next row, (M,). Its `forcing` is (F,), in the data's units."""

    def measure(self, row: Floats) -> None:
        """Take in the measurement of the row that `step` gave last. NaN is a missing value."""

    def copy(self) -> Self:
        """Give one that stands where this does, and goes on by itself."""


class NetworkStepping:
    """A measurement takes the place of the forecast. Each phase of the stride has its own state."""

    def __init__(
        self,
        network: Network,
        readout: Floats,
        bounds: Bounds,
        history: Floats,
        forcing: Forcing | None,
    ) -> None:
        self._network = network
        self._bounds = network.transforms.state_bounds(bounds)
        self._channels = network.arrangement.sites.dimension
        self._width = network.arrangement.width
        lags = network.arrangement.lags
        delayed = lags.delayed(_padded(network.states(history[None], forcing)[0], lags.stride))
        self._phases: list[tuple[Floats, Floats]] = []  # the one that is due comes first
        readout_alone = replace(network, physics=None)
        for own in _by_phase(delayed, lags.stride):
            self._read, memory = _single_run(readout_alone, readout, own[:-1])
            self._phases.append((own[-1].copy(), memory))

    def step(self, forcing: Floats) -> Floats:
        network, channels, width = self._network, self._channels, self._width
        inputs, memory = phase = self._phases.pop(0)
        self._phases.append(phase)
        if width > channels:
            inputs[channels:width] = network.forcing_scaling.forward(forcing)
        state = self._read(inputs, memory)[:channels]
        if network.physics is not None:
            state += network.physics_part(inputs[None, :width])[0]
        if self._bounds is not None:
            state = np.minimum(np.maximum(state, self._bounds[0]), self._bounds[1])
        inputs[width:] = inputs[:-width]
        inputs[:channels] = state
        return network.transforms.backward(state)

    def measure(self, row: Floats) -> None:
        state = self._phases[-1][0][: self._channels]
        transforms = self._network.transforms
        state[:] = transforms.forward(np.where(np.isnan(row), transforms.backward(state), row))

    def copy(self) -> Self:
        other = copy.copy(self)
        other._phases = copy.deepcopy(self._phases)
        return other


class FilterStepping:
    """A measurement corrects the forecast as far as the Kalman filter trusts it."""

    def __init__(
        self,
        network: Network,
        readout: Floats,
        own: Filter,
        bounds: Bounds,
        history: Floats,
        forcing: Forcing | None,
    ) -> None:
        self._network = network
        self._bounds = bounds
        dynamics = NetworkDynamics(network, readout)
        stride, channels = network.arrangement.lags.stride, network.arrangement.sites.dimension
        latest = history[None, -stride * (own.warm_up + dynamics.delays + HISTORY_STEPS) :]
        states = _padded(network.states(latest, forcing)[0], stride * dynamics.depth)
        self._followers = []  # the one that is due comes first
        for rows in _by_phase(states, stride):
            self._followers.append(Follower(dynamics, own.noise))
            self._followers[-1].run(rows[None], min(own.warm_up, (len(rows) - dynamics.depth) // 2))
        # That of the delayed states, the newest first. The newest is not known until the step.
        self._forcing = states[::-1][: dynamics.delays, channels:].copy()
        self._measured: Floats | None = None  # of the last step, until the next takes it in

    def step(self, forcing: Floats) -> Floats:
        network = self._network
        with np.errstate(all="ignore"):  # a step may overflow, and the filter then starts again
            if self._measured is not None:
                self._followers[-1].take_in(self._measured[None])
            self._followers.append(self._followers.pop(0))
            if self._forcing.size:
                self._forcing[0] = network.forcing_scaling.forward(forcing)
            state = self._followers[-1].expect(self._forcing[None])[1][0]
            self._forcing[1:] = self._forcing[:-1]
            self._measured = np.full(len(state), np.nan)
            row = network.transforms.backward(state.copy())
        return row if self._bounds is None else np.clip(row, *self._bounds)

    def measure(self, row: Floats) -> None:
        self._measured = self._network.transforms.forward(row)

    def copy(self) -> Self:
        other = copy.copy(self)
        other._followers = [follower.copy() for follower in self._followers]
        other._forcing = self._forcing.copy()
        return other


class Rereading:
    """It runs a loop a step at a time. A measurement makes it read its latest rows again.

    It keeps as many of those as the history had.
    """

    def __init__(
        self,
        synchronize: Callable[[Floats, Forcing | None], Start],
        loop: Loop,
        history: Floats,
        forcing: Forcing | None,
    ) -> None:
        self._synchronize = synchronize
        self._loop = loop
        self._rows = history
        self._forcing = None if forcing is None else forcing.past[0]
        self._behind: Start | None = None  # before the last step, unless the rows must be read

    def step(self, forcing: Floats) -> Floats:
        known = last_two = None
        if self._forcing is not None:
            known = Forcing(self._forcing[None], forcing[None, None])
            last_two = np.array([[self._forcing[-1], forcing]])
            self._forcing = np.vstack([self._forcing[1:], forcing])
        if self._behind is None:
            self._behind = self._synchronize(self._rows[None], known)
        else:
            self._behind = self._loop.advance(self._behind._replace(forcing=last_two), 1)[1]
        row = self._loop.advance(self._behind, 1)[0][0, 0]
        self._rows = np.vstack([self._rows[1:], row])
        return row

    def measure(self, row: Floats) -> None:
        self._rows = np.vstack([self._rows[:-1], np.where(np.isnan(row), self._rows[-1], row)])
        self._behind = None

    def copy(self) -> Self:
        return copy.copy(self)


def _single_run(network: Network, readout: Floats, earlier: Floats) -> tuple[_Read, Floats]:
    """Give a step, and its memory once that has taken in the `earlier` delayed states."""
    forgets = network.features[0].forgets
    states = np.empty(0) if forgets else stepper_states(network, earlier[None])[0]
    if StageKernelLoop.runs(network):
        return StageKernelLoop(network, readout).single_run(states)
    dynamics = NetworkDynamics(network, readout)

    def read(inputs: Floats, memory: Floats) -> Floats:
        following, memory[:] = dynamics.step(inputs[None], memory)
        return following[0]

    return read, states.reshape(1, network.arrangement.sites.count, -1)


def _padded(states: Floats, rows: int) -> Floats:
    """Repeat the first state until there are so many."""
    return np.pad(states, ((max(rows - len(states), 0), 0), (0, 0)), "edge")


def _by_phase(rows: Floats, stride: int) -> list[Floats]:
    """Give the rows of each phase, first that to which the next row belongs."""
    return [rows[first % stride :: stride] for first in range(len(rows), len(rows) + stride)]
