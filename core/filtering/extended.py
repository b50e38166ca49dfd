"""The extended Kalman filter, which follows measured rows with a model's step.

It leaves a track: the model, linearized at each of the filter's estimates. Smoothing, estimating
the noise and refining a readout then all work on that linear system, and need no model.
"""

import copy
from typing import Self

import numpy as np

from core.arrays import Floats, writable
from core.filtering.dynamics import Dynamics, Noise
from core.filtering.track import Track
from core.kernels import extended_kalman
from core.kernels.extended_kalman import NUDGE, UNKNOWN, Belief
from core.kernels.kalman import Linear


def follow(dynamics: Dynamics, rows: Floats, noise: Noise, warm_up: int = 0) -> Track:
    """Filter `rows`, (runs, rows, width), in which NaN is a missing value.

    The first `warm_up` rows only drive the model's memory. The track begins after them, with the
    rows that the filter starts from: as many as the dynamics' depth.
    """
    return Follower(dynamics, noise).run(rows, warm_up)


def run_freely(dynamics: Dynamics, rows: Floats, variances: Floats, warm_up: int = 0) -> Track:
    """Start as `follow` does, and correct nothing. The errors are weighed by these `variances`."""
    noise = Noise(variances, np.zeros_like(variances))
    return Follower(dynamics, noise, corrects=False).run(rows, warm_up)


def filled(rows: Floats) -> Floats:
    """Fill the gaps of (runs, rows, M) linearly, and an empty channel with its mean, 0."""
    is_missing = np.isnan(rows)
    if not is_missing.any():
        return rows
    rows = np.where(is_missing, 0.0, rows)
    for run, channel in np.argwhere(is_missing.any(axis=1) & ~is_missing.all(axis=1)):
        known = np.flatnonzero(~is_missing[run, :, channel])
        values = rows[run, :, channel]
        values[:] = np.interp(np.arange(len(values)), known, values[known])
    return rows


class Follower:
    """The filter of some runs. After `run` it goes on a row at a time: `expect`, then `take_in`."""

    _belief: Belief
    _copies: "_NudgedCopies"
    _stepped: Floats  # (runs, 1 + copies, M): what `expect` found

    def __init__(self, dynamics: Dynamics, noise: Noise, *, corrects: bool = True) -> None:
        patches = dynamics.patches
        self._dynamics = dynamics
        self._layout = patches.layout
        self._observation = writable(noise.observation[patches.channels])
        self._model = writable(noise.model[patches.channels])
        self._first_doubt = UNKNOWN if corrects else 0.0
        # The fading mean of a right filter's squared errors is 1, and steadier with more channels.
        self._most_surprise = 1 + 3 / patches.size**0.25 if corrects else np.inf

    def run(self, rows: Floats, warm_up: int) -> Track:
        """Start afresh, and follow `rows` as `follow` describes."""
        dynamics = self._dynamics
        patches, depth = dynamics.patches, dynamics.depth
        dimension = len(patches.colours)
        lead = filled(rows[:, : warm_up + depth])
        first_rows = lead[:, warm_up:, :dimension]
        rows = rows[:, warm_up:]
        forcing = filled(rows[..., dimension:])
        record = _empty_record(dynamics, rows)
        record.offsets[:, :, :depth] = first_rows[:, :, patches.channels].swapaxes(1, 2)
        record.doubts[:, :, :depth] = self._first_doubt
        self._belief = _first_belief(first_rows, record, self._observation, self._model)
        self._copies = _NudgedCopies(dynamics, dynamics.remember(lead))

        runs, steps, width = rows.shape
        inputs = np.zeros((runs, steps, dynamics.delays * width))
        outputs = np.zeros((runs, steps, dimension))
        memories = np.zeros((runs, steps, *self._copies.memory.shape[1:]))
        with np.errstate(all="ignore"):  # a step may overflow, and the filter then starts again
            for step in range(depth, steps):
                newest_first = forcing[:, step - dynamics.delays : step][:, ::-1]
                inputs[:, step], outputs[:, step] = self.expect(newest_first)
                memories[:, step] = self._copies.memory
                self._advance(record, step)
        return Track(patches, record, inputs, outputs, memories, self._belief.covariances)

    def expect(self, forcing: Floats) -> tuple[Floats, Floats]:
        """Step with the delayed rows' forcing, (runs, delays, F). Give its inputs and outputs."""
        rows = np.concatenate([self._belief.means[:, : self._dynamics.delays], forcing], axis=2)
        inputs = rows.reshape(len(rows), -1)
        self._stepped = self._copies.step(inputs)
        return inputs, self._stepped[:, 0]

    def take_in(self, measured: Floats) -> None:
        """Correct what was expected by a row for each run, in which NaN is a missing value."""
        self._advance(_empty_record(self._dynamics, measured[:, None]), 0)

    def copy(self) -> Self:
        other = copy.copy(self)
        other._belief = copy.deepcopy(self._belief)
        other._copies = self._copies.copy()
        return other

    def _advance(self, record: Linear, step: int) -> None:
        belief = self._belief
        before = belief.means.copy()
        noise = self._observation, self._model
        extended_kalman.advance(
            self._layout, self._stepped, *noise, self._most_surprise, belief, record, step
        )
        self._copies.correct(belief.means[:, 1:] - before[:, :-1])


