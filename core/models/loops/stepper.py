"""The innermost loop, which steps one phase of the delayed states, in the transformed units."""

from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from core.arrays import Bounds, Floats, FloatType, writable
from core.features.paper import has_paper_blocks
from core.models.loops.base import Loop, Start
from core.models.network import Network

_NUDGE = 1e-4  # of a central difference, in standardized units


class Stepper(Loop):
    """Its inputs and outputs are the delayed states side by side, the newest first.

    A run's state is that of each tile's feature blocks in turn, group by group.
    """

    @abstractmethod
    def advance(
        self, start: Start, steps: int, kicks: Floats | None = None
    ) -> tuple[Floats, Start]:
        """`kicks`, (steps, runs, M), are added to the newest state before it is fed back."""

    @abstractmethod
    def tangent(
        self, inputs: Floats, state: Floats, frame: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Take a step with its derivative, as a `Tangent` does. Use it without bounds."""


class ReadoutStepper(Stepper):
    """It runs a network's feature blocks and readout. Forcing and physics go around it."""

    # Whether a run has a state even where that follows from the present input alone.
    always_has_state: ClassVar[bool] = False
    # What it computes in. It takes and gives float64 in any case.
    dtype: ClassVar[FloatType] = np.float64

    @classmethod
    @abstractmethod
    def runs(cls, network: Network) -> bool:
        """Say whether it can run this network."""

    @abstractmethod
    def __init__(self, network: Network, readout: Floats, bounds: Bounds = None) -> None: ...


def tangent_by_differences(
    advance: Callable[[Start, int], tuple[Floats, Start]],
    inputs: Floats,
    state: Floats,
    frame: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Take a step as a `Tangent` does, with its derivative from central differences."""
    size = len(inputs)
    lengths = np.linalg.norm(frame, axis=0) / _NUDGE
    nudges = (frame / np.maximum(lengths, 1e-300)).T
    rows = np.concatenate([inputs, state]) + np.vstack([0 * nudges[0], nudges, -nudges])
    _, after = advance(Start(rows[:, size:], rows[:, :size]), 1)
    above, below = np.split(np.hstack([after.inputs, after.states])[1:], 2)
    return after.inputs[0], after.states[0], (above - below).T * lengths / 2


def checked_kicks(kicks: Floats | None, start: Start, steps: int) -> Floats:
    """Give the kicks as the kernels take them, with no channels if there are none."""
    runs, size = start.inputs.shape
    if kicks is None:
        return np.empty((steps, runs, 0))
    if kicks.shape[:2] != (steps, runs) or kicks.shape[2] > size:
        raise ValueError(f"the kicks are {kicks.shape}, for {steps} steps of {start.inputs.shape}")
    return writable(kicks)


def has_paper_step(network: Network) -> bool:
    """Say whether a step can be written as u ← W [1, u, r, r²], which the tuned kernels compute."""
    reads_once = len(network.target.scheme.weights) == 1
    is_unforced = not network.arrangement.forced.columns
    return has_paper_blocks(network.features[0]) and reads_once and is_unforced


def paper_readouts(network: Network, readout: Floats) -> Floats:
    """Give that W for each group, (groups, outputs, features).

    It adds the present state to an increment, and has further rows that move each delayed state
    one place back. A kernel then runs such a model as it does the paper's.
    """
    arrangement = network.arrangement
    groups, outputs = arrangement.sites.group_count, arrangement.outputs
    places = 1 + arrangement.delayed_sites.centre  # u follows the constant in s
    whole = np.zeros((groups, len(places), readout.shape[1]))
    whole[:, :outputs] = readout.reshape(groups, outputs, -1)
    whole[:, np.arange(outputs), places[:outputs]] += network.target.scheme.kept
    whole[:, np.arange(outputs, len(places)), places[:-outputs]] = 1.0
    return whole


def padded_bounds(bounds: Bounds, size: int) -> Floats:
    """Give bounds for `size` values, as kernels take them. Forcing and the past are not clipped."""
    if bounds is None:
        return np.empty((2, 0))
    padded = np.outer([-np.inf, np.inf], np.ones(size))
    padded[:, : bounds.shape[1]] = bounds
    return padded
