"""Forcing: inputs that are known in advance. They drive a model, and are never forecast.

A row of forcing acts on the same row of the channels. It stays in the data's units until a network
takes it in.
"""

from typing import NamedTuple, Self

import numpy as np

from core.arrays import Bools, Floats, Ints


class Forcing(NamedTuple):
    """The forcing of several runs, on both sides of the end of their histories."""

    past: Floats  # (runs, rows, F), whose last row goes with the history's last
    future: Floats  # (runs, steps, F); once these run out, the last one holds

    @classmethod
    def of_series(cls, rows: Floats) -> Self:
        """Take the forcing of one trajectory, (rows, F), of which nothing further is known."""
        return cls(rows[None], rows[None, -1:])

    def select(self, runs: slice | Bools | Ints | list[int]) -> "Forcing":
        return Forcing(self.past[runs], self.future[runs])

    def following(self, rows: int) -> Floats:
        """Give the row that follows each of a history's last `rows`, which drives its step."""
        known = np.concatenate([self.past, self.future[:, :1]], axis=1)
        return known[:, known.shape[1] - rows :]


def selected(forcing: Forcing | None, runs: slice | Bools | Ints | list[int]) -> Forcing | None:
    return None if forcing is None else forcing.select(runs)


def past_of(forcing: Forcing | None) -> Floats | None:
    return None if forcing is None else forcing.past


def held_after(future: Floats, first: int, count: int | None = None) -> Floats:
    """Give `count` rows of `future` from `first` on, or all that are left. The last one holds."""
    last = future.shape[1] - 1
    if count is None:
        return future[:, min(first, last) :]
    return future[:, np.minimum(np.arange(first, first + count), last)]


def are_parameters(trajectories: list[Floats]) -> Bools:
    """Say for each column of forcing whether it is constant within each trajectory."""
    return np.max([np.ptp(rows, axis=0) for rows in trajectories], axis=0) == 0


def long_future(future: Floats, trained: list[Floats], steps: int) -> Floats:
    """Make forcing for runs of any length, (runs, steps, F), like the `trained` trajectories'.

    A parameter keeps each run's own value. The other columns replay the longest trajectory.
    """
    is_parameter = are_parameters(trained)
    if is_parameter.all():
        return future[:, :1]
    longest = max(trained, key=len)
    firsts = np.arange(len(future))[:, None] * len(longest) // len(future)
    replayed = longest[(firsts + np.arange(steps)) % len(longest)]
    return np.where(is_parameter, future[:, :1], replayed)