def _empty_record(dynamics: Dynamics, rows: Floats) -> Linear:
    """Give a linear system for each run and patch, with the rows that it sees."""
    seen = writable(rows[:, :, dynamics.patches.channels].swapaxes(1, 2))
    jacobians = np.zeros((*seen.shape, dynamics.depth * dynamics.patches.size))
    return Linear(jacobians, np.zeros(seen.shape), np.zeros(seen.shape[:3]), seen)


def _first_belief(first_rows: Floats, record: Linear, observation: Floats, model: Floats) -> Belief:
    """Take the first rows as they were measured, each with the variance that this leaves."""
    runs, depth, _ = first_rows.shape
    prior = record.doubts[:, :, :depth, None] + model[:, None]
    posterior = prior * observation[:, None] / (prior + observation[:, None])
    variances = np.where(np.isnan(record.rows[:, :, :depth]), prior, posterior)
    diagonals = variances[:, :, ::-1].reshape(runs, len(model), -1)
    return Belief(
        means=first_rows[:, ::-1].copy(),
        covariances=writable(diagonals[..., None] * np.eye(diagonals.shape[2])),
        surprises=np.ones((runs, len(model))),
        doubts=np.zeros((runs, len(model))),
        restarts=np.zeros((runs, len(model)), np.int64),
    )


class _NudgedCopies:
    """Each run, and a copy of it for each colour in each of the last rows, in which that is nudged.

    A copy whose nudge lies in the past has a memory that took the nudge in. So the differences
    give the derivative by the last rows, even of a model that reads only the newest.
    """

    def __init__(self, dynamics: Dynamics, memory: Floats) -> None:
        patches = dynamics.patches
        self._dynamics = dynamics
        self._colours = len(patches.nearest)
        one_row = NUDGE * (patches.colours == np.arange(self._colours)[:, None])
        one_row = np.pad(one_row, ((0, 0), (0, dynamics.width - one_row.shape[1])))
        nudges = np.kron(np.eye(dynamics.depth, dynamics.delays), one_row)
        self._nudges = np.vstack([np.zeros(nudges.shape[1]), nudges])
        self._nearest_to_tiles = patches.nearest[:, dynamics.tile_channels]
        self.memory = memory
        # Each copy's memory less the run's own.
        self._changes = np.zeros((len(memory), len(self._nudges), *memory.shape[1:]))

    def copy(self) -> Self:
        other = copy.copy(self)
        other._changes = self._changes.copy()
        return other

    def step(self, inputs: Floats) -> Floats:
        """Give the next row of each run and its copies, (runs, 1 + copies, M)."""
        runs, count = self._changes.shape[:2]
        nudged = (inputs[:, None] + self._nudges).reshape(runs * count, -1)
        memories = self.memory[:, None] + self._changes
        rows, memories = self._dynamics.step(
            nudged, memories.reshape(runs * count, *self.memory.shape[1:])
        )
        if self.memory.size:
            memories = memories.reshape(self._changes.shape)
            if not np.isfinite(memories.sum()):
                memories = np.nan_to_num(memories, posinf=0.0, neginf=0.0)
            self.memory = memories[:, 0]
            a_row_older = self._changes[:, 1 + self._colours :]
            np.subtract(memories[:, 1 : -self._colours], memories[:, :1], out=a_row_older)
        return writable(rows).reshape(runs, count, -1)

    def correct(self, corrections: Floats) -> None:
        """Let the memory follow the corrections to the rows that it took in, (runs, rows, M)."""
        if self.memory.size:
            changes = self._changes[:, 1 + self._colours :]
            by_tile = corrections[:, :, self._nearest_to_tiles].reshape(changes.shape[:3])
            self.memory = self.memory + np.einsum("rct,rcts->rts", by_tile / NUDGE, changes)
