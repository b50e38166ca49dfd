"""A sweep's time on one core, from a short trial on this machine.

Arithmetic alone cannot give it, because unstable points end their runs early. So a sample of
each family's points is scored on one member, unless even that would take long.
"""

import math
import time
from collections.abc import Callable, Iterable
from functools import partial
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from sweep.config.checks import point_count
from sweep.config.parameters import BETAS
from sweep.config.schema import Config, Family
from sweep.data.source import Source
from sweep.experiment.costs import Costs
from sweep.experiment.members import confirming_members, examined_members
from sweep.experiment.points import Point, grid_points
from sweep.experiment.work import BOTH, FORECASTS, Member, Task, Unit
from sweep.models.examination import STEPS
from sweep.search.evidence import FIRST_ROUND
from sweep.search.evolution import GENERATIONS
from sweep.search.survey import survey_size
from sweep.worker.evaluator import Evaluator

_SAMPLE = 24  # points, over all families
_TOLERANCE_GAIN = 15  # so 1% spares three fifths of the contest, as on the paper's grids
_EXPONENT_SECONDS = 1.5e-4  # a step of Benettin's method
_STARTING_SECONDS = 8.0  # of Ray
_OVERHEAD_SECONDS = 22.0  # of Ray's start, the report and MLflow
_LONGEST_TRIAL = 60.0  # seconds by the arithmetic, which takes every point for stable


class Estimate(NamedTuple):
    seconds: float  # of one core
    serial: float  # of those, the longest chain in which each step waits for the last
    measured: bool

    def on(self, workers: int) -> float:
        return _OVERHEAD_SECONDS + self.serial + max(self.seconds - self.serial, 0) / workers

    @property
    def worthwhile_workers(self) -> int:
        """The number of workers beyond which they would wait for longer than they work."""
        return max(1, round(self.seconds / (_STARTING_SECONDS + self.serial)))


class _Times(NamedTuple):
    """Seconds for one point of a family on one prepared member."""

    forecasts: float  # on average
    both: float  # with its climate runs
    slowest: float  # the same for its most stable point, which is what a winner is like


