"""The grid's winner, with work spent only where it can change the answer.

The leader is the point with the fewest unstable runs seen and, among those, the longest valid
time. A point that has seen few members is thus given the benefit of the doubt, and leads until
it fails. Every other point waits for as long as it is behind the leader, and rejoins when the
leader falters, unless it has been shown less stable than some other point.
"""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from core.arrays import Ints
from sweep.config.schema import Family
from sweep.experiment.points import grid_points
from sweep.experiment.work import Job, Request
from sweep.results.folder import Store
from sweep.search.base import Strategy
from sweep.search.evidence import Evidence
from sweep.search.race_table import RaceTable
from sweep.search.survey import Survey

# While leaders keep failing, so many points' climate is tried at once; or one in so many, if that
# is more, so that a finer grid takes no more rounds.
_MOST_PROBES = 32
_GUESSED_POINTS = 64  # points that a guess looks at


class Race(Strategy):
    keeps_members = True

    def __init__(self, store: Store) -> None:
        self._races = [FamilyRace(store, family) for family in store.config.family]
        self._surveys = {
            race.name: Survey(store, race.points)
            for race in self._races
            if store.config.search.survey
        }

    def jobs(self, workers: int) -> list[Job]:
        return [race.run() for race in self._races] + [s.run() for s in self._surveys.values()]

    def progress(self) -> float:
        efforts = [race.effort() for race in self._races]
        done, left = np.sum(efforts + [s.effort() for s in self._surveys.values()], axis=0)
        return float(done / (done + left))

    def guesses(self) -> Iterable[Request]:
        for tier in itertools.zip_longest(*(race.guesses() for race in self._races), fillvalue=()):
            yield from itertools.chain(*tier)

    def settled(self) -> Iterable[str]:
        surveying = {name for name, survey in self._surveys.items() if survey.effort()[1]}
        return {race.name for race in self._races if race.is_over} - surveying


class FamilyRace:
    def __init__(self, store: Store, family: Family) -> None:
        self._store = store
        self._evidence = Evidence(store)
        self.name = family.name
        self.points = grid_points(store.config, family)
        self._table = RaceTable(store, self._evidence, self.points)
        self._front = np.zeros(1, int)  # the places of the leader, and of those not yet behind it
        self._level = 0  # how many members those are to have met
        self.is_over = False
        for point in self.points:
            store.record(point)

    def run(self) -> Job:
        evidence = self._evidence
        table = self._table
        yield from self._forecast(np.arange(len(self.points)))
        self._level = evidence.grown(0)
        probes = 1
        most_probes = max(_MOST_PROBES, len(self.points) // _MOST_PROBES)
        while True:
            if len(unfinished := table.never_stable()):
                # One stable run would win, so all must be tried. Until then, no forecast can count.
                yield from self._climate(unfinished, table.hopeless_members)
                continue
            self._front = front = table.contenders()
            level = self._level
            leader = table.candidates[front[0]]
            met = len(leader.climate_members)
            failures = leader.failures
            # Climate runs are dear, and the lead still changes often: they lag a round behind.
            depth = level if level == leader.forecast_members == evidence.members else level // 2
            lagging = front[table.forecast_members[front] < level]
            # Before rivals are measured against the leader, see that it can stand.
            if len(lagging) and met >= min(depth, leader.forecast_members // 2):
                yield from self._forecast(lagging)
            elif met < depth:
                tried = front[table.climate_members[front] <= met][: max(1, probes // max(met, 1))]
                yield from self._climate(tried, depth)
                table.compare_stability(tried)
                probes = min(2 * probes, most_probes) if leader.failures > failures else 1
            elif level < evidence.members:
                self._level = evidence.grown(level)
            else:
                break
        for place, reason in table.reasons(front[0]).items():
            self._store.record(self.points[place], reason)
        self.is_over = True

    def guesses(self) -> Iterator[list[Request]]:
        """Guess in tiers, each a round further ahead, or further down the line of succession."""
        evidence = self._evidence
        candidates = self._table.candidates
        if self.is_over:
            return
        if not self._level:  # whichever point leads will need its matrices on the next members
            kinds = {(point.design, point.matrices) for point in self.points}
            if len(kinds) == 1:
                yield [evidence.forecasts_ahead(candidates[0], evidence.members)]
            return
        leader, *rivals = (candidates[place] for place in self._front[:_GUESSED_POINTS])
        successors = [candidates[place] for place in self._table.successors(_GUESSED_POINTS)]
        # Once even the leader has failed, the lead goes round, and each must catch up in its turn.
        catching_up = successors if leader.failures else []
        for ahead in (2**power for power in range(1, evidence.members.bit_length() + 1)):
            depth = max(len(leader.climate_members), 1)
            yield [
                evidence.climate_ahead(leader, 2 * ahead * depth),
                evidence.forecasts_ahead(leader, 4 * ahead * self._level),
                *(evidence.forecasts_ahead(c, ahead * c.forecast_members) for c in rivals),
                *(
                    evidence.climate_ahead(successor, max(1, ahead * depth // (2 * number)))
                    for number, successor in enumerate(successors[1 : 8 * ahead], 1)
                ),
                *(evidence.forecasts_ahead(each, self._level) for each in catching_up[: 4 * ahead]),
            ]

    def effort(self) -> tuple[float, float]:
        """Estimate the work done and left, in members' forecasts. Other work counts by its cost."""
        table = self._table
        members = self._evidence.members
        leader = self._front[0]
        done = table.forecast_members.sum() + 3 * table.climate_members.sum()
        first = 0.0
        if not self._level:
            sample = table.candidates[:: 1 + len(self.points) // 200]
            met = np.minimum([c.scores.done[0].sum() for c in sample], self._evidence.grown(0))
            done = len(self.points) * met.mean()
            first = len(self.points) * self._evidence.grown(0) - done
        forecast, climate = table.candidates[leader].scores.done.sum(axis=1)
        left = (members - forecast) * (20 + len(self.points) ** 0.5) + first
        return done + 20 * forecast, left + 6 * (members - climate)

    def _forecast(self, places: Ints) -> Job:
        candidates = self._table.candidates
        return self._ask(places, [self._evidence.ask_forecasts(candidates[p]) for p in places])

    def _climate(self, places: Ints, depth: int) -> Job:
        candidates = self._table.candidates
        return self._ask(places, [self._evidence.ask_climate(candidates[p], depth) for p in places])

    def _ask(self, places: Ints, requests: list[Request]) -> Job:
        yield requests
        for place, request in zip(places.tolist(), requests, strict=True):
            self._table.learn(place, request)
