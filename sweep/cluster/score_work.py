"""One kind of work: scoring points on members, for the store."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np

from core.arrays import Bools
from sweep.cluster.batches import Assignment, Batch, Estimate
from sweep.cluster.executors.base import Executor
from sweep.cluster.matrix_locations import MatrixLocations
from sweep.cluster.pending_scores import PendingScores, WaitingJob
from sweep.cluster.shares import TrainedShares, split_member
from sweep.cluster.work_queue import Entry, WorkQueue
from sweep.experiment.costs import Costs
from sweep.experiment.points import Design
from sweep.experiment.work import (
    BOTH,
    CLIMATE,
    FORECASTS,
    Job,
    Member,
    Outcome,
    Request,
    Task,
    Unit,
    Urgency,
)
from sweep.results.folder import Store

_MOST_SPLIT_POINTS = 200  # at a time, since the driver holds their readouts

# By design and freshness, and then by number. It lets many requests share their `Member` objects.
_KnownMembers = defaultdict[tuple[Design, bool], dict[int, Member]]


class ScoreWork:
    """A `WorkKind` whose batches hold units of one member that need the same matrices."""

    def __init__(
        self,
        store: Store,
        pool: Executor,
        costs: Costs,
        queue: WorkQueue,
        locations: MatrixLocations,
        wake: Callable[[Job, Any], None],
    ) -> None:
        """`wake` is given a job once all that it asked for is in the store."""
        self._store = store
        self._pool = pool
        self._costs = costs
        self._queue = queue
        self._locations = locations
        self._wake = wake
        self._shares = TrainedShares()
        self.pending = PendingScores(store)

    def add(self, job: Job, requests: list[Request]) -> None:
        urgency = min((request.urgency for request in requests), default=Urgency.NOW)
        waiting = WaitingJob(job, urgency)
        known: _KnownMembers = defaultdict(dict)
        for request in requests:
            self._enqueue(request, self.pending.want(waiting, request), urgency, known)
        if not waiting.missing:
            self._wake(job, None)

    def add_guesses(self, requests: Iterable[Request], limit: int) -> None:
        """Queue requests that no job waits for, until `limit` scores are queued."""
        known: _KnownMembers = defaultdict(dict)
        for request in requests:
            unknown = self.pending.unknown(request)
            self._enqueue(request, unknown, Urgency.GUESS, known)
            limit -= int(np.count_nonzero(unknown))
            if limit <= 0:
                break

    def wanted(self, batch: Batch) -> list[Unit]:
        member = _member_of(batch)
        return [unit for unit in batch.items if self.pending.urgency(member, unit) is not None]

    def claim(self, batch: Batch) -> list[Unit]:
        member = _member_of(batch)
        claimed = ((unit, self.pending.claim(member, unit)) for unit in batch.items)
        return [Unit(unit.point, stages, unit.readout) for unit, stages in claimed if stages]

    def prepare(self, worker: int, batch: Batch, urgency: Urgency) -> tuple[Task, Estimate]:
        locations = self._locations
        member = _member_of(batch)
        point = batch.items[0].point
        workers = len(self._pool.workers)
        lacks_matrices = worker not in locations.holders(member, point.matrices)
        peers = None
        # In one pass over many members, only the last few are ever shared.
        if workers > 1 and (locations.keep or self._queue.members_waiting(urgency) <= workers):
            peers = locations.peers(member, point.matrices) if lacks_matrices else []
        locations.note_sent(worker, member, point.matrices)
        scoring = sum(self._costs.unit_seconds(unit.point, unit.stages) for unit in batch.items)
        longest = scoring + self._costs.preparing_seconds(point)
        estimate = Estimate(longest if lacks_matrices else scoring, longest)
        return Task(member, batch.items, locations.keep, peers), estimate

    def record(self, assignment: Assignment, reply: Outcome, seconds: float) -> None:
        member = _member_of(assignment.batch)
        units = assignment.batch.items
        self._locations.note_made(assignment.worker, member, units[0].point.matrices)
        self._count_effort(member, assignment.urgency, reply)
        for unit, result in zip(units, reply.results, strict=False):
            if not result.readouts:
                for job in self.pending.add(member, unit, result):
                    self._wake(job, None)
            elif trained := self._shares.add(member, unit, result.readouts):
                self._requeue(member._replace(share=None), [trained])
        self._requeue(member, units[len(reply.results) :])  # the worker had no time for these

    def put_back(self, batch: Batch) -> None:
        self._requeue(_member_of(batch), batch.items)

    def identify(self, batch: Batch) -> Hashable:
        return batch.member, batch.items[0].point.id

    def _enqueue(
        self, request: Request, needed: Bools, urgency: Urgency, known: _KnownMembers
    ) -> None:
        """Queue the request's point for the stages and members in `needed`, of (2, members)."""
        point = request.point
        ensemble = self._store.config.ensemble
        by_number = known[point.design, request.fresh]
        forecasts, climate = needed
        for stages, chosen in (
            (BOTH, forecasts & climate),
            ((FORECASTS,), forecasts & ~climate),
            ((CLIMATE,), climate & ~forecasts),
        ):
            if not (numbers := chosen.nonzero()[0].tolist()):
                continue
            if urgency is Urgency.GUESS:  # a guess lists its likeliest members first
                numbers = [number for number in request.members if chosen[number]]
            for number in numbers:
                if number not in by_number:
                    by_number[number] = Member(point.design, *ensemble.pair(number), request.fresh)
            members = [by_number[number] for number in numbers]
            # Workers that would have no member of their own take a share of one.
            parts = 1 if urgency is Urgency.GUESS else self._costs.regressions(point)
            if parts > 1 and self.pending.count_points() <= _MOST_SPLIT_POINTS:
                workers_each = self._pool.capacity() // len(members)
                members = [s for m in members for s in split_member(m, parts, workers_each)]
            self._queue.add(urgency, self._entry(Unit(point, stages)), members)

    def _requeue(self, member: Member, units: list[Unit]) -> None:
        for unit in reversed(units):
            self.pending.release(member, unit)
            if (urgency := self.pending.urgency(member, unit)) is not None:
                self._queue.add(urgency, self._entry(unit), [member], ahead=True)

    def _entry(self, unit: Unit) -> Entry:
        seconds = self._costs.unit_seconds(unit.point, unit.stages)
        return Entry(self, unit, unit.point.matrices, seconds)

    def _count_effort(self, member: Member, urgency: Urgency, outcome: Outcome) -> None:
        effort = self._store.manifest.effort
        effort.compute_seconds += outcome.seconds
        effort.preparing_seconds += outcome.preparing_seconds
        effort.matrices += outcome.matrices
        wall_seconds = outcome.seconds / (len(self._pool.workers) or 1)
        if member.fresh:
            effort.confirmation_seconds += wall_seconds
        elif urgency is Urgency.LATER:
            effort.survey_seconds += wall_seconds


def _member_of(batch: Batch) -> Member:
    assert batch.member is not None  # only calls can do without one
    return batch.member
