"""The samples of tiles that share a readout: what a tile would see at any of their positions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from core.arrays import Floats, Ints
from core.features.stack import Features
from core.models.arrangement.forced import Forced
from core.models.arrangement.lags import Lags
from core.models.arrangement.tiling import Tiling
from core.models.targets import Target
from core.recording import Recording
from core.training.regression import (
    BLOCK,
    Perturb,
    Regression,
    in_reading_order,
    perturbed,
    series_regression,
    wanted_in,
)
from core.training.sensitivity.matrix import sensitivity_matrix
from core.training.sensitivity.sampling import Samples

# Positions are plenty, so a short series still gives about this many samples for each feature.
SAMPLES_PER_FEATURE = 16

# A position is kept for so many times `sync_steps`, and for at least so many steps.
_STRETCH_SYNCS = 2
_LEAST_STRETCH = 50


@dataclass(frozen=True, eq=False)
class TileRegression:
    """Every trained row is used, at positions that take turns.

    Features that forget take another position at each row. The others keep one for a stretch.
    The delays must lie within the rows that synchronize.
    """

    features: Features
    tiling: Tiling
    group: int
    lags: Lags
    target: Target
    forced: Forced

    @property
    def readout_shape(self) -> tuple[int, int]:
        return len(self.tiling.centre), self.features.size

    def samples(self, recording: Recording, perturb: Perturb) -> Iterator[tuple[Floats, Floats]]:
        centre = self.tiling.centre
        if not self.features.forgets:
            for block, targets in self._local.samples(self._stretches(recording), perturb):
                yield block, targets[:, centre]
            return
        every_row, every_read = self._single_rows(recording)
        wanted = wanted_in(recording, self.target, self.lags.stride, self.tiling.dimension)
        fed_back = self.features.dimension - self.features.forcing
        for first in range(0, len(every_row), BLOCK):
            rows = every_row[first : first + BLOCK]
            reads = every_read[first : first + BLOCK]
            inputs = perturbed(self._delayed_inputs(recording, rows, reads), perturb, fed_back)
            values = self.features.values(inputs, self.features.drive(inputs))
            yield values, _picked(wanted, recording.joins, rows, reads[:, centre])

    def sensitivity(self, recording: Recording, steps: int, samples: Samples) -> Floats:
        if self.features.forgets:  # so the rows need not follow one another, and K is 1
            inputs = self._delayed_inputs(recording, *self._single_rows(recording))
            local = Recording(np.pad(inputs, ((1, 1), (0, 0))), 0)
            return sensitivity_matrix(self.features, local, 1, _at_most(samples, len(inputs)))
        local = self._stretches(recording)
        samples = _at_most(samples, local.train_steps - steps * len(local.trajectories))
        return self._local.sensitivity(local, steps, samples)

    @property
    def _local(self) -> Regression:
        """The regression on a series of what one tile sees."""
        channels = self.tiling.local.dimension
        return series_regression(self.features, self.lags, self.target, self.forced, channels)

    def _single_rows(self, recording: Recording) -> tuple[Ints, Ints]:
        """Give a row for each sample, and the channels that are read there."""
        rows = np.concatenate([np.arange(*span) for span in self._trained_spans(recording)])
        reads = self._reads()
        passes = self._passes(recording)
        return np.tile(rows, passes), reads[_take_turns(len(rows), passes, len(reads))]

    def _stretches(self, recording: Recording) -> Recording:
        """Give a trajectory for each stretch, with the rows before it that synchronize."""
        reads = self._reads()
        passes = self._passes(recording)
        sync = self._sync_steps(recording)
        length = max(_STRETCH_SYNCS * recording.sync_steps, _LEAST_STRETCH)
        if passes == len(reads):  # every position gets every row, so nothing needs to be cut
            length = len(recording.series)
        stretches = [
            np.arange(first - sync, min(first + length, end) + self.lags.stride)[:, None]
            for begin, end in self._trained_spans(recording)
            for first in range(begin, end, length)
        ]
        positions = _take_turns(len(stretches), passes, len(reads))
        places = list(zip(stretches * passes, reads[positions], strict=True))
        local = Recording.joining([_gathered(recording.series, *place) for place in places], sync)
        if recording.physics_parts is None:
            return local
        sites = self.tiling.local.dimension
        parts = [_gathered(recording.physics_parts, rows, own[:sites]) for rows, own in places]
        return replace(local, physics_parts=np.concatenate(parts))

    def _delayed_inputs(self, recording: Recording, rows: Ints, reads: Ints) -> Floats:
        past_rows = rows[:, None] - self.lags.stride * np.arange(self.lags.delays)
        inputs = _gathered(recording.series, past_rows[:, :, None], reads[:, None])
        return in_reading_order(
            inputs.reshape(len(rows), -1), self.forced, self.tiling.local.dimension
        )

    def _sync_steps(self, recording: Recording) -> int:
        """Count the rows before the first sample. Its target is the same row at any stride."""
        return recording.sync_steps + 1 - self.lags.stride

    def _trained_spans(self, recording: Recording) -> list[tuple[int, int]]:
        """Give the range of rows in each trajectory that are a sample."""
        ends = zip((0, *recording.joins), (*recording.joins, len(recording.series)), strict=True)
        sync = self._sync_steps(recording)
        return [(begin + sync, end - self.lags.stride) for begin, end in ends]

    def _reads(self) -> Ints:
        """Give what a tile reads of one state at each position, its forcing last."""
        sites = self.tiling.reads(self.tiling.positions[self.group])
        return self.forced.reads(sites, self.tiling.dimension, 1)

    def _passes(self, recording: Recording) -> int:
        """Count the positions at which each row is used."""
        wanted = SAMPLES_PER_FEATURE * self.features.size / recording.train_steps
        return int(np.clip(int(wanted), 1, len(self.tiling.positions[self.group])))


def _take_turns(count: int, passes: int, positions: int) -> Ints:
    """Give a position to each of `count` things in each pass, so that a thing meets none twice."""
    order = np.random.default_rng(0).permutation(positions)
    return order[(passes * np.arange(count) + np.arange(passes)[:, None]).ravel() % positions]


def _gathered(series: Floats, rows: Ints, channels: Ints) -> Floats:
    """Give the values there, and zero past an open end."""
    return np.where(channels < 0, 0.0, series[rows, channels])


def _picked(each: list[Floats], joins: tuple[int, ...], rows: Ints, channels: Ints) -> Floats:
    """Pick from an array for each trajectory, by the recording's rows, without joining them."""
    begins = np.array([0, *joins])
    numbers = np.searchsorted(begins, rows, "right") - 1
    out = np.empty(channels.shape)
    for number in np.unique(numbers):
        own = numbers == number
        out[own] = each[number][rows[own, None] - begins[number], channels[own]]
    return out


def _at_most(samples: Samples, available: int) -> Samples:
    return min(samples, available) if isinstance(samples, int) else samples
