"""The grid's winner, with work spent only where it can change the answer.

The leader is the point with the fewest unstable runs seen and, among those, the longest valid
time. A point that has seen few members is thus given the benefit of the doubt, and leads until
it fails. Every other point waits for as long as it is behind the leader, and rejoins when the
leader falters. Nothing is dropped for good until a leader has met the whole ensemble.
"""

from sweep.config.schema import Family
from sweep.experiment.points import grid_points
from sweep.experiment.work import Job, Request
from sweep.results.folder import Store
from sweep.results.selection import rank
from sweep.search.evidence import Candidate, Evidence

_MOST_PROBES = 32  # points whose climate is tried at once while leaders keep failing


class Race:
    keeps_members = True

    def __init__(self, store: Store) -> None:
        self._races = [FamilyRace(store, family) for family in store.config.family]

    def jobs(self, workers: int) -> list[Job]:
        return [race.run() for race in self._races]

    def progress(self) -> float:
        done, left = (sum(part) for part in zip(*(r.effort() for r in self._races), strict=True))
        return done / (done + left)


class FamilyRace:
    def __init__(self, store: Store, family: Family) -> None:
        self._store, self._evidence = store, Evidence(store)
        self._field = [Candidate(store, point) for point in grid_points(store.config, family)]
        self._unstable: dict[Candidate, str] = {}  # shown less stable than some other point
        self._verdicts: dict[Candidate, tuple[object, str | None]] = {}
        self._front = self._field[:1]
        for candidate in self._field:
            store.record(candidate.point)

    def run(self) -> Job:
        evidence = self._evidence
        yield from self._ask([(c, evidence.ask_forecasts(c)) for c in self._field])
        level, probes = evidence.grown(0), 1
        while True:
            leader, *rivals = self._front = self._contenders()
            # Climate runs are dear, and the lead still changes often: they lag a round behind.
            depth = level if level == leader.forecast_members == evidence.members else level // 2
            if len(leader.climate_members) < min(depth, leader.forecast_members // 2):
                lagging = []  # before rivals are measured against it, see that it can stand
            else:
                lagging = [c for c in self._front if c.forecast_members < level]
            if lagging:
                yield from self._ask([(c, evidence.ask_forecasts(c)) for c in lagging])
            elif len(leader.climate_members) < depth:
                failures, met = leader.failures, len(leader.climate_members)
                tried = [leader, *(c for c in rivals if len(c.climate_members) <= met)]
                tried = tried[: max(1, probes // max(met, 1))]
                yield from self._ask([(c, evidence.ask_climate(c, depth)) for c in tried])
                self._compare_stability(tried)
                probes = min(2 * probes, _MOST_PROBES) if leader.failures > failures else 1
            elif level < evidence.members:
                level = evidence.grown(level)
            else:
                break
        for candidate in self._field:
            if candidate is not leader:
                self._store.record(candidate.point, self._behind(candidate, leader))

    def effort(self) -> tuple[float, float]:
        """Done and left, in members' forecasts. Climate runs and preparing count by their cost."""
        members, leader = self._evidence.members, self._front[0]
        done = 0.0
        for candidate in self._field:
            forecast, climate = candidate.scores.done.sum(axis=1)
            done += forecast + 3 * climate
        met = int(leader.scores.done[0].sum())
        first = sum(max(0, self._evidence.grown(0) - c.scores.done[0].sum()) for c in self._field)
        left = (members - met) * (20 + len(self._field) ** 0.5) + first
        return done + 20 * met, left + 6 * (members - len(leader.climate_members))

    def _ask(self, asked: list[tuple[Candidate, Request]]) -> Job:
        yield [request for _, request in asked]
        for candidate, request in asked:
            self._evidence.learn(candidate, request)

    def _contenders(self) -> list[Candidate]:
        """The leader, and then those not yet behind it. Ties go to the first in the grid."""
        alive = [c for c in self._field if c not in self._unstable]
        fewest = min(c.failures for c in alive)
        leader, *others = sorted(
            (c for c in alive if c.failures == fewest),
            key=lambda c: (c.forecast_members, rank(0, *c.skill)),
            reverse=True,  # which keeps equals in their order
        )
        return [leader, *(c for c in others if not self._behind(c, leader))]

    def _behind(self, candidate: Candidate, leader: Candidate) -> str | None:
        reason = self._unstable.get(candidate) or self._evidence.outnumbered(candidate, leader)
        if reason:
            return reason
        question = leader, min(candidate.forecast_members, leader.forecast_members)
        if self._verdicts.get(candidate, (None,))[0] != question:
            self._verdicts[candidate] = question, self._evidence.shorter_lived(candidate, leader)
        return self._verdicts[candidate][1]

    def _compare_stability(self, tried: list[Candidate]) -> None:
        """Where nothing is fully stable, this spares a poor point from failing its way out."""
        for candidate in (c for c in tried if c.failures):
            peers = [
                c
                for c in self._field
                if c not in self._unstable and c.climate_prefix >= candidate.climate_prefix // 2
            ]
            best = min(peers, key=lambda c: c.failures / max(len(c.climate_members), 1e-9))
            for worse in (c for c in peers if c.failures and c is not best):
                if reason := self._evidence.less_stable(worse, best):
                    self._unstable[worse] = reason
