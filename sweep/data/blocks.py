"""Validation by blocks: each training set leaves one stretch of the rows out, and is tested on it.

    |· tests ·|———————————— set 0 ————————————————|
    |— set 1 —|· tests ·|———————— set 1 ——————————|
    |———————————— set 2 ————————————————|· tests ·|
    |———————————— BEFORE_HELD_OUT ————————————————|· the verdict ·|

That suits a driven system, which does not change with time, but does other things under other
forcing. Validation that rolls would never test the early rows.
"""

from dataclasses import dataclass

from sweep.config.schema import Config
from sweep.config.systems import FilesSection
from sweep.data.rolling import Rolling, open_rolling
from sweep.data.splitting import Inputs
from sweep.errors import InputError
from sweep.experiment.row_ranges import RowRange, TrainingRows
from sweep.readers.series import Series


@dataclass(frozen=True, kw_only=True, eq=False)
class Blocks(Rolling):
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

    def _tested_end(self, series: Series, index: int) -> int:
        return self._cut(series, index + 1)


def open_validated(config: Config, section: FilesSection, inputs: Inputs) -> tuple[Config, Rolling]:
    """Validate by blocks if the config asks for those, and otherwise by rolling."""
    config, source = open_rolling(config, section, inputs, Blocks if section.blocks else Rolling)
    if section.blocks and config.ensemble.training_sets < 2:
        raise InputError("ensemble.training_sets: `blocks` needs at least 2, one for each block")
    return config, source
