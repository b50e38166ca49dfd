"""Search by generations of trials, each drawn near the best so far, for rolling validation.

A trial is one reservoir with every β of its family's grids, since a β costs only a solve. It meets
the latest training set first, and the others only if it does well there. Nothing depends on the
workers or on timing, so a resumed search takes the same course.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from core.arrays import Floats
from sweep.config.parameters import BETAS
from sweep.config.schema import Family
from sweep.experiment.points import Point
from sweep.experiment.seeds import Role, stream
from sweep.experiment.work import CLIMATE, FORECASTS, Job, Request
from sweep.objectives.ranks import Rank
from sweep.results.folder import Store
from sweep.search.base import Strategy

GENERATIONS = 4
_GROWING = "nodes"  # a range of these is climbed by the generations, and not searched
_GOING_ON = 0.35  # the share of a generation that meets every member
_BETAS_GOING_ON = 2
_PARENTS = 6  # of each family
_NEWCOMERS = 0.25  # the share of a later generation that has no parent
_STEP = 0.12  # a child's standard deviation from its parent, along an axis
_LEAP = 0.1  # the chance that its place along an axis is drawn anew instead


@dataclass(eq=False)
class _Trial:
    family: Family
    places: Floats  # along each axis, from 0 to 1
    points: list[Point]


class Evolution(Strategy):
    keeps_members = True

    def __init__(self, store: Store) -> None:
        self._store = store
        self._config = store.config
        self._members = range(store.config.ensemble.members)
        self._rng = stream(store.config.seed, Role.SAMPLER)
        self._sizes = self._generations()
        self._numbers = itertools.count()  # of the trials
        self._begun = 0.0  # generations that are done, in halves
        self._asked: list[Request] = []  # for the half that is under way
        self._ranked: list[_Trial] = []  # those that met every member, the best first

    def jobs(self, workers: int) -> list[Job]:
        return [self._run()]

    def progress(self) -> float:
        done = [
            self._store.scores[request.point.id].done[FORECASTS, request.members].mean()
            for request in self._asked
        ]
        return (self._begun + 0.5 * float(np.mean(done or 0))) / GENERATIONS

    def _run(self) -> Job:
        latest = self._members[-1:]
        everyone = self._members
        for generation, size in enumerate(self._sizes):
            parents = self._parents()
            trials = [self._trial(generation, number, parents) for number in range(size)]
            yield from self._ask(generation, trials, latest)
            trials = self._sorted(trials, latest)
            for trial in trials:
                for point in trial.points:
                    self._store.record(point, "behind on the latest training set")
                del trial.points[_BETAS_GOING_ON:]
            trials = trials[: max(round(_GOING_ON * size), min(size, 3))]
            yield from self._ask(generation + 0.5, trials, everyone)
            self._ranked = self._sorted(self._ranked + trials, everyone)
        best = {trial.family.name: trial.points[0] for trial in reversed(self._ranked)}
        for trial in self._ranked:
            for point in trial.points:
                self._store.record(point, "not its family's best, so it had no climate run")
        yield [Request(point, everyone, (CLIMATE,)) for point in best.values()]

    def _ask(self, begun: float, trials: list[_Trial], members: range) -> Job:
        self._begun = begun
        points = [point for trial in trials for point in trial.points]
        self._asked = [Request(point, members, (FORECASTS,)) for point in points]
        yield self._asked

    def _sorted(self, trials: list[_Trial], members: range) -> list[_Trial]:
        """Put the best trial first, and the best point first within each trial."""

        def merit(point: Point) -> Rank:
            return self._store.objective.merit(self._store.scores[point.id], members)

        for trial in trials:
            trial.points.sort(key=merit, reverse=True)
        return sorted(trials, key=lambda trial: merit(trial.points[0]), reverse=True)

    def _generations(self) -> list[int]:
        """Share out the trials: most to the first generation, and fewer to larger reservoirs."""
        axis = self._config.axes(self._config.family[0])[_GROWING]
        places = np.linspace(0, 1, GENERATIONS) if axis.continuous else np.zeros(GENERATIONS)
        shares = np.array([1 / float(axis.at(place)) for place in places])
        shares[0] *= 1.5
        ends = np.ceil(np.cumsum(shares) / shares.sum() * self._config.search.trials - 1e-9)
        return np.diff(ends, prepend=0).astype(int).tolist()

    def _parents(self) -> list[_Trial]:
        """List the best trials, with a limit for each family, since a committee needs variety."""
        places = {family.name: itertools.count() for family in self._config.family}
        return [trial for trial in self._ranked if next(places[trial.family.name]) < _PARENTS]

    def _trial(self, generation: int, number: int, parents: list[_Trial]) -> _Trial:
        rng = self._rng
        families = self._config.family
        family = families[number % len(families)]
        places = rng.random(len(self._config.axes(family)))
        if parents and rng.random() > _NEWCOMERS:
            parent = parents[int(len(parents) * rng.random() ** 2)]
            near = np.clip(rng.normal(parent.places, _STEP), 0, 1)
            family = parent.family
            places = np.where(rng.random(len(near)) < _LEAP, places, near)
        choices = {}
        for (key, axis), place in zip(
            self._config.axes(family).items(), places.tolist(), strict=True
        ):
            if key == _GROWING and axis.continuous:  # a few nodes more or less are another draw
                place = 0.9 * generation / (GENERATIONS - 1) + 0.1 * rng.random()
            choices[key] = axis.values if key in BETAS and not axis.continuous else [axis.at(place)]
        combinations = itertools.product(*choices.values())
        points = [
            Point.of(family.name, dict(zip(choices, values, strict=True)))
            for values in combinations
        ]
        trial = next(self._numbers)
        for point in points:
            self._store.record(point, trial=trial)
        return _Trial(family, places, points)
