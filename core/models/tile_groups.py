"""Training the tiles that share a readout, on what a tile would see at any of their positions."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from core.arrays import Floats, Ints
from core.models.base import Perturb, Recording, Samples
from core.models.reservoir import Reservoir, features
from core.models.sensitivity import lmnt_matrix
from core.models.single import Single
from core.models.tiling import Tiling

# Positions are plenty, so a short series still gives about this many samples for each feature.
SAMPLES_PER_FEATURE = 16

_BLOCK = 1024  # samples whose features are held at once
_STRETCH_SYNCS, _LEAST_STRETCH = 2, 50  # a position is kept for so many trained steps


@dataclass(frozen=True, eq=False)
class Group:
    """Every trained row is used, at positions that change from stretch to stretch."""

    reservoir: Reservoir
    tiling: Tiling
    number: int
    gain: Floats
    shift: Floats

    @property
    def readout_shape(self) -> tuple[int, int]:
        return len(self.tiling.centre), self.reservoir.feature_count

    def samples(self, recording: Recording, perturb: Perturb) -> Iterator[tuple[Floats, Floats]]:
        centre = self.tiling.centre
        if not self.reservoir.forgets:
            for block, targets in Single(self.reservoir).samples(self._local(recording), perturb):
                yield block, targets[:, centre]
            return
        rows, reads = self._moments(recording)
        for first in range(0, len(rows), _BLOCK):
            now, own = rows[first : first + _BLOCK, None], reads[first : first + _BLOCK]
            inputs = perturb(self._seen(recording, now, own))
            targets = self._seen(recording, now + 1, own[:, centre])
            yield features(inputs, self.reservoir.drive(inputs)), targets

    def sensitivity(self, recording: Recording, steps: int, samples: Samples) -> Floats:
        if self.reservoir.forgets:  # so the rows need not follow one another, and K is 1
            rows, reads = self._moments(recording)
            seen = self._seen(recording, rows[:, None], reads)
            local, steps = Recording(np.pad(seen, ((1, 1), (0, 0))), 0), 1
        else:
            local = self._local(recording)
        if isinstance(samples, int):
            samples = min(samples, local.train_steps - steps * len(local.trajectories))
        return lmnt_matrix(self.reservoir, local, steps, samples)

    def _moments(self, recording: Recording) -> tuple[Ints, Ints]:
        """A row and the channels read there, for each sample of a reservoir that forgets."""
        rows = np.concatenate([np.arange(*span) for span in _trained(recording)])
        reads, passes = self._reads(), self._passes(recording)
        return np.tile(rows, passes), reads[self._schedule(len(rows), passes, len(reads))]

    def _local(self, recording: Recording) -> Recording:
        """A trajectory for each stretch, with the rows before it that synchronize."""
        reads, passes, sync = self._reads(), self._passes(recording), recording.sync_steps
        length = max(_STRETCH_SYNCS * sync, _LEAST_STRETCH)
        length = len(recording.series) if passes == len(reads) else length
        stretches = [
            np.arange(first - sync, min(first + length, end) + 1)[:, None]
            for begin, end in _trained(recording)
            for first in range(begin, end, length)
        ]
        schedule = self._schedule(len(stretches), passes, len(reads))
        seen = [
            self._seen(recording, rows, reads[position])
            for rows, position in zip(stretches * passes, schedule, strict=True)
        ]
        joins = np.cumsum([len(rows) for rows in seen[:-1]], dtype=int)
        return Recording(np.concatenate(seen), sync, joins=tuple(joins))

    def _reads(self) -> Ints:
        return self.tiling.reads(self.tiling.positions[self.number])

    def _passes(self, recording: Recording) -> int:
        wanted = SAMPLES_PER_FEATURE * self.reservoir.feature_count / recording.train_steps
        return int(np.clip(int(wanted), 1, len(self.tiling.positions[self.number])))

    @staticmethod
    def _schedule(count: int, passes: int, positions: int) -> Ints:
        """For `passes` over `count` things. Positions take turns, and a thing meets none twice."""
        order = np.random.default_rng(0).permutation(positions)
        return order[(passes * np.arange(count) + np.arange(passes)[:, None]).ravel() % positions]

    def _seen(self, recording: Recording, rows: Ints, channels: Ints) -> Floats:
        values = recording.series[rows, channels] * self.gain[channels] + self.shift[channels]
        return np.where(channels < 0, 0.0, values)


def _trained(recording: Recording) -> list[tuple[int, int]]:
    """The rows of each trajectory whose next one is a target."""
    ends = zip((0, *recording.joins), (*recording.joins, len(recording.series)), strict=True)
    return [(begin + recording.sync_steps, end - 1) for begin, end in ends]
