"""Runs a strategy's jobs on a pool of workers, and puts what comes back in the store."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from core.arrays import Bools
from sweep.cluster.assembly import Assembly, shares
from sweep.cluster.backlog import Backlog
from sweep.cluster.executor import ATTEMPTS, Event, Executor, Failure
from sweep.errors import RunError
from sweep.experiment.costs import Costs
from sweep.experiment.points import Design, Point
from sweep.experiment.work import (
    BOTH,
    CLIMATE,
    FORECASTS,
    Answer,
    Call,
    Job,
    Member,
    Outcome,
    Request,
    Task,
    Unit,
)
from sweep.results.folder import Store

_IN_FLIGHT = 2  # tasks a worker, so that it never waits for the driver
_POLL_SECONDS = 0.25
_MOST_SHARED = 200  # points at a time, since the driver holds their readouts


@dataclass(eq=False)
class _Flight:
    task: Task
    expected: float  # seconds, by the cost model
    since: float  # when it became its worker's present task
    copied: bool = False


@dataclass(eq=False)
class _Waiter:
    job: Job
    missing: int = 0
    wanted: dict[tuple[str, bool], Bools] = field(default_factory=dict)


class Scheduler:
    def __init__(self, store: Store, pool: Executor, costs: Costs) -> None:
        self._store, self._pool, self._costs = store, pool, costs
        self._ensemble = store.config.ensemble
        self._flights: defaultdict[int, deque[_Flight]] = defaultdict(deque)
        self._waiters: defaultdict[tuple[str, bool], list[_Waiter]] = defaultdict(list)
        self._failures: Counter[tuple[Member, str]] = Counter()
        self._calling: set[int] = set()  # workers that are on a call
        self._keep, self._assembly = False, Assembly()
        self._backlog = Backlog(costs, keep=False)
        self._ready: deque[Job] = deque()

    def run(self, jobs: list[Job], *, keep: bool, tick: Callable[[], None]) -> None:
        """`tick` is called several times a second, and may raise to stop the run."""
        self._keep, self._backlog = keep, Backlog(self._costs, keep=keep)
        self._ready.extend(jobs)
        pool, effort = self._pool, self._store.manifest.effort
        before = pool.clock()
        while True:
            while self._ready:
                self._resume(self._ready.popleft())
                tick()
            if not self._waiters:
                return
            self._dispatch()
            workers = len(pool.workers)
            for worker, event in pool.wait(_POLL_SECONDS):
                self._handle(worker, event)
            now = pool.clock()
            effort.worker_seconds += workers * (now - before)
            before = now
            tick()

    def call(self, calls: list[Call], *, tick: Callable[[], None]) -> list[Any]:
        """Each call's value, in order. One that is long overdue is also given to an idle worker."""
        pool, waiting = self._pool, deque(range(len(calls)))
        running: dict[int, tuple[int, float]] = {}  # by worker: the call, and since when
        values, failures, longest = dict[int, Any](), Counter[int](), 0.0
        while len(values) < len(calls):
            for worker in [w for w in pool.workers if not (w in self._calling or self._flights[w])]:
                copies = Counter(index for index, _ in running.values())
                overdue = (
                    index
                    for index, since in running.values()
                    if copies[index] == 1 and pool.clock() - since > 15 + 3 * longest
                    if index not in values
                )
                if (index := waiting.popleft() if waiting else next(overdue, None)) is not None:
                    running[worker] = index, pool.clock()
                    self._calling.add(worker)
                    pool.submit(worker, calls[index])
            for worker, event in pool.wait(_POLL_SECONDS):
                self._handle(worker, event)
                index, since = running.pop(worker, (None, 0.0))
                if index is None or index in values:
                    continue
                if isinstance(event, Answer):
                    values[index], longest = event.value, max(longest, pool.clock() - since)
                elif isinstance(event, Failure):
                    waiting.appendleft(index)
                    failures[index] += 1
                    if failures[index] >= ATTEMPTS:
                        raise RunError(
                            f"work failed {ATTEMPTS} times, the last with: {event.cause}"
                        )
            tick()
        return [values[index] for index in range(len(calls))]

    def _handle(self, worker: int, event: Event) -> None:
        self._calling.discard(worker)
        if isinstance(event, Failure):
            self._fail(worker, event.cause)
        elif isinstance(event, Outcome):
            self._finish(worker, event)

    def _resume(self, job: Job) -> None:
        requests = next(job, None)
        if requests is None:
            return
        waiter = _Waiter(job)
        members: dict[tuple[Design, bool], dict[int, Member]] = defaultdict(dict)
        # Points that share matrices follow one another, so that a small cache is enough.
        for request in sorted(requests, key=lambda r: _matrix_order(r.point)):
            self._enqueue(waiter, request, members[request.point.design, request.fresh])
        if not waiter.missing:
            self._ready.append(job)

    def _enqueue(self, waiter: _Waiter, request: Request, members: dict[int, Member]) -> None:
        point, key = request.point, (request.point.id, request.fresh)
        done = self._store.ensemble_scores(request.fresh)[point.id].done
        wanted = np.zeros_like(done)
        wanted[np.ix_(request.stages, request.members)] = True
        wanted &= ~done
        if key in waiter.wanted:
            wanted &= ~waiter.wanted[key]
        if not wanted.any():
            return
        new = wanted.copy()
        for other in self._waiters[key]:
            new &= ~other.wanted[key]
        if key not in waiter.wanted:
            waiter.wanted[key] = np.zeros_like(done)
            self._waiters[key].append(waiter)
        waiter.wanted[key] |= wanted
        waiter.missing += int(wanted.sum())
        forecast, climate = new
        for stages, chosen in (
            (BOTH, forecast & climate),
            ((FORECASTS,), forecast & ~climate),
            ((CLIMATE,), climate & ~forecast),
        ):
            numbers = np.flatnonzero(chosen).tolist()
            for number in (n for n in numbers if n not in members):
                members[number] = Member(point.design, *self._ensemble.pair(number), request.fresh)
            # Workers that would have no member of their own take a share of one.
            parts, each = self._costs.parts(point), self._pool.capacity() // max(len(numbers), 1)
            whole: Iterable[Member] = [members[number] for number in numbers]
            if parts > 1 and len(self._waiters) <= _MOST_SHARED:
                whole = (share for member in whole for share in shares(member, parts, each))
            self._backlog.add(Unit(point, stages), whole)

    def _dispatch(self) -> None:
        workers = self._pool.workers
        refused = False  # what one idle worker is refused, the next would be too
        for depth in range(_IN_FLIGHT):
            for worker in [w for w in workers if len(self._flights[w]) == depth]:
                idle = depth == 0 and not refused
                taken = (
                    self._backlog.take(worker, len(workers), idle=idle) if self._backlog else None
                )
                if taken is None and idle:
                    taken = self._straggler()
                    refused = taken is None
                if taken is not None:
                    self._submit(worker, Task(*taken, self._keep))

    def _submit(self, worker: int, task: Task) -> None:
        expected = sum(self._costs.unit_seconds(unit.point, unit.stages) for unit in task.units)
        expected += self._costs.preparing_seconds(task.units[0].point)
        self._flights[worker].append(_Flight(task, expected, self._pool.clock()))
        self._pool.submit(worker, task)

    def _straggler(self) -> tuple[Member, list[Unit]] | None:
        """Work held by a worker that is far behind time, to be done again by an idle one."""
        now = self._pool.clock()
        for worker, flights in self._flights.items():
            if flights and now - flights[0].since > 5 + 3 * flights[0].expected:
                self._backlog.forget(worker)
                for flight in (flight for flight in flights if not flight.copied):
                    flight.copied = True
                    if units := self._undone(flight.task.member, flight.task.units):
                        return flight.task.member, units
        return None

    def _undone(self, member: Member, units: list[Unit]) -> list[Unit]:
        scores, number = self._store.ensemble_scores(member.fresh), self._number(member)
        return [u for u in units if not all(scores[u.point.id].done[s, number] for s in u.stages)]

    def _number(self, member: Member) -> int:
        return self._ensemble.number(member.reservoir, member.training_set)

    def _requeue(self, member: Member, units: list[Unit]) -> None:
        for unit in reversed(self._undone(member, units)):
            self._backlog.add(unit, [member], first=True)

    def _finish(self, worker: int, outcome: Outcome) -> None:
        flights = self._flights[worker]
        member, units, _ = flights.popleft().task
        if flights:
            flights[0].since = self._pool.clock()
        effort = self._store.manifest.effort
        effort.compute_seconds += outcome.seconds
        effort.preparing_seconds += outcome.preparing_seconds
        effort.matrices += outcome.matrices
        scores, number = self._store.ensemble_scores(member.fresh), self._number(member)
        for unit, result in zip(units, outcome.results, strict=False):
            if result.readouts and (trained := self._assembly.add(member, unit, result.readouts)):
                self._requeue(member._replace(share=None), [trained])
            for stage in scores.add(unit.point.id, number, result):
                self._notify((unit.point.id, member.fresh), stage, number)
        self._requeue(member, units[len(outcome.results) :])

    def _notify(self, key: tuple[str, bool], stage: int, number: int) -> None:
        for waiter in [w for w in self._waiters.get(key, ()) if w.wanted[key][stage, number]]:
            waiter.missing -= 1
            if not waiter.missing:
                self._ready.append(waiter.job)
                for wanted in waiter.wanted:
                    self._waiters[wanted].remove(waiter)
                    if not self._waiters[wanted]:
                        del self._waiters[wanted]

    def _fail(self, worker: int, cause: str) -> None:
        flights = self._flights.pop(worker, deque())
        self._backlog.forget(worker)
        for flight in reversed(flights):
            self._requeue(flight.task.member, flight.task.units)
        if flights:
            member, units, _ = flights[0].task
            self._failures[member, units[0].point.id] += 1
            if self._failures[member, units[0].point.id] >= ATTEMPTS:
                raise RunError(
                    f"work on reservoir {member.reservoir} with training set "
                    f"{member.training_set} failed {ATTEMPTS} times, the last with: {cause}"
                )


def _matrix_order(point: Point) -> tuple[float, str]:
    return point.noise, str([penalty.key for penalty in point.penalties])
