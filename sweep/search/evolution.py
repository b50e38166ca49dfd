"""Search by generations of trials, each drawn near the best so far, for rolling validation.

A trial is one reservoir with every β of its family's grids, since a β costs only a solve. It meets
the latest training set first, and the others only if it does well there. Nothing depends on the
workers or on timing, so a resumed search takes the same course.

Families that filter or refine are too dear to evolve. They get a few trials in one last round.
Simple forecasts are cheap, so all are tried: before the networks, if one is the first family.
"""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from core.arrays import Floats
from core.training.refining.parameters import asks_for_refining
from sweep.config.parameters import BETAS, POSITIONAL
from sweep.config.schema import Family
from sweep.experiment.points import Point, is_simple_family, own_axes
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
_OWN_PARENTS = 0.6  # with `every_family`, the share that stays in the family whose turn it is
_STEP = 0.12  # a child's standard deviation from its parent, along an axis
_LAST_SHARE = 0.2  # of the trials, at the most, for the last round
_LAST_OF_A_FAMILY = 2
_LAST_GOING_ON = 4
# A last trial goes on within so many times the best error on the latest training set:
_REACH_OF_EVOLVED = 1.1
_REACH_OF_LAST = 1.5
_LEAP = 0.1  # the chance that its place along an axis is drawn anew instead
# A place is drawn for these even where they are fixed. Any change would alter a resumed search.
_ALWAYS_DRAWN = {
    *POSITIONAL,
    *("input_window", "periodic", "bounds", "mirror", "tile", "halo", "shared", "delays", "stride"),
}


@dataclass(eq=False)
class _Trial:
    family: Family
    places: Floats  # along each axis that is drawn, from 0 to 1
    points: list[Point]


