"""A race's points side by side in arrays, so that a round costs little for each of them."""

import numpy as np

from core.arrays import Bools, Ints
from sweep.experiment.points import Point
from sweep.experiment.work import FORECASTS, Request
from sweep.objectives.ranks import rank, skill
from sweep.results.folder import Store
from sweep.search.evidence import STABILITY_SAMPLE, Candidate, Evidence

_BLOCK = 30_000  # forecasts that are compared at once, within the processor's cache
_HOPELESS = 3  # members without a stable run at any point, after which forecasts wait
_GIVEN_UP = (
    24  # the same, after which a race with a tolerance takes the points for equally unstable
)


class RaceTable:
    """The standing of one family's points. A point goes by its place in the grid."""

    def __init__(self, store: Store, evidence: Evidence, points: list[Point]) -> None:
        self._evidence = evidence
        self._ensemble = store.config.ensemble
        self._objective = store.objective
        self.candidates = [Candidate(store, point) for point in points]
        count = len(points)
        # How many members each point meets in a family that is never stable.
        is_exact = not store.config.search.tolerance
        self.hopeless_members = evidence.members if is_exact else min(_GIVEN_UP, evidence.members)
        # These repeat the candidates' own counts.
        self.forecast_members = np.zeros(count, int)
        self.climate_members = np.zeros(count, int)
        self.failures = np.zeros(count, int)
        self._climate_prefixes = np.zeros(count, int)
        # These rank the points by their forecasts alone. Greater is better in both.
        self._median_steps = np.zeros(count)
        self._negated_errors = np.zeros(count)
        shape = evidence.members, count, self._ensemble.forecasts
        self._valid_steps: np.ndarray = np.zeros(shape, np.int32)  # in the shuffled member order
        # A point is out of the race once it is shown less stable than some other point.
        self._is_in_race = np.ones(count, bool)
        self._why_out: dict[int, str] = {}
        # Each point's last test of its forecasts: against whom, on how many members, and how.
        self._tested_against = np.full(count, -1)
        self._tested_members = np.full(count, -1)
        self._was_behind = np.zeros(count, bool)

    def learn(self, place: int, request: Request) -> None:
        """Take in the scores that a point's request has put in the store."""
        candidate = self.candidates[place]
        self._evidence.learn(candidate, request)
        if FORECASTS in request.stages:
            new = slice(self.forecast_members[place], candidate.forecast_members)
            self._valid_steps[new, place] = candidate.scores.valid_steps[request.members]
            self.forecast_members[place] = candidate.forecast_members
            _, self._median_steps[place], self._negated_errors[place] = rank(0, *candidate.skill)
        else:
            self.climate_members[place] = len(candidate.climate_members)
            self.failures[place] = candidate.failures
            self._climate_prefixes[place] = candidate.climate_prefix

    def contenders(self) -> Ints:
        """List the leader, and then those not yet behind it. Ties go to the first in the grid."""
        places = self._most_stable()
        best = places
        for key in (self.forecast_members, self._median_steps, self._negated_errors):
            best = best[key[best] == key[best].max()]
        leader = best[0]
        others = places[places != leader]
        return np.append(leader, self._best_first(others[~self._are_behind(others, leader)]))

    def never_stable(self) -> Ints:
        """List the points that must meet more members, if no point has had a stable run."""
        if not self._is_hopeless():
            return np.empty(0, int)
        return np.flatnonzero(self.climate_members < self.hopeless_members)

    def successors(self, count: int) -> Ints:
        """List the points that would lead, one after another, if each failed."""
        failures = self.failures[self._is_in_race]
        last = min(count, len(failures)) - 1
        most_failures = np.partition(failures, last)[last]
        places = np.flatnonzero(self._is_in_race & (self.failures <= most_failures))
        places = self._best_first(places)
        return places[np.argsort(self.failures[places], kind="stable")][:count]

    def reasons(self, leader: int) -> dict[int, str | None]:
        """Say why each other point is behind, once the leader is the only contender."""
        evidence = self._evidence
        ahead = self.candidates[leader]
        is_hopeless = self._is_hopeless()
        leaders_skill = {
            members: skill(ahead.scores, evidence.order[:members])
            for members in np.unique(self.forecast_members).tolist()
        }

        def reason(place: int, own: Candidate) -> str:
            members = own.forecast_members
            shorter = evidence.wording(own.skill, leaders_skill[members], members)
            if is_hopeless and (met := self.climate_members[place]) < evidence.members:
                figures = shorter.partition(": ")[2]
                return f"statistical: no stable run on {met} members, and {figures}"
            return self._why_out.get(place) or evidence.outnumbered(own, ahead) or shorter

        return {i: reason(i, own) for i, own in enumerate(self.candidates) if i != leader}

    def compare_stability(self, tried: Ints) -> None:
        """Drop the points that are shown less stable than another, after `tried` have run.

        Where nothing is fully stable, this spares a poor point from failing its way out.
        """
        compared = set[int]()  # depths at which comparing again would change nothing
        for depth in (self._climate_prefixes[tried[self.failures[tried] > 0]] // 2).tolist():
            if depth not in compared:
                if self._drop_less_stable(depth):
                    compared.clear()
                compared.add(depth)

    def _drop_less_stable(self, depth: int) -> bool:
        """Compare the points that have run on the first `depth` members. Say if any dropped out."""
        peers = np.flatnonzero(self._is_in_race & (self._climate_prefixes >= depth))
        failure_rates = self.failures[peers] / np.maximum(self.climate_members[peers], 1e-9)
        best = peers[failure_rates.argmin()]
        testable = (self.failures[peers] > 0) & (self._climate_prefixes[peers] >= STABILITY_SAMPLE)
        any_dropped = False
        for worse in peers[testable & (peers != best)].tolist():
            if reason := self._evidence.less_stable(self.candidates[worse], self.candidates[best]):
                self._why_out[worse] = reason
                self._is_in_race[worse] = False
                any_dropped = True
        return any_dropped

    def _is_hopeless(self) -> bool:
        """Say whether every point has met a few members, without one stable run."""
        met = self.climate_members
        return met.min() >= _HOPELESS and (self.failures == met * self._ensemble.climate_runs).all()

    def _most_stable(self) -> Ints:
        if self._is_hopeless():
            return np.flatnonzero(self._is_in_race)
        fewest = self.failures[self._is_in_race].min()
        return np.flatnonzero(self._is_in_race & (self.failures == fewest))

    def _best_first(self, places: Ints) -> Ints:
        """Order by the members met, then by valid time, and then by error."""
        last_key_first = self._negated_errors, self._median_steps, self.forecast_members
        return places[np.lexsort([-key[places] for key in last_key_first])]

    def _are_behind(self, places: Ints, leader: int) -> Bools:
        """Say which points' forecasts are behind the leader's. None may have met more members."""
        met = self.forecast_members
        has_new_leader = self._tested_against[places] != leader
        stale = places[has_new_leader | (self._tested_members[places] != met[places])]
        for members in np.unique(met[stale]).tolist():
            self._test(stale[met[stale] == members], members, leader)
        self._tested_against[stale] = leader
        self._tested_members[stale] = met[stale]
        return self._was_behind[places]

    def _test(self, places: Ints, members: int, leader: int) -> None:
        """Test points that have met so many members: in blocks, as far as the objective allows."""
        evidence = self._evidence
        ahead = self.candidates[leader]
        leaders_steps = skill(ahead.scores, evidence.order[:members]).steps
        by_steps = self._objective.is_decided_by_steps(
            self._median_steps[places], leaders_steps, self._ensemble.forecast_steps
        )
        for place in places[~by_steps].tolist():
            self._was_behind[place] = bool(evidence.shorter_lived(self.candidates[place], ahead))
        together = places[by_steps]
        size = 1 + _BLOCK // (members * self._ensemble.forecasts)
        for first in range(0, len(together), size):
            block = together[first : first + size]
            steps = self._valid_steps[:members, block].transpose(1, 0, 2)
            self._was_behind[block] = evidence.trail(steps, self._median_steps[block], ahead)
