"""The innermost loop, which steps one phase of the delayed states, in the transformed units."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from core.arrays import Bounds, Floats, writable
from core.features.paper import has_paper_blocks
from core.models.loops.base import Loop, Start
from core.models.network import Network


class Stepper(Loop):
    """Its inputs and outputs are the delayed states side by side, the newest first.

    A run's state is that of each tile's feature blocks in turn, group by group.
    """

    # Whether a run has that state even where it follows from the present input alone.
    always_has_state: ClassVar[bool] = False

    @classmethod
    @abstractmethod
    def runs(cls, network: Network) -> bool:
        """Say whether it can run this network."""

    @abstractmethod
    def __init__(self, network: Network, readout: Floats, bounds: Bounds = None) -> None: ...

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
    return has_paper_blocks(network.features[0]) and len(network.target.scheme.weights) == 1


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


def delayed_bounds(network: Network, bounds: Bounds) -> Floats:
    """Give bounds as the kernels take them. The past is not clipped again."""
    if bounds is None:
        return np.empty((2, 0))
    delayed = np.empty((2, network.arrangement.delayed_sites.dimension))
    delayed[0], delayed[1] = -np.inf, np.inf
    delayed[:, : bounds.shape[1]] = bounds
    return delayed
