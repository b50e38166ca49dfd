"""A model of what is left of a series after its adjustments, such as its season and its trend.

rows → adjustments → remainder → a network or a simple forecast → adjustments⁻¹ → rows
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from core.arrays import Bounds, Floats
from core.filtering.extended import filled
from core.forcing import Forcing, held_after, past_of
from core.models.closed_loop import Linearized
from core.models.committee_member import CommitteeMember
from core.models.denoising import Estimate
from core.models.loops.base import Loop, Start
from core.transforms.adjustments.base import Adjustment, Split
from core.transforms.scaling import Scaling


@dataclass(frozen=True, eq=False)
class Adjusted(CommitteeMember):
    """A run's state is what each adjustment keeps, and then the inner model's input and state."""

    adjustments: tuple[Adjustment, ...]
    dimension: int  # M
    scaling: Scaling  # which standardizes the remainder
    inner: CommitteeMember
    inner_bounds: Bounds  # of the remainder, which hold wherever any bounds are asked for
    reach: int  # the last rows of a remainder, which are all that the inner model starts from

    @property
    def residuals(self) -> Floats:
        return self.inner.residuals

    @property
    def filters(self) -> bool:
        return self.inner.filters

    @property
    def stands_alone(self) -> bool:
        return self.inner.stands_alone and not any(one.reads_forcing for one in self.adjustments)

    @property
    def follows_level(self) -> bool:
        return self.inner.follows_level or any(one.follows_level for one in self.adjustments)

    @property
    def rows_needed(self) -> int:
        return max(one.rows_needed for one in self.adjustments)

    def remainder_of(self, series: Floats, forcing: Forcing | None = None) -> Floats:
        """Give the standardized remainder of (runs, rows, M). A channel's gaps stay gaps."""
        remainder = self._split(series, forcing).remainder
        if remainder.shape == series.shape:
            remainder[np.isnan(series)] = np.nan
        return remainder

    def with_residuals(
        self, series: Floats, sync_steps: int, forcing: Forcing | None = None
    ) -> Self:
        remainder = self.remainder_of(series[None], forcing)[0]
        return replace(self, inner=self.inner.with_residuals(remainder, sync_steps, forcing))

    def estimate(self, histories: Floats, forcing: Forcing | None = None) -> Estimate:
        if not self.filters:
            return Estimate.as_measured(histories, forcing)
        remainder = self.remainder_of(histories, forcing)
        found = self.inner.estimate(remainder, forcing)
        remainder = filled(remainder)
        remainder[:, -found.rows.shape[1] :] = found.rows
        return Estimate(self.rejoined(histories, remainder, forcing), found.doubts, forcing=forcing)

    def denoise(self, series: Floats, forcing: Forcing | None = None) -> Estimate:
        found = self.inner.denoise(self.remainder_of(series, forcing), forcing)
        return Estimate(self.rejoined(series, found.rows, forcing), found.doubts, forcing=forcing)

    def as_measured(self, rows: Floats, rng: np.random.Generator) -> Floats:
        if not self.filters:
            return rows
        return self.rejoined(rows, self.inner.as_measured(self.remainder_of(rows), rng))

    def start_from(self, estimates: Sequence[Estimate]) -> Start:
        (estimate,) = estimates
        remainder, kept = self._split(estimate.rows, estimate.forcing)
        latest = Estimate.as_measured(remainder[:, -self.reach :], estimate.forcing)
        return _joined(kept, self.inner.start_from([latest]), estimate.rows[:, -1].copy())

    def loop(self, bounds: Bounds = None) -> Loop:
        inner = self.inner.loop(None if bounds is None else self.inner_bounds)
        return _AdjustedLoop(self, inner, bounds)

    def paths(
        self,
        histories: Floats,
        steps: int,
        streams: Sequence[np.random.Generator],
        bounds: Bounds = None,
        forcing: Forcing | None = None,
    ) -> Floats:
        remainder, kept = self._split(histories, forcing)
        inner_bounds = None if bounds is None else self.inner_bounds
        paths = self.inner.paths(remainder[:, -self.reach :], steps, streams, inner_bounds, forcing)
        runs = np.arange(len(streams)) % len(histories)
        future = None if forcing is None else forcing.future[runs]
        rows, _ = self.restore(paths.transpose(1, 0, 2), kept[runs], future, bounds)
        return rows.transpose(1, 0, 2)

    def linearizations(self, start: Start) -> list[Linearized]:
        """Give those of the remainder's model, since no adjustment feeds back."""
        return self.inner.linearizations(self.parts_of(start)[1])

    def parts_of(self, start: Start) -> tuple[Floats, Start]:
        """Give what the adjustments keep, and the inner model's own start."""
        end = self._kept_ends[-1]
        kept, inputs, states = np.split(start.states, [end, end + self.scaling.dimension], axis=1)
        return kept, Start(states, inputs, start.forcing)

    def restore(
        self, remainder: Floats, kept: Floats, future: Floats | None, bounds: Bounds
    ) -> tuple[Floats, Floats]:
        """Turn the inner model's forecast, (steps, runs, channels), into rows, and move on."""
        each = np.split(kept, self._kept_ends[:-1], axis=1)
        forcing = None if future is None else held_after(future, 0, len(remainder))
        with np.errstate(all="ignore"):  # an unstable run overflows
            rows = self.scaling.backward(remainder)
            for number in reversed(range(len(each))):
                rows, each[number] = self.adjustments[number].restore(rows, each[number], forcing)
        if bounds is not None and not self.follows_level:
            np.clip(rows, *bounds, out=rows)
        return rows, np.hstack(each)

    def _splits(self, series: Floats, forcing: Forcing | None = None) -> list[Split]:
        splits = []
        for adjustment in self.adjustments:
            splits.append(adjustment.split(series, past_of(forcing)))
            series = splits[-1].remainder
        return splits

    def _split(self, series: Floats, forcing: Forcing | None) -> Split:
        splits = self._splits(filled(series), forcing)
        kept = np.hstack([split.kept for split in splits])
        return Split(np.ascontiguousarray(self.scaling.forward(splits[-1].remainder)), kept)

    def rejoined(self, series: Floats, remainder: Floats, forcing: Forcing | None = None) -> Floats:
        """Give `series` as it would be with this standardized remainder in place of its own."""
        stages = [filled(series)]
        stages += [split.remainder for split in self._splits(stages[0], forcing)[:-1]]
        rows = self.scaling.backward(remainder)
        for adjustment, before in zip(self.adjustments[::-1], stages[::-1], strict=True):
            rows = adjustment.rejoined(before, rows, past_of(forcing))
        return rows

    @cached_property
    def _kept_ends(self) -> list[int]:
        splits = self._splits(np.zeros((1, 1, self.dimension)))
        return np.cumsum([split.kept.size for split in splits]).tolist()

    def __str__(self) -> str:
        return f"{self.inner} ({', '.join(map(str, self.adjustments))})"


@dataclass(frozen=True)
class _AdjustedLoop(Loop):
    model: Adjusted
    inner: Loop
    bounds: Bounds

    def advance(self, start: Start, steps: int) -> tuple[Floats, Start]:
        kept, own = self.model.parts_of(start)
        remainder, end = self.inner.advance(own, steps)
        rows, kept = self.model.restore(remainder, kept, start.forcing, self.bounds)
        return rows, _joined(kept, end, rows[-1].copy())


def _joined(kept: Floats, inner: Start, last_rows: Floats) -> Start:
    return Start(np.hstack([kept, inner.inputs, inner.states]), last_rows, inner.forcing)
