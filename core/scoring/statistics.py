"""Intervals for an ensemble in which reservoirs, training sets and test trajectories are crossed.

Predictions that share a reservoir, a training set or a test trajectory are not independent, so
the bootstrap resamples those three, each on its own (Owen 2007, "The pigeonhole bootstrap").
"""

import bisect
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from core.arrays import Bools, Floats

TAIL = 0.025  # on each side of a 95% interval
REPLICATES = 1000


@dataclass(frozen=True, eq=False)
class Resampling:
    """How often each replicate draws each member and each test."""

    members: Floats  # (members, replicates)
    tests: Floats  # (tests, replicates)

    def of(self, members: Bools) -> "Resampling":
        """For values that exist on some members only; without the replicates that miss them all."""
        if members.all():
            return self
        weights = self.members[members]
        drawn = weights.any(axis=0)
        return Resampling(weights[:, drawn], self.tests[:, drawn])

    def means(self, values: Floats | Bools) -> Floats:
        """Each replicate's mean of `values`, (members, tests)."""
        sums = np.einsum("mb,mb->b", self.members, values @ self.tests)
        return sums / (self.members.sum(axis=0) * self.tests.sum(axis=0))


def resampling(
    rng: np.random.Generator, reservoirs: int, training_sets: int, tests: int
) -> Resampling:
    def counts(size: int) -> Floats:
        # Drawing n of n is too sure of a small sample. This many makes the interval of a mean
        # as wide as Student's: 2 of 5, 7 of 10, 17 of 20.
        freedom = max(size - 1, 1)
        draws = max(1, round(freedom * (ndtri(TAIL) / stdtrit(freedom, TAIL)) ** 2))
        drawn = rng.multinomial(draws, np.full(size, 1 / size), REPLICATES)
        return np.ascontiguousarray(drawn.T, np.float64)

    members = counts(reservoirs)[:, None] * counts(training_sets)
    return Resampling(members.reshape(-1, REPLICATES), counts(tests))


def median_interval(values: Floats, draws: Resampling) -> tuple[float, float]:
    """A replicate's median is at most x when half its weight is, so bisect on x: no sorting."""
    candidates = np.unique(values)

    def first(reached: float, half: float) -> float:
        def enough(x: float) -> bool:
            return bool(np.mean(draws.means(values <= x) >= half) >= reached)

        return float(candidates[bisect.bisect_left(candidates, True, key=enough)])

    return first(TAIL, 0.5), first(1 - TAIL, 0.5 + 1e-12)


def mean_interval(values: Floats | Bools, draws: Resampling) -> tuple[float, float]:
    low, high = np.quantile(draws.means(values), [TAIL, 1 - TAIL])
    return float(low), float(high)


def fraction_interval(outcomes: Bools, draws: Resampling) -> tuple[float, float]:
    """A bootstrap cannot draw what was never seen, and would give 1000/1000 no width at all.

    So each end reaches at least the exact binomial bound for as many members all agreeing.
    """
    low, high = mean_interval(outcomes, draws)
    unanimous = TAIL ** (1 / len(outcomes))
    return min(low, unanimous), max(high, 1 - unanimous)


def order_statistic_margin(values: Floats) -> float:
    """The paper's ±: the wider side of the median's 95% interval if values were independent."""
    ordered, count = np.sort(values, axis=None), values.size
    rank = max(int(np.floor(count / 2 - 1.96 * np.sqrt(count) / 2)), 1)
    median = np.median(ordered)
    return float(max(median - ordered[rank - 1], ordered[count - rank] - median))


def median_scores(values: Floats, median: float) -> Floats:
    """How far each value is above `median`, from −1 to 1, for paired tests between medians.

    Only the side that a value lies on moves a median. A ramp over ±20% in place of that step
    takes much of the noise out of paired differences, and stays blind to the tails.
    """
    return np.clip((values - median) / (0.2 * median or 1.0), -1, 1)
