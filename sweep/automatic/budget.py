"""Sharing a call's `seconds` between the search and everything that follows it."""

import itertools
import logging
import statistics
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import cast

from sweep.automatic.choosing import NO_LIMITS, CommitteeLimits, committee_points
from sweep.automatic.committee_costs import CommitteeCosts
from sweep.data.rolling import Rolling
from sweep.data.source import Source
from sweep.experiment.points import Design, Point, extremes
from sweep.experiment.work import FORECASTS
from sweep.results.folder import Store

_PROMISED = 1.5  # times the seconds that were given: no call should take longer without saying so
_PLANNED = 1.1  # times the same, within which the work after the search is made to fit
_COMMITTEE_SHARE = 0.5  # of the time, at the most, for which the search gives way to a committee
_REVIEWS = 30  # of the estimates, in the whole time
_REVIEWING_SHARE = 0.05  # of the time, at the most
_USEFUL_SIZE = 3  # committee members, whose spread the band needs
_LEAST_ROWS = 2500  # to which a committee's training may be cut
_MOST_COMPARED = 500  # points, for the cheapest
_PRIOR_SLOWNESS = 1.2  # against the arithmetic, until the search has measured it
_CROWDING_SECONDS = 0.05  # of work, by which the machine's load is measured
_LEAST_MODELLED = 0.02  # seconds of work, from which a measurement of that counts

logger = logging.getLogger("sweep")


class Budget:
    """Sets no limit. This is the budget of a call without `seconds`."""

    def warn_if_too_short(self, before_search: Mapping[str, float]) -> None:
        """Say why the time cannot be kept, given the seconds of what still precedes the search."""

    def ends_search(self) -> bool:
        """Say whether the time that is left is needed for what follows the search."""
        return False

    def committee_limits(self) -> CommitteeLimits:
        """Give the largest committee for which there is still time."""
        return NO_LIMITS

    def allows_examining(self, winners: Sequence[Point]) -> bool:
        return True


