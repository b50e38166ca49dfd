"""Which scores jobs wait for, which are under way, and which were worked out ahead of them.

A score is the result of one stage of one point on one member. The store gets only those that a job
has asked for. So its figures do not depend on how many workers were idle, or on what they guessed.
"""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from core.arrays import Bools
from sweep.experiment.work import CLIMATE, Job, Member, Request, Result, Stages, Unit, Urgency
from sweep.results.folder import Store

_PointKey = tuple[str, bool]  # a point's id, and whether it is scored on fresh seeds
_ScoreKey = tuple[_PointKey, int, int]  # that, with a stage and a member's number

_MOST_EARLY = 200_000  # scores that nobody has asked for yet; the oldest give way


@dataclass(eq=False)
class WaitingJob:
    job: Job
    urgency: Urgency
    missing: int = 0  # how many scores it still waits for
    wanted: dict[_PointKey, Bools] = field(default_factory=dict)  # which, as (2, members)


class PendingScores:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._waiting: defaultdict[_PointKey, list[WaitingJob]] = defaultdict(list)
        self._under_way: set[_ScoreKey] = set()
        self._early: dict[_ScoreKey, Result] = {}

    def count_points(self) -> int:
        """Count the points that jobs wait for."""
        return len(self._waiting)

    def drop_jobs(self) -> None:
        self._waiting.clear()

    def want(self, waiting: WaitingJob, request: Request) -> Bools:
        """Note that the job waits for the request, and return which scores must be queued.

        They are those that no job as urgent has asked for, as a mask of (2, members).
        """
        key = (request.point.id, request.fresh)
        done = self._done(key)
        wanted = np.zeros(done.shape, bool)
        for stage in request.stages:
            wanted[stage, request.members] = True
            for number in request.members if self._early else ():
                if early := self._early.pop((key, stage, number), None):
                    self._store.ensemble_scores(request.fresh).add(request.point.id, number, early)
        wanted &= ~done
        if key in waiting.wanted:
            wanted &= ~waiting.wanted[key]
        if not (count := np.count_nonzero(wanted)):
            return wanted
        unqueued = wanted.copy()
        for other in self._waiting[key]:
            if other.urgency <= waiting.urgency:
                unqueued &= ~other.wanted[key]
        if key in waiting.wanted:
            waiting.wanted[key] |= wanted
        else:
            waiting.wanted[key] = wanted
            self._waiting[key].append(waiting)
        waiting.missing += int(count)
        return unqueued

    def unknown(self, request: Request) -> Bools:
        """Return which of the scores are neither known nor under way, as (2, members)."""
        key = (request.point.id, request.fresh)
        done = self._done(key)
        unstarted = np.zeros(done.shape, bool)
        for stage in request.stages:
            numbers = [n for n in request.members if not self._is_started((key, stage, n))]
            unstarted[stage, numbers] = True
        return unstarted & ~done

    def claim(self, member: Member, unit: Unit) -> Stages:
        """Return the unit's stages that are still to be done, and note that they are under way."""
        key, number = self._locate(member, unit)
        done = self._done(key)
        stages = tuple(
            stage
            for stage in unit.stages
            if not (done[stage, number] or self._is_started((key, stage, number)))
        )
        if not member.share:  # a share only trains, and the member's other shares must too
            self._under_way.update((key, stage, number) for stage in stages)
        return stages

    def release(self, member: Member, unit: Unit) -> None:
        """Note that the unit is no longer under way."""
        key, number = self._locate(member, unit)
        self._under_way.difference_update((key, stage, number) for stage in unit.stages)

    def urgency(self, member: Member, unit: Unit) -> Urgency | None:
        """Return how urgently the unit is wanted, or None if no job waits for it."""
        key, number = self._locate(member, unit)
        urgencies = (
            waiting.urgency
            for waiting in self._waiting.get(key, ())
            if any(waiting.wanted[key][stage, number] for stage in unit.stages)
        )
        return min(urgencies, default=None)

    def add(self, member: Member, unit: Unit, result: Result) -> list[Job]:
        """Store the result, or keep it until it is asked for. Return the jobs that can go on."""
        key, number = self._locate(member, unit)
        satisfied = []
        for stage in unit.stages:
            self._under_way.discard((key, stage, number))
            if stage == CLIMATE:
                score = Result(None, result.climate, is_single=result.is_single)
            else:
                score = result._replace(climate=None)
            wanting = [job for job in self._waiting.get(key, ()) if job.wanted[key][stage, number]]
            if wanting:
                self._store.ensemble_scores(member.fresh).add(unit.point.id, number, score)
            elif not self._done(key)[stage, number]:
                self._early[key, stage, number] = score
                if len(self._early) > _MOST_EARLY:
                    del self._early[next(iter(self._early))]
            for waiting in wanting:
                waiting.wanted[key][stage, number] = False
                waiting.missing -= 1
                if not waiting.missing:
                    self._remove(waiting)
                    satisfied.append(waiting.job)
        return satisfied

    def _remove(self, waiting: WaitingJob) -> None:
        for key in waiting.wanted:
            self._waiting[key].remove(waiting)
            if not self._waiting[key]:
                del self._waiting[key]

    def _is_started(self, score: _ScoreKey) -> bool:
        return score in self._under_way or score in self._early

    def _done(self, key: _PointKey) -> Bools:
        """Return which of the point's scores the store has, as (2, members)."""
        point_id, fresh = key
        return self._store.ensemble_scores(fresh)[point_id].done

    def _locate(self, member: Member, unit: Unit) -> tuple[_PointKey, int]:
        """Return the key of the unit's point, and the member's number in the ensemble."""
        number = self._store.config.ensemble.number(member.reservoir, member.training_set)
        return (unit.point.id, member.fresh), number