def estimate(config: Config, source: Source, *, may_try: bool = True) -> Estimate:
    """Estimate the sweep's time. Unless it `may_try` some points, the arithmetic alone decides."""
    costs = Costs(config, source.space)
    members = config.ensemble.members
    samples = [_sample(config, f, max(2, _SAMPLE // len(config.family))) for f in config.family]
    safest = [_safest(config, f, each[0]) for f, each in zip(config.family, samples, strict=True)]
    tried = [point for points in (*samples, safest) for point in points]
    modelled = _preparing(costs, tried)
    trial_seconds = modelled + sum(costs.unit_seconds(point, BOTH) for point in tried)
    measured = may_try and trial_seconds < _LONGEST_TRIAL
    unit_seconds: Callable[[Point, Any], float] = costs.unit_seconds
    with threadpool_limits(1):
        if measured:
            trial = _Trial(config, source, tried[0])
            unit_seconds = trial.unit_seconds
        times = [_times(*each, unit_seconds) for each in zip(samples, safest, strict=True)]
    if config.search.needs.selective:
        times = _with_stable_winners(samples, times)
    speed = trial.preparing_seconds / modelled if measured else 1.0
    winners = members * speed * _preparing(costs, [points[0] for points in samples])
    data = trial.data_seconds * config.ensemble.training_sets if measured else 0.0
    seconds = data + sum(
        _scoring(config, family, own, speed * fmean(map(costs.preparing_seconds, points)))
        for family, own, points in zip(config.family, times, samples, strict=True)
    )
    if config.search.needs.proposes:
        seconds += winners
    else:
        everything = (point for f in config.family for point in grid_points(config, f))
        matrices = speed * _preparing(costs, everything)
        if not config.search.needs.selective:
            seconds += members * matrices
        else:  # matrices that no winner needs serve the early rounds only
            seconds += winners + _rivals_members(members) * (matrices - winners / members)
    if config.search.confirms:
        share = len(confirming_members(config)) / members
        seconds += data + share * (winners + members * sum(own.slowest for own in times))
    # The winners are examined on a few members, which are prepared again.
    replay = data / config.ensemble.training_sets + winners / members
    seconds += examined_members(config.ensemble) * (replay + 2 * sum(own.slowest for own in times))
    exponents = _EXPONENT_SECONDS * min(config.ensemble.climate_steps, STEPS)
    seconds += exponents * (1 + len(times))
    preparing = speed * max(map(costs.preparing_seconds, tried))
    serial = _serial(config, preparing, max(own.slowest for own in times))
    return Estimate(seconds, min(serial + exponents, seconds), measured)


def _serial(config: Config, preparing: float, unit: float) -> float:
    """Estimate the longest chain, from the time of a member's matrices and of a stable point."""
    search = config.search
    rounds = math.log2(1 + config.ensemble.members)
    last = search.confirms * preparing + 2 * unit
    if search.needs.nested:
        return 2 * GENERATIONS * (preparing + unit) + last
    if search.needs.proposes:
        in_turn = search.trials / (search.parallel or max(3, search.trials // 4))
        return in_turn * (preparing + rounds * unit / 2) + last
    return preparing + unit + search.needs.selective * (preparing + 2 * rounds * unit) + last


def _rivals_members(members: int) -> float:
    """How many members a serious rival meets on average, as seen in races and studies on KS."""
    return min(members, FIRST_ROUND + members / 4)


def _scoring(config: Config, family: Family, times: _Times, preparing: float) -> float:
    axes = config.axes(family)
    members = config.ensemble.members
    size = math.prod(math.inf if axis.continuous else len(axis.values) for axis in axes.values())
    if not config.search.needs.selective or size == 1:
        return size * members * times.both
    first = min(members, FIRST_ROUND)
    rivals = _rivals_members(members)
    if not config.search.needs.proposes:
        serious = min(3 * math.sqrt(size), size / 3)  # the points along a ridge
        contest = serious * rivals * (times.both / 4 + 2 * times.forecasts)
        contest /= 1 + _TOLERANCE_GAIN * math.sqrt(config.search.tolerance)
        survey = config.search.survey * survey_size(int(size), members) * times.slowest
        return size * first * times.forecasts + contest + survey + members * times.slowest
    if config.search.needs.nested:  # a third of the trials meet every member
        trials = point_count(config) / len(config.family)
        met = 1 + (members - 1) / 3
        return met * (
            trials * times.forecasts + config.search.trials / len(config.family) * preparing
        )
    trials = min(size, config.search.trials)
    records = min(trials, 2 + math.log(trials))  # trials that are the best so far meet everyone
    own_matrices = any(axes[key].swept for key in axes.keys() - {*BETAS} | {"noise"})
    preparing *= own_matrices
    pruned = rivals * (preparing + times.forecasts + times.both / 4)
    return records * members * (preparing + times.slowest) + (trials - records) * pruned


def _times(
    points: list[Point], safest: Point, unit_seconds: Callable[[Point, Any], float]
) -> _Times:
    both = [unit_seconds(point, BOTH) for point in points]
    slowest = max(both) if safest in points else max(*both, unit_seconds(safest, BOTH))
    return _Times(fmean(unit_seconds(p, (FORECASTS,)) for p in points), fmean(both), slowest)


def _with_stable_winners(samples: list[list[Point]], times: list[_Times]) -> list[_Times]:
    """A search finds stable points that a sample misses, and those of one design take alike."""
    designs = [{point.design for point in points} for points in samples]
    raised = []
    for own, points, design in zip(times, samples, designs, strict=True):
        alike = (t.slowest for t, other in zip(times, designs, strict=True) if other == design)
        raised.append(own._replace(slowest=max(alike)) if len(points) > 1 else own)
    return raised


def _preparing(costs: Costs, points: Iterable[Point]) -> float:
    """Add up the time of the matrices that these points need on one member, each counted once."""
    needs: dict[Any, Callable[[], float]] = {}
    for point in points:
        needs[point.design, point.noise] = partial(costs.moments_seconds, point)
        for penalty in point.penalties:
            needs[point.design, penalty.key] = partial(costs.penalty_seconds, point, penalty)
    return sum(seconds() for seconds in needs.values())


def _sample(config: Config, family: Family, count: int) -> list[Point]:
    """Draw a Latin hypercube, so that a few points still span every axis."""
    rng = np.random.default_rng(0)
    columns = {}
    for key, axis in config.axes(family).items():
        places = (rng.permutation(count) + 0.5) / count
        columns[key] = [axis.at(place) for place in places.tolist()]
    points = (Point.of(family.name, {k: c[i] for k, c in columns.items()}) for i in range(count))
    return list(dict.fromkeys(points))


def _safest(config: Config, family: Family, point: Point) -> Point:
    """Give the point its family's largest βs, since a small sample may hold no stable point."""
    axes = config.axes(family)
    return Point.of(family.name, point.parameters | {key: max(axes[key].values) for key in BETAS})


class _Trial:
    def __init__(self, config: Config, source: Source, point: Point) -> None:
        self._evaluator = Evaluator(config, source, memory=2e9)
        self.preparing_seconds = 0.0
        # A tiny model first, so that no kernel is compiled on the clock.
        values = point.parameters
        sizes = {"nodes": min(values["nodes"], 8), "polynomial": min(values["polynomial"], 2)}
        tiny = Point.of("", values | sizes | {"degree": 1, "jacobian": 1.0})
        self._evaluator.evaluate(Member(tiny.design, 0, 0, fresh=True), tiny, BOTH)
        started = time.perf_counter()
        self._evaluator.training(Member(point.design, 0, 0))
        self.data_seconds = time.perf_counter() - started
        self._evaluator.tests(Member(point.design, 0, 0))

    def unit_seconds(self, point: Point, stages: Any) -> float:
        outcome = self._evaluator.run(Task(Member(point.design, 0, 0), [Unit(point, stages)], True))
        self.preparing_seconds += outcome.preparing_seconds
        return outcome.seconds - outcome.preparing_seconds
