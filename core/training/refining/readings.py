"""Where a step reads its readout, and how much each reading moves the next row."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from core.arrays import Floats
from core.kernels.extended_kalman import NUDGE
from core.models.dynamics import NetworkDynamics
from core.models.network import Network
from core.models.targets import NextState

_FEW_CHANNELS = 16  # up to which a slope's stages are followed one by one


class Readings(NamedTuple):
    """These are S readings in each of T steps, for a patch of m channels."""

    inputs: Floats  # (T, S, delays · width)
    effects: Floats  # (T, S, m, m): the next row's derivative by the reading


class Reader:
    def __init__(self, network: Network, readout: Floats) -> None:
        self._scheme = network.target.scheme
        self._readout_alone = NetworkDynamics(replace(network, target=NextState()), readout)

    def readings(self, inputs: Floats, outputs: Floats, jacobians: Floats) -> Readings:
        """Give those of the steps from `inputs` to `outputs`, which have these `jacobians`."""
        steps, m, _ = jacobians.shape
        unchanged = np.tile(np.eye(m), (steps, 1, 1))
        if len(self._scheme.weights) == 1:
            return Readings(inputs[:, None], unchanged[:, None])
        if outputs.shape[1] <= _FEW_CHANNELS:
            return self._of_stages(inputs, m)
        # In a field the stages would double the time. The trapezoidal rule takes their place: half
        # of the slope acts before the step, and half after it.
        ends = np.hstack([outputs, inputs[:, outputs.shape[1] :]])  # the forcing holds for a step
        return Readings(np.stack([inputs, ends], 1), np.stack([jacobians, unchanged], 1) / 2)

    def _of_stages(self, inputs: Floats, m: int) -> Readings:
        """Take the Runge-Kutta stages again, and then the chain rule back through them."""
        _, stages, weights = self._scheme
        steps, width = inputs.shape
        states = np.empty((len(weights), steps, width))
        slopes = np.zeros(states.shape)
        jacobians = np.empty((len(weights), steps, m, m))
        nudges = NUDGE * np.eye(1 + m, width, -1)
        no_memory = np.empty((steps * (1 + m), 0, 0))
        for stage, earlier in enumerate(stages):
            states[stage] = inputs + np.tensordot(earlier, slopes, 1)
            nudged = (states[stage, :, None] + nudges).reshape(-1, width)
            read = self._readout_alone.step(nudged, no_memory)[0].reshape(steps, 1 + m, m)
            slopes[stage, :, :m] = read[:, 0]
            jacobians[stage] = (read[:, 1:] - read[:, :1]).swapaxes(1, 2) / NUDGE
        effects = np.empty(jacobians.shape)
        of_states = np.zeros(jacobians.shape)  # the next row's derivative by each stage's state
        for stage in reversed(range(len(weights))):
            effects[stage] = weights[stage] * np.eye(m) + np.tensordot(
                stages[:, stage], of_states, 1
            )
            of_states[stage] = effects[stage] @ jacobians[stage]
        return Readings(states.swapaxes(0, 1), np.ascontiguousarray(effects.swapaxes(0, 1)))
