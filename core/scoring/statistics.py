"""Intervals for an ensemble in which reservoirs, training sets and test trajectories are crossed.

Predictions that share a reservoir, a training set or a test trajectory are not independent, so
the bootstrap resamples those three, each on its own (Owen 2007, "The pigeonhole bootstrap").
A bootstrap draws only what was seen, which is too little where a factor has few levels or a kind
of level is rare. Each interval is widened for that.
"""

import bisect
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from core.arrays import Bools, Floats, Ints

TAIL = 0.025  # on each side of a 95% interval
REPLICATES = 1000
FEW = 8  # levels, from which the bootstrap alone is wide enough
_FEW_STARTS = 4
_LOG_LARGEST = 700.0  # exp overflows soon after

Interval = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Resampling:
    """How often each replicate draws each member and each test."""

    members: Floats  # (members, replicates)
    tests: Floats  # (tests, replicates)
    # Each member's reservoir and its training set. A factor that the ensemble holds fixed is left
    # out, so intervals are for that one level.
    factors: tuple[Ints, ...]

    @property
    def fewest_levels(self) -> int:
        """Among these members, of the factors that vary; 1 if none does."""
        return min((len(np.unique(levels)) for levels in self.factors), default=1)

    @property
    def has_spread(self) -> bool:
        """Whether anything varies, and all that does was seen at two levels or more."""
        if not self.members.size:
            return False
        return self.fewest_levels > 1 if self.factors else len(self.tests) > 1

    def of(self, members: Bools) -> "Resampling":
        """For values that exist on some members only; without the replicates that miss them all."""
        if members.all():
            return self
        weights = self.members[members]
        drawn = weights.any(axis=0)
        factors = tuple(levels[members] for levels in self.factors)
        return Resampling(weights[:, drawn], self.tests[:, drawn], factors)

    def scarce(self, values: Floats, statistic: Callable[[Floats], float]) -> list[Floats]:
        """For each factor of few levels, `statistic` of each level's values."""
        found = [
            [statistic(values[levels == level]) for level in seen]
            for levels in self.factors
            if len(seen := np.unique(levels)) < FEW
        ]
        if 1 < len(self.tests) < FEW:
            found.append([statistic(column) for column in values.T])
        return [np.array(each, float) for each in found]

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
    pairs = np.divmod(np.arange(reservoirs * training_sets), training_sets)
    factors = tuple(levels for levels in pairs if levels.any())
    return Resampling(members.reshape(-1, REPLICATES), counts(tests), factors)


def _shortfall(by_level: list[Floats]) -> float:
    """What Student's interval over these factors has beyond the normal one, to add in squares.

    The degrees of freedom are Satterthwaite's.
    """
    variances = np.array([each.var(ddof=1) / len(each) for each in by_level])
    if not (total := variances.sum()):
        return 0.0
    freedom = 1 / np.sum((variances / total) ** 2 / [len(each) - 1 for each in by_level])
    return math.sqrt((stdtrit(freedom, TAIL) ** 2 - ndtri(TAIL) ** 2) * total)


def bootstrap_medians(values: Floats, draws: Resampling) -> Interval:
    """A replicate's median is at most x when half its weight is, so bisect on x: no sorting."""
    candidates = np.unique(values)

    def first(reached: float, half: float) -> float:
        def enough(x: float) -> bool:
            return bool(np.mean(draws.means(values <= x) >= half) >= reached)

        return float(candidates[bisect.bisect_left(candidates, True, key=enough)])

    return first(TAIL, 0.5), first(1 - TAIL, 0.5 + 1e-12)


def median_interval(values: Floats, draws: Resampling, cap: float = math.inf) -> Interval | None:
    """Of values that are not negative, and were measured only up to `cap`.

    An upper end that reaches the cap is infinite. There is no interval if the spread between few
    levels is unknown: only one was seen, or the median of one is at the cap.
    """
    if not draws.has_spread:
        return None
    by_level = draws.scarce(values, np.median)
    if any((each >= cap).any() for each in by_level):
        return None
    low, high = bootstrap_medians(values, draws)
    high = high if high < cap else math.inf  # the true end is unknown, and so is its distance
    if by_level:
        # In logarithms, since effects multiply. The least value is the grain that keeps 0 finite.
        grain = 0.0 if values.all() else float(values[values > 0].min(initial=1.0))
        # Factor by factor, which holds even if one of two levels is all that matters.
        extra = math.hypot(*(_shortfall([np.log(each + grain)]) for each in by_level))
        median = float(np.median(values)) + grain
        down, up = (math.hypot(math.log((end + grain) / median), extra) for end in (low, high))
        low = max(median * math.exp(-down) - grain, 0.0)
        high = median * math.exp(up) - grain if up < _LOG_LARGEST else math.inf
    return low, high if high < cap else math.inf


def mean_interval(values: Floats, draws: Resampling) -> Interval | None:
    if not draws.has_spread:
        return None
    mean, extra = float(values.mean()), _shortfall(draws.scarce(values, np.mean))
    ends = np.quantile(draws.means(values), [TAIL, 1 - TAIL])
    down, up = (math.hypot(end - mean, extra) for end in ends)
    return mean - down, mean + up


def fraction_interval(outcomes: Bools, draws: Resampling) -> Interval | None:
    """It allows for a kind of reservoir or training set that was never drawn, and always fails.

    After n levels that share may still be 1 − 0.025^(1/n), the exact binomial bound: 17% after 20.
    Likewise for a kind that never fails. Tests are only where runs start, which a long run mostly
    forgets, so they count as such a factor only when too few to show that, or for a lone member.
    """
    if (interval := mean_interval(outcomes.astype(float), draws)) is None:
        return None
    low, high = max(interval[0], 0.0), min(interval[1], 1.0)
    tests = outcomes.shape[1]
    levels = draws.fewest_levels if draws.factors else tests
    seen = TAIL ** (1 / (min(levels, tests) if 1 < tests < _FEW_STARTS else levels))
    fraction = float(outcomes.mean())
    return min(low, seen * fraction), max(high, 1 - seen * (1 - fraction))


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
