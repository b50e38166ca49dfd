"""Forcing and physics, each around a stepper that knows nothing of it.

Both act through kicks: values that a stepper adds to the newest state before it is fed back.
"""

from dataclasses import dataclass

import numpy as np

from core.arrays import Floats
from core.forcing import held_after
from core.models.loops.base import Start
from core.models.loops.stepper import Stepper, tangent_by_differences
from core.models.network import Network


@dataclass(frozen=True)
class _Around(Stepper):
    inner: Stepper
    network: Network

    def tangent(
        self, inputs: Floats, state: Floats, frame: Floats
    ) -> tuple[Floats, Floats, Floats]:
        return tangent_by_differences(self.advance, inputs, state, frame)

    def _widened(self, kicks: Floats | None, start: Start, steps: int) -> Floats:
        """Give a kick for every value of the newest state, forcing included."""
        wide = np.zeros((steps, len(start.inputs), self.network.arrangement.width))
        if kicks is not None:
            wide[..., : kicks.shape[2]] = kicks
        return wide


class ForcedStepper(_Around):
    """It puts each next row of a start's forcing into the state, where the readout writes none."""

    def advance(
        self, start: Start, steps: int, kicks: Floats | None = None
    ) -> tuple[Floats, Start]:
        if start.forcing is None:
            raise ValueError("a forced network needs the forcing of its steps")
        network = self.network
        own = slice(network.arrangement.sites.dimension, network.arrangement.width)
        wanted = network.forcing_scaling.forward(held_after(start.forcing, 1, steps)).swapaxes(0, 1)
        present = np.concatenate([start.inputs[None, :, own], wanted[:-1]])
        wide = self._widened(kicks, start, steps)
        wide[..., own] = wanted - network.target.scheme.kept * present
        outputs, end = self.inner.advance(start, steps, wide)
        return outputs, end._replace(forcing=held_after(start.forcing, steps))


class HybridStepper(_Around):
    """It takes a step at a time, since the physics is any Python function."""

    def advance(
        self, start: Start, steps: int, kicks: Floats | None = None
    ) -> tuple[Floats, Start]:
        arrangement = self.network.arrangement
        wide = self._widened(kicks, start, steps)
        out = np.empty((steps, *start.inputs.shape))
        with np.errstate(all="ignore"):  # an unstable run overflows
            for step in range(steps):
                known = self.network.physics_part(start.inputs[:, : arrangement.width])
                wide[step, :, : arrangement.sites.dimension] += known
                out[step : step + 1], start = self.inner.advance(start, 1, wide[step : step + 1])
        return out, start