class TimeBudget(Budget):
    """Estimates work from the arithmetic, corrected by how long the search's work has taken."""

    def __init__(
        self,
        store: Store,
        source: Source,
        *,
        started: float,
        workers: int,
        closing: Callable[[int], float],
    ) -> None:
        """`started` is a reading of `time.monotonic`.

        `closing` gives the seconds that the outputs take at the end, for so many scored points.
        """
        self._store = store
        self._costs = CommitteeCosts(store.config, cast(Rolling, source))
        self._seconds = cast(float, store.config.search.seconds)
        self._started = started
        self._workers = workers
        self._closing = closing
        self._closing_seconds = closing(0)
        self._usual_rows = min(self._costs.all_rows, store.config.ensemble.train_steps)
        self._least_rows = min(self._usual_rows, _LEAST_ROWS)
        self._prior_slowness = _PRIOR_SLOWNESS * _crowding()
        self._slownesses: list[float] = []
        self._measured_at: tuple[float, float] | None = None  # real and modelled seconds of work
        self._earlier_work = store.manifest.effort.compute_seconds
        self._next_review = 0.0  # seconds since the start
        self._reserve: float | None = None  # for what follows, once there is a committee

    def warn_if_too_short(self, before_search: Mapping[str, float]) -> None:
        costs = self._costs
        cheapest = min(_smallest_points(self._store), key=costs.trial)
        trial = costs.training_set() + costs.trial(cheapest) + costs.validation(cheapest)
        committee = costs.committee([cheapest], self._least_rows, self._workers)
        parts = {
            "loading, and reading the data": self._elapsed(),
            **before_search,
            "one trial": self._slowness() * trial,
            "refitting and judging one model": self._slowness() * committee,
            "the report and MLflow": self._closing_seconds,
        }
        least = sum(parts.values())
        # The estimate may be too low, so the warning comes well before the promise is at stake.
        if least > self._seconds * (_PLANNED + _PROMISED) / 2:
            largest = sorted(parts.items(), key=lambda part: -part[1])
            reasons = [f"{name} ({each:.2g} s)" for name, each in largest if each > least / 10]
            logger.warning(
                "seconds = %g cannot be kept: the least that gives a model takes about %.3g s, "
                "mostly for %s",
                self._seconds,
                float(f"{least:.2g}"),
                ", ".join(reasons),
            )

    def ends_search(self) -> bool:
        elapsed = self._elapsed()
        if self._reserve is None or elapsed >= self._next_review:
            self._review()
            spent = self._elapsed() - elapsed
            self._next_review = elapsed + max(self._seconds / _REVIEWS, spent / _REVIEWING_SHARE)
        return self._reserve is not None and elapsed + self._reserve > self._seconds

    def committee_limits(self) -> CommitteeLimits:
        self._review()
        points = list(committee_points(self._store))
        for size, rows in self._ever_smaller(len(points)):
            if not size or self._committee_seconds(points[:size], rows) <= self._left():
                break
        return CommitteeLimits(size, None if rows == self._costs.all_rows else rows)

    def allows_examining(self, winners: Sequence[Point]) -> bool:
        return self._slowness() * self._costs.examination(winners) < self._left()

    def _ever_smaller(self, size: int) -> Iterator[tuple[int, int]]:
        """Give numbers of committee members and of rows, giving up first what is missed least."""
        rows = self._costs.all_rows
        yield size, rows
        for fewest_members, fewest_rows in (
            (_USEFUL_SIZE, self._usual_rows),
            (1, self._least_rows),
        ):
            while rows > fewest_rows:
                rows = max(rows // 2, fewest_rows)
                yield size, rows
            while size > fewest_members:
                size -= 1
                yield size, rows

    def _review(self) -> None:
        """Measure the search's speed, and set time aside for the committee that it would give."""
        if not (points := list(committee_points(self._store))):
            return
        scored = self._scored_points()
        self._measure(scored)
        self._closing_seconds = self._closing(len(scored))
        costs = self._costs
        least = self._committee_seconds(points[:1], self._least_rows)
        whole = self._committee_seconds(points, costs.all_rows)
        share = _COMMITTEE_SHARE * (self._seconds - self._closing_seconds)
        under_way = self._slowness() * costs.trial(points[0])  # a task is not stopped halfway
        self._reserve = self._closing_seconds + under_way + min(whole, max(share, least))

    def _measure(self, scored: dict[Point, int]) -> None:
        """Compare the work since the last measurement with its arithmetic.

        The first work is left out, since kernels are loaded in it, and stored results taken up.
        """
        real = self._store.manifest.effort.compute_seconds
        if real == self._earlier_work:
            return
        modelled = self._modelled_work(scored)
        if self._measured_at is not None:
            real_before, modelled_before = self._measured_at
            if modelled - modelled_before < _LEAST_MODELLED:
                return
            self._slownesses.append((real - real_before) / (modelled - modelled_before))
        self._measured_at = real, modelled

    def _scored_points(self) -> dict[Point, int]:
        """Give the points that have been scored, each with the number of members that it met."""
        scores = self._store.scores
        points = (entry.point for entry in self._store.entries.values())
        met = {point: int(scores[point.id].done[FORECASTS].sum()) for point in points}
        return {point: members for point, members in met.items() if members}

    def _modelled_work(self, scored: dict[Point, int]) -> float:
        """Add up the arithmetic of all that the search has scored."""
        trainings: dict[Design, float] = {}
        validations = 0.0
        for point, members in scored.items():
            validations += members * self._costs.validation(point)
            training = members * self._costs.trial(point)
            trainings[point.design] = max(training, trainings.get(point.design, 0))
        return validations + sum(trainings.values())

    def _slowness(self) -> float:
        """Take the median, since a kernel may be compiled in the middle of the search."""
        return statistics.median(self._slownesses or [self._prior_slowness])

    def _committee_seconds(self, points: Sequence[Point], rows: int) -> float:
        return self._slowness() * self._costs.committee(points, rows, self._workers)

    def _left(self) -> float:
        return _PLANNED * self._seconds - self._closing_seconds - self._elapsed()

    def _elapsed(self) -> float:
        return time.monotonic() - self._started


def _crowding() -> float:
    """Measure by what factor other processes slow this one down."""
    started = time.monotonic()
    until = time.thread_time() + _CROWDING_SECONDS
    while time.thread_time() < until:
        pass
    return max(1.0, (time.monotonic() - started) / _CROWDING_SECONDS)


def _smallest_points(store: Store) -> list[Point]:
    """Give a point of each family, with as few nodes as the first trials have."""
    config = store.config
    nodes = {family.name: min(config.axes(family)["nodes"].values) for family in config.family}
    return [
        Point.of(point.family, point.parameters | {"nodes": nodes[point.family]})
        for point in itertools.islice(extremes(config), _MOST_COMPARED)
    ]
