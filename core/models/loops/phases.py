"""Delays and a stride, around a loop that steps one phase of the delayed states."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from core.arrays import Floats
from core.models.arrangement.base import Arrangement
from core.models.arrangement.lags import Lags
from core.models.loops.base import Loop, Start, step_blocks


def synchronize_phases(
    lags: Lags, synchronize: Callable[[Floats], Floats], histories: Floats
) -> Floats:
    """Give each run's state for a `PhaseLoop`. `synchronize` gives the state of one phase."""
    runs, length, _ = histories.shape
    padded = np.pad(histories, ((0, 0), (max(lags.stride - length, 0), 0), (0, 0)), "edge")
    inputs = lags.delayed(padded)
    next_rows = range(padded.shape[1], padded.shape[1] + lags.stride)
    states = [synchronize(inputs[:, row % lags.stride :: lags.stride]) for row in next_rows]
    phases = np.concatenate([inputs[:, -lags.stride :], np.stack(states, axis=1)], axis=2)
    return phases.reshape(runs, -1)


def newest_phase(arrangement: Arrangement, start: Start) -> Start:
    """Give the start, for the inner loop, of the phase that each run's last row belongs to."""
    phase = start.states.reshape(len(start.inputs), arrangement.lags.stride, -1)[:, -1]
    inputs, states = np.split(phase, [arrangement.size], axis=1)
    return Start(states, inputs, start.forcing)


@dataclass(frozen=True)
class PhaseLoop(Loop):
    """Each phase is a run of the inner loop.

    A run's state is each phase's delayed states and its own state, the phase that is due first.
    Forcing goes with a single phase, whose delayed states then hold it.
    """

    inner: Loop
    arrangement: Arrangement

    def advance(self, start: Start, steps: int) -> tuple[Floats, Start]:
        runs, dimension = start.inputs.shape
        stride = self.arrangement.lags.stride
        rounds, rest = divmod(steps, stride)
        phases = start.states.reshape(runs, stride, -1).copy()
        phases[:, -1, :dimension] = start.inputs
        out, forcing = self._run(phases, rounds, start.forcing)
        if rest:
            out = np.concatenate([out, self._run(phases[:, :rest], 1, None)[0]])
        after = np.roll(phases, -rest, axis=1)
        return out, Start(after.reshape(runs, -1), after[:, -1, :dimension].copy(), forcing)

    def _run(
        self, phases: Floats, rounds: int, forcing: Floats | None
    ) -> tuple[Floats, Floats | None]:
        """Move `phases` along in place. Give their outputs in order, and the forcing left."""
        runs, count, _ = phases.shape
        flat = phases.reshape(runs * count, -1)
        size, dimension = self.arrangement.size, self.arrangement.sites.dimension
        start = Start(flat[:, size:], flat[:, :size], forcing)
        out = np.empty((rounds, count, runs, dimension))
        for block in step_blocks(rounds, start.inputs.size):
            delayed, start = self.inner.advance(start, block.stop - block.start)
            newest = delayed[..., :dimension].reshape(-1, runs, count, dimension)
            out[block] = newest.transpose(0, 2, 1, 3)
        phases[:] = np.hstack([start.inputs, start.states]).reshape(phases.shape)
        return out.reshape(rounds * count, runs, dimension), start.forcing
