"""The loop for any feature blocks and any target, in NumPy. The kernels are tested against it.

Arrays here are (runs, 1 + V, size): a value, and then its derivatives along V directions. A plain
step has V = 0, so that one piece of code gives both the step and its derivative.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from core.arrays import Bounds, Floats, Ints
from core.features.stack import Features
from core.models.loops.base import Start
from core.models.loops.stepper import ReadoutStepper, padded_bounds
from core.models.network import Network


class GeneralLoop(ReadoutStepper):
    @classmethod
    def runs(cls, network: Network) -> bool:
        return True

    def __init__(self, network: Network, readout: Floats, bounds: Bounds = None) -> None:
        arrangement = network.arrangement
        self._target = network.target
        self._dimension = arrangement.width
        self._bounds = None if bounds is None else padded_bounds(bounds, arrangement.width)
        readouts = np.split(readout, arrangement.sites.group_count)
        self._groups = [
            _Group(network.features_of(number), readouts[number], reads)
            for number, reads in enumerate(arrangement.reads)
        ]
        self._own_channels = [
            reads[:, arrangement.sites.centre] for reads in arrangement.sites.groups
        ]
        self._state_ends = np.cumsum([group.state_size for group in self._groups[:-1]], dtype=int)

    def advance(
        self, start: Start, steps: int, kicks: Floats | None = None
    ) -> tuple[Floats, Start]:
        inputs, states = start.inputs[:, None], start.states[:, None]
        out = np.empty((steps, *start.inputs.shape))
        with np.errstate(all="ignore"):
            for step in range(steps):
                kick = 0.0 if kicks is None else kicks[step, :, None]
                inputs, states = self._step(inputs, states, kick)
                out[step] = inputs[:, 0]
        return out, Start(states[:, 0], inputs[:, 0])

    def tangent(
        self, inputs: Floats, state: Floats, frame: Floats
    ) -> tuple[Floats, Floats, Floats]:
        carried = np.vstack([np.concatenate([inputs, state]), frame.T])[None]
        size = len(inputs)
        after = np.concatenate(self._step(carried[..., :size], carried[..., size:]), axis=2)[0]
        return after[0, :size], after[0, size:], after[1:].T

    def _step(
        self, inputs: Floats, states: Floats, kick: Floats | float = 0.0
    ) -> tuple[Floats, Floats]:
        by_group = np.split(states, self._state_ends, axis=2)
        present, past = np.split(inputs, [self._dimension], axis=2)
        newest = self._target.step(partial(self._read, past, by_group), present) + kick
        if self._bounds is not None:
            newest = np.clip(newest, *self._bounds)
        inputs = np.concatenate([newest, inputs[..., : -self._dimension]], axis=2)
        pairs = zip(self._groups, by_group, strict=True)
        return inputs, np.concatenate([group.advance(inputs, own) for group, own in pairs], axis=2)

    def _read(self, past: Floats, by_group: list[Floats], present: Floats) -> Floats:
        inputs = np.concatenate([present, past], axis=2)
        out = np.zeros_like(present)  # no readout writes forcing
        for group, states, channels in zip(self._groups, by_group, self._own_channels, strict=True):
            out[..., channels.ravel()] = group.read(inputs, states)
        return out


class _Group:
    """The tiles that have one readout. Each tile of each run is one case for the feature blocks."""

    def __init__(self, features: Features, readout: Floats, reads: Ints) -> None:
        self._features = features
        self._readout = readout
        self._reads = reads
        self.state_size = 0 if features.forgets else len(reads) * features.state_size

    def read(self, inputs: Floats, states: Floats) -> Floats:
        """Give the readout of each tile in turn."""
        features, seen = self._features, self._seen(inputs)
        if features.forgets:
            at_rest = np.zeros((*seen.shape[:2], features.state_size))
            own = _carried(features.advance, features.advance_derivative, seen, at_rest)
        else:
            own = self._by_tile(states)
        values = _carried(features.values, features.derivative, seen, own)
        return self._by_run(values @ self._readout.T)

    def advance(self, inputs: Floats, states: Floats) -> Floats:
        """Give the states once they have taken in the inputs."""
        features = self._features
        if features.forgets:
            return states
        seen, own = self._seen(inputs), self._by_tile(states)
        return self._by_run(_carried(features.advance, features.advance_derivative, seen, own))

    def _seen(self, inputs: Floats) -> Floats:
        channels = self._reads.ravel()
        return self._by_tile(np.where(channels < 0, 0.0, inputs[..., channels]))

    def _by_tile(self, values: Floats) -> Floats:
        """Turn (runs, 1 + V, tiles · size) into (runs · tiles, 1 + V, size)."""
        runs, carried, _ = values.shape
        tiles = len(self._reads)
        apart = values.reshape(runs, carried, tiles, -1)
        return apart.swapaxes(1, 2).reshape(runs * tiles, carried, -1)

    def _by_run(self, values: Floats) -> Floats:
        """Undo `_by_tile`."""
        _, carried, size = values.shape
        apart = values.reshape(-1, len(self._reads), carried, size)
        return apart.swapaxes(1, 2).reshape(len(apart), carried, -1)


def _carried(
    function: Callable[..., Floats],
    derivative: Callable[..., Floats],
    inputs: Floats,
    states: Floats,
) -> Floats:
    """Apply a function to the values, and its derivative to the directions that follow them."""
    values = function(inputs[:, 0], states[:, 0])[:, None]
    if inputs.shape[1] == 1:
        return values
    changes = derivative(inputs[:, 0], states[:, 0], inputs[:, 1:], states[:, 1:])
    return np.concatenate([values, changes], axis=1)
