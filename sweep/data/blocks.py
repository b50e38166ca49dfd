"""Validation by blocks: each training set leaves one stretch of the rows out, and is tested on it.

    |· tests ·|———————————— set 0 ————————————————|
    |— set 1 —|· tests ·|———————— set 1 ——————————|
    |———————————— set 2 ————————————————|· tests ·|
    |———————————— BEFORE_HELD_OUT ————————————————|· the verdict ·|

That suits a driven system, which does not change with time, but does other things under other
forcing. Validation that rolls would never test the early rows. With parameters, a block is
the trajectories of some of their values, so a model is tested at values that it has not seen.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from core.arrays import Ints
from core.forcing import are_parameters
from sweep.config.schema import Config
from sweep.config.systems import FilesSection
from sweep.data.rolling import Rolling
from sweep.data.rolling_opening import open_rolling
from sweep.data.splitting import Inputs
from sweep.errors import InputError
from sweep.experiment.row_ranges import RowRange, TrainingRows
from sweep.readers.series import Series


@dataclass(frozen=True, kw_only=True, eq=False)
class TimeBlocks(Rolling):
    described = "Validation leaves out each block of rows in turn"

    def train_steps(self, index: TrainingRows) -> int:
        lost = self.ensemble.sync_steps + 1
        return sum(len(part.values) - lost for part in self._trained_parts(index))

    def _cut(self, series: Series, index: TrainingRows) -> int:
        """Find the first row of a training set's block. The first one leaves room for a history."""
        if isinstance(index, RowRange):
            return super()._cut(series, index)
        end = super()._cut(series, RowRange.BEFORE_HELD_OUT)
        first = min(self.ensemble.sync_steps + 1, end)
        return first + (end - first) * index // self.ensemble.training_sets

    def _usable(self, index: TrainingRows) -> list[int]:
        if isinstance(index, RowRange):
            return super()._usable(index)
        return [
            number
            for number, series in enumerate(self.trajectories)
            if self._cut(series, index) < self._cut(series, index + 1)
        ]

    def _spans(self, index: TrainingRows) -> list[tuple[Series, int, int]]:
        """The rows after a block are synchronized on its last ones, which are not fitted."""
        if isinstance(index, RowRange):
            return super()._spans(index)
        lost = self.ensemble.sync_steps + 1
        return [
            span
            for series in self.trajectories
            for span in (
                (series, 0, self._cut(series, index)),
                (
                    series,
                    self._cut(series, index + 1) - lost,
                    self._cut(series, RowRange.BEFORE_HELD_OUT),
                ),
            )
        ]

    def _tested_ends(self, series: Series, index: int) -> tuple[int, int]:
        return (self._cut(series, index + 1),) * 2


@dataclass(frozen=True, kw_only=True, eq=False)
class ParameterBlocks(TimeBlocks):
    """The trajectories are sorted by their parameters, and a block is those of some values."""

    described = "Validation leaves out some values of the parameters in turn"

    def _cut(self, series: Series, index: TrainingRows) -> int:
        """A trajectory that is left out is tested from its start on."""
        return super()._cut(series, index if isinstance(index, RowRange) else 0)

    def _usable(self, index: TrainingRows) -> list[int]:
        usable = super()._usable(RowRange.BEFORE_HELD_OUT)
        if isinstance(index, RowRange):
            return usable
        return [number for number in usable if self._blocks[number] == index]

    def _spans(self, index: TrainingRows) -> list[tuple[Series, int, int]]:
        if isinstance(index, RowRange):
            return super()._spans(index)
        spans = super()._spans(RowRange.BEFORE_HELD_OUT)
        return [span for span, block in zip(spans, self._blocks, strict=True) if block != index]

    def _tested_ends(self, series: Series, index: int) -> tuple[int, int]:
        return (self._cut(series, RowRange.BEFORE_HELD_OUT),) * 2

    @cached_property
    def _blocks(self) -> list[int]:
        ranks = parameter_ranks(self.trajectories)
        return (ranks * self.ensemble.training_sets // (ranks.max() + 1)).tolist()


def parameter_ranks(trajectories: tuple[Series, ...]) -> Ints:
    """Number the different values of the parameters in rising order, and give each trajectory's."""
    forcings = [series.forcing.values for series in trajectories if series.forcing]
    if not forcings or not (is_parameter := are_parameters(forcings)).any():
        return np.zeros(len(trajectories), np.int64)
    firsts = np.array([rows[0, is_parameter] for rows in forcings])
    return np.unique(firsts, axis=0, return_inverse=True)[1].ravel()


def open_validated(config: Config, section: FilesSection, inputs: Inputs) -> tuple[Config, Rolling]:
    """Validate by blocks if the config asks for those, and otherwise by rolling."""
    kind = {None: Rolling, "time": TimeBlocks, "parameters": ParameterBlocks}[section.blocks]
    config, source = open_rolling(config, section, inputs, kind)
    sets = config.ensemble.training_sets
    if section.blocks and sets < 2:
        raise InputError("ensemble.training_sets: `blocks` needs at least 2, one for each block")
    if section.blocks and not all(map(source.can_validate, range(sets))):
        raise InputError(
            f"ensemble.training_sets: there are too few rows, or values of the parameters, for "
            f"{sets} blocks; lower it or sync_steps"
        )
    return config, source