class Evolution(Strategy):
    keeps_members = True

    def __init__(self, store: Store) -> None:
        self._store = store
        self._config = store.config
        self._members = range(store.config.ensemble.members)
        self._rng = stream(store.config.seed, Role.SAMPLER)
        self._simple = [one for one in store.config.family if is_simple_family(store.config, one)]
        families = [one for one in store.config.family if one not in self._simple]
        self._evolving = [one for one in families if not self._is_dear(one)] or families
        self._last = self._last_families([one for one in families if one not in self._evolving])
        self._sizes = self._generations() if families else []
        self._numbers = itertools.count()  # of the trials
        self._begun = 0.0  # generations that are done, in halves
        self._asked: list[Request] = []  # for the half that is under way
        self._ranked: list[_Trial] = []  # those that met every member, the best first
        self._simple_ranked: list[_Trial] = []

    def jobs(self, workers: int) -> list[Job]:
        return [self._run()]

    def progress(self) -> float:
        done = [
            self._store.scores[request.point.id].done[FORECASTS, request.members].mean()
            for request in self._asked
        ]
        return (self._begun + 0.5 * float(np.mean(done or 0))) / (GENERATIONS + bool(self._last))

    def _run(self) -> Job:
        latest = self._members[-1:]
        everyone = self._members
        simple_first = self._config.family[0] in self._simple
        if simple_first:
            yield from self._simple_round()
        for generation, size in enumerate(self._sizes):
            parents = self._parents()
            families = itertools.islice(itertools.cycle(self._evolving), size)
            trials = [self._trial(generation, family, parents) for family in families]
            yield from self._ask(generation, trials, latest)
            trials = self._sorted(trials, latest)
            for trial in trials:
                for point in trial.points:
                    self._store.record(point, "behind on the latest training set")
                del trial.points[_BETAS_GOING_ON:]
            trials = self._going_on(trials)
            yield from self._ask(generation + 0.5, trials, everyone)
            self._ranked = self._sorted(self._ranked + trials, everyone)
        if self._last:
            yield from self._last_round()
        if self._simple and not simple_first:
            yield from self._simple_round()
        ranked = self._ranked + self._simple_ranked
        best = {trial.family.name: trial.points[0] for trial in reversed(ranked)}
        for trial in ranked:
            for point in trial.points:
                self._store.record(point, "not its family's best, so it had no climate run")
        yield [Request(point, everyone, (CLIMATE,)) for point in best.values()]

    def _simple_round(self) -> Job:
        trials = [trial for family in self._simple for trial in self._simple_trials(family)]
        points = [point for trial in trials for point in trial.points]
        yield [Request(point, self._members, (FORECASTS,)) for point in points]
        self._simple_ranked = self._sorted(trials, self._members)

    def _simple_trials(self, family: Family) -> list[_Trial]:
        """List its points. They have no network's parameters, and a range has 3 values."""
        choices = {
            key: [axis.at(place) for place in (0, 0.5, 1)] if axis.continuous else axis.values
            for key, axis in own_axes(self._config, family).items()
        }
        choices["nodes"] = [0]
        each = itertools.product(*choices.values())
        points = [Point.of(family.name, dict(zip(choices, one, strict=True))) for one in each]
        for point in points:
            self._store.record(point)
        return [_Trial(family, np.empty(0), [point]) for point in dict.fromkeys(points)]

    def _going_on(self, trials: list[_Trial]) -> list[_Trial]:
        """Keep the best of a sorted generation, and with `every_family` the best of each too."""
        count = max(round(_GOING_ON * len(trials)), 3)
        best = {trial.family.name: trial for trial in reversed(trials)}
        kept = best.values() if self._config.search.every_family else ()
        return trials[:count] + [trial for trial in trials[count:] if trial in kept]

    def _last_round(self) -> Job:
        latest = self._members[-1:]
        trials = self._last_trials()
        yield from self._ask(GENERATIONS, trials, latest)
        trials = self._sorted(trials, latest)

        def merit(point: Point) -> Rank:
            return self._store.objective.merit(self._store.scores[point.id], latest)

        def is_within(trial: _Trial, reach: float, others: list[_Trial]) -> bool:
            best = max((other.points[0] for other in others), key=merit)
            theirs, own = (self._store.scores[point.id] for point in (best, trial.points[0]))
            leads = self._store.objective.advantage(theirs, own, latest, reach)
            return leads is None or leads.mean() <= 0

        def is_in_reach(trial: _Trial) -> bool:
            if self._ranked and not is_within(trial, _REACH_OF_EVOLVED, self._ranked):
                return False
            return is_within(trial, _REACH_OF_LAST, trials)

        for trial in trials:
            for point in trial.points:
                self._store.record(point, "behind on the latest training set")
            del trial.points[1:]
        if trials := [trial for trial in trials[:_LAST_GOING_ON] if is_in_reach(trial)]:
            yield from self._ask(GENERATIONS + 0.5, trials, self._members)
            self._ranked = self._sorted(self._ranked + trials, self._members)

    def _is_dear(self, family: Family) -> bool:
        """Say whether all its points filter or refine."""
        axes = self._config.axes(family)
        return asks_for_refining({key: all(axis.values) for key, axis in axes.items()})

    def _last_families(self, dear: list[Family]) -> list[Family]:
        """Give the family of each trial of the last round. One that is a single point has one."""
        swept = [family for family in dear if self._searched_axes(family)]
        most = int(_LAST_SHARE * self._config.search.trials)
        return (dear + swept * (_LAST_OF_A_FAMILY - 1))[:most]

    def _searched_axes(self, family: Family) -> dict[str, Any]:
        axes = self._config.axes(family).items()
        return {k: a.values for k, a in axes if a.swept and k not in (_GROWING, *BETAS)}

    def _last_trials(self) -> list[_Trial]:
        """A family that has the ranges of an evolved one takes that one's best values, in turn."""
        left = list(self._ranked)
        trials = []
        for family in self._last:
            axes = self._searched_axes(family)
            alike = [one for one in left if axes and self._searched_axes(one.family) == axes]
            places = self._rng.random(len(self._drawn_keys(family)))
            if alike:
                left.remove(alike[0])
                places = alike[0].places
            trials.append(self._trial_at(GENERATIONS - 1, family, places))
        return trials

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
        sizes = [self._config.axes(family)[_GROWING] for family in self._evolving]
        axis = next((one for one in sizes if any(one.values)), sizes[0])
        places = np.linspace(0, 1, GENERATIONS) if axis.continuous else np.zeros(GENERATIONS)
        shares = np.array([1 / max(float(axis.at(place)), 1) for place in places])
        shares[0] *= 1.5
        trials = self._config.search.trials - len(self._last)
        ends = np.ceil(np.cumsum(shares) / shares.sum() * trials - 1e-9)
        return np.diff(ends, prepend=0).astype(int).tolist()

    def _parents(self) -> list[_Trial]:
        """List the best trials, with a limit for each family, since a committee needs variety."""
        places = {family.name: itertools.count() for family in self._config.family}
        return [trial for trial in self._ranked if next(places[trial.family.name]) < _PARENTS]

    def _drawn_keys(self, family: Family) -> list[str]:
        axes = self._config.axes(family).items()
        return [key for key, axis in axes if axis.swept or key in _ALWAYS_DRAWN]

    def _trial(self, generation: int, family: Family, parents: list[_Trial]) -> _Trial:
        """Draw a newcomer of this family, or more likely a child of one of the parents."""
        rng = self._rng
        places = rng.random(len(self._drawn_keys(family)))
        if self._config.search.every_family and rng.random() < _OWN_PARENTS:
            parents = [parent for parent in parents if parent.family is family]
        if parents and rng.random() > _NEWCOMERS:
            parent = parents[int(len(parents) * rng.random() ** 2)]
            near = np.clip(rng.normal(parent.places, _STEP), 0, 1)
            family = parent.family
            places = np.where(rng.random(len(near)) < _LEAP, np.resize(places, len(near)), near)
        return self._trial_at(generation, family, places)

    def _trial_at(self, generation: int, family: Family, places: Floats) -> _Trial:
        choices = {}
        by_key = dict(zip(self._drawn_keys(family), places.tolist(), strict=True))
        for key, axis in self._config.axes(family).items():
            place = by_key.get(key, 0.0)
            if key == _GROWING and axis.continuous:  # a few nodes more or less are another draw
                place = 0.9 * generation / (GENERATIONS - 1) + 0.1 * self._rng.random()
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
