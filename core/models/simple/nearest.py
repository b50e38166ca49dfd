"""Copying what followed the past stretch that is most like the present one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from core.arrays import Floats, Ints, Named, checked
from core.models.simple.base import SimpleForecast, last_rows
from core.parameters import Domain, Parameter

_PATTERN = 30  # rows that a copy must match, at the most

COPY_STEPS = Parameter(
    "copy_steps",
    200,
    'The rows that simple = "nearest" copies, and then repeats; at most half the training rows.',
    Domain(1, 1_000_000, integer=True),
)


@dataclass(frozen=True, eq=False)
class NearestCopy(SimpleForecast):
    """A run's state is the row at which its copy began, and how many steps it has taken since."""

    rows: Floats  # the training trajectories, end to end
    lengths: Ints  # of those
    pattern: int  # the rows that a copy must match
    ahead: int  # the rows that are copied

    kind = "nearest"
    title = "copying the nearest past stretch"

    @classmethod
    def fit(cls, trajectories: Sequence[Floats], reach: int) -> Self:
        lengths = np.array([len(rows) for rows in trajectories])
        pattern = max(1, min(_PATTERN, reach, int(lengths.max()) // 4))
        return cls(np.concatenate(trajectories), lengths, pattern, 1)

    def copying(self, steps: int) -> Self:
        return replace(self, ahead=max(1, min(steps, int(self.lengths.max()) // 2)))

    def states_after(self, histories: Floats) -> Floats:
        ends = np.cumsum(self.lengths)
        spans = zip(ends - self.lengths + self.pattern, ends - self.ahead + 1, strict=True)
        starts = np.concatenate([np.arange(*span) for span in spans])
        squares = np.einsum("tm,tm->t", self.rows, self.rows)
        count = len(self.rows) - self.pattern + 1
        states = np.zeros((len(histories), 2))
        for state, pattern in zip(states, last_rows(histories, self.pattern), strict=True):
            terms = squares - 2 * pattern.reshape(self.pattern, -1) @ self.rows.T
            distances = np.sum([own[row : row + count] for row, own in enumerate(terms)], axis=0)
            state[0] = starts[distances[starts - self.pattern].argmin()]
        return states

    def run(self, states: Floats, channels: int, steps: int) -> tuple[Floats, Floats]:
        firsts, taken = states.T.astype(int)
        places = firsts + (taken + np.arange(steps)[:, None]) % self.ahead
        return self.rows[places], np.column_stack([states[:, 0], states[:, 1] + steps])

    def effect_of(self, kicks: Floats) -> Floats:
        return kicks

    def without_last(self, rows: int) -> Self:
        kept = len(self.rows) - rows
        lengths = np.diff(np.minimum(np.cumsum(self.lengths), kept), prepend=0)
        if lengths.max() <= self.pattern:
            return self
        return replace(self, rows=self.rows[:kept], lengths=lengths, ahead=1)

    @classmethod
    def from_arrays(cls, arrays: Named, dimension: int) -> Self:
        lengths = checked(arrays, "lengths", max(np.size(arrays["lengths"]), 1)).astype(int)
        pattern, ahead = (int(checked(arrays, key)) for key in ("pattern", "ahead"))
        if min(pattern, ahead, lengths.min()) < 1 or pattern + ahead > lengths.max():
            raise ValueError("`lengths` must leave room for `pattern` and `ahead`")
        return cls(checked(arrays, "rows", lengths.sum(), dimension), lengths, pattern, ahead)
