"""A race's points side by side in arrays, so that a round costs little for each of them."""

import numpy as np

from core.arrays import Bools, Ints
from sweep.experiment.points import Point
from sweep.experiment.work import FORECASTS, Request
from sweep.objectives.ranks import Skill, rank, skill
from sweep.results.folder import Store
from sweep.search.evidence import STABILITY_SAMPLE, Candidate, Evidence

_BLOCK = 30_000  # forecasts that are compared at once, within the processor's cache


class Field:
    """Points go by their place in the grid."""

    def __init__(self, store: Store, evidence: Evidence, points: list[Point]) -> None:
        self._evidence, self._ensemble = evidence, store.config.ensemble
        self._objective = store.objective
        self.candidates = [Candidate(store, point) for point in points]
        count = len(points)
        # As in each candidate.
        self.forecast_members, self.climate_members = np.zeros((2, count), int)
        self.failures, self._prefixes = np.zeros((2, count), int)
        self._ranks = np.zeros((2, count))  # by forecasts alone
        shape = evidence.members, count, self._ensemble.forecasts
        self._steps: np.ndarray = np.zeros(shape, np.int32)
        self._alive = np.ones(count, bool)
        self._unstable: dict[int, str] = {}  # shown less stable than some other point
        # Each point's last test of its forecasts: against whom, on how many members; its result.
        self._tested, self._trails = np.full((2, count), -1), np.zeros(count, bool)

    def learn(self, place: int, request: Request) -> None:
        candidate, before = self.candidates[place], self.forecast_members[place]
        self._evidence.learn(candidate, request)
        if FORECASTS in request.stages:
            self.forecast_members[place] = after = candidate.forecast_members
            self._steps[before:after, place] = candidate.scores.valid_steps[request.members]
            self._ranks[:, place] = rank(0, *candidate.skill)[1:]
        else:
            self.climate_members[place] = len(candidate.climate_members)
            self.failures[place] = candidate.failures
            self._prefixes[place] = candidate.climate_prefix

    def contenders(self) -> Ints:
        """The leader, and then those not yet behind it. Ties go to the first in the grid."""
        places = self._most_stable()
        best = places
        for key in (self.forecast_members, *self._ranks):
            best = best[key[best] == key[best].max()]
        others = places[places != best[0]]
        return np.append(best[0], self._ordered(others[~self._trailing(others, best[0])]))

    def heirs(self, count: int) -> Ints:
        """Those that would lead, one after another, if each failed."""
        failures = self.failures[self._alive]
        most = np.partition(failures, last := min(count, len(failures)) - 1)[last]
        places = self._ordered(np.flatnonzero(self._alive & (self.failures <= most)))
        return places[np.argsort(self.failures[places], kind="stable")][:count]

    def reasons(self, leader: int) -> dict[int, str | None]:
        """Why each other point is behind, once the leader is the only contender."""
        evidence, ahead = self._evidence, self.candidates[leader]
        skills = {
            count: skill(ahead.scores, evidence.order[:count])
            for count in np.unique(self.forecast_members).tolist()
        }

        def reason(place: int, own: Candidate) -> str:
            count = own.forecast_members
            return (
                self._unstable.get(place)
                or evidence.outnumbered(own, ahead)
                or evidence.wording(own.skill, skills[count], count)
            )

        return {i: reason(i, own) for i, own in enumerate(self.candidates) if i != leader}

    def compare_stability(self, tried: Ints) -> None:
        """Where nothing is fully stable, this spares a poor point from failing its way out."""
        compared = set[int]()  # depths at which that would change nothing
        for depth in (self._prefixes[tried[self.failures[tried] > 0]] // 2).tolist():
            if depth in compared:
                continue
            peers = np.flatnonzero(self._alive & (self._prefixes >= depth))
            rates = self.failures[peers] / np.maximum(self.climate_members[peers], 1e-9)
            best, before = peers[rates.argmin()], len(self._unstable)
            testable = (self.failures[peers] > 0) & (self._prefixes[peers] >= STABILITY_SAMPLE)
            for worse in peers[testable & (peers != best)].tolist():
                pair = self.candidates[worse], self.candidates[best]
                if reason := self._evidence.less_stable(*pair):
                    self._unstable[worse], self._alive[worse] = reason, False
            compared = compared | {depth} if len(self._unstable) == before else {depth}

    def _most_stable(self) -> Ints:
        return np.flatnonzero(self._alive & (self.failures == self.failures[self._alive].min()))

    def _ordered(self, places: Ints) -> Ints:
        return places[np.lexsort((*-self._ranks[::-1, places], -self.forecast_members[places]))]

    def _trailing(self, places: Ints, leader: int) -> Bools:
        """Of points that have met no more members than the leader."""
        met, tested = self.forecast_members, self._tested
        stale = places[(tested[0, places] != leader) | (tested[1, places] != met[places])]
        for count in np.unique(met[stale]).tolist():
            own = skill(self.candidates[leader].scores, self._evidence.order[:count])
            self._test(stale[met[stale] == count], count, leader, own)
        tested[0, stale], tested[1, stale] = leader, met[stale]
        return self._trails[places]

    def _test(self, places: Ints, count: int, leader: int, own: Skill) -> None:
        evidence, ahead = self._evidence, self.candidates[leader]
        cap = self._ensemble.forecast_steps
        by_error = ~self._objective.is_decided_by_steps(self._ranks[0, places], own.steps, cap)
        for place in places[by_error].tolist():
            self._trails[place] = bool(evidence.shorter_lived(self.candidates[place], ahead))
        places, size = places[~by_error], 1 + _BLOCK // (count * self._ensemble.forecasts)
        for first in range(0, len(places), size):
            block = places[first : first + size]
            steps = self._steps[:count, block].transpose(1, 0, 2)
            self._trails[block] = evidence.trail(steps, self._ranks[0, block], ahead)
