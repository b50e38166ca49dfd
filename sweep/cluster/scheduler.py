"""Runs jobs on a pool of workers, and puts what they asked for in the store."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from core.arrays import Bools
from sweep.cluster.assembly import Assembly, shares
from sweep.cluster.backlog import Backlog
from sweep.cluster.errands import Errands
from sweep.cluster.executors.base import ATTEMPTS, Event, Executor, Failure
from sweep.cluster.ledger import Ledger, Waiter
from sweep.cluster.matrix_locations import Holdings
from sweep.errors import RunError
from sweep.experiment.costs import Costs
from sweep.experiment.points import Design
from sweep.experiment.work import (
    BOTH,
    CLIMATE,
    FORECASTS,
    Call,
    Job,
    Member,
    Outcome,
    Request,
    Task,
    Unit,
    Urgency,
)
from sweep.results.folder import Store

_POLL_SECONDS = 0.25
_MOST_SHARED = 200  # points at a time, since the driver holds their readouts
_GUESSING_SHARE = 0.2  # of the driver's time, at the most
_MOST_GUESSED = 3000  # stages of points on members, at a time
_FILLING_SECONDS = 0.03  # of handing out what is not urgent, between looks at the results

_Members = defaultdict[tuple[Design, bool], dict[int, Member]]  # so that each is made once


@dataclass(eq=False)
class _Flight:
    task: Task
    urgency: Urgency
    expected: float  # seconds, by the cost model
    longest: float  # the same, if the worker's cache has lost the matrices
    since: float  # when it became its worker's present task
    copied: bool = False


class Scheduler:
    def __init__(
        self,
        store: Store,
        pool: Executor,
        costs: Costs,
        *,
        keep: bool,
        guesses: Callable[[], Iterable[Request]] = tuple,
        follow: Callable[[Job], Iterable[Job]] = lambda _: (),
    ) -> None:
        """`guesses` gives work for idle workers, and `follow` the jobs that start as one ends."""
        self._store, self._pool, self._costs = store, pool, costs
        self._guesses, self._follow = guesses, follow
        self._ready: deque[tuple[Job, Any]] = deque()  # each with what it is to be sent
        self._holdings, self._assembly = Holdings(keep=keep), Assembly()
        self._ledger = Ledger(store, self._ready)
        self._errands = Errands(self._holdings, self._ready)
        self._backlogs = [
            Backlog(costs, self._holdings, in_order=each is Urgency.GUESS) for each in Urgency
        ]
        self._flights: defaultdict[int, deque[_Flight]] = defaultdict(deque)
        self._failures: Counter[tuple[Member, str]] = Counter()
        self._may_guess_at, self._has_moved = 0.0, False

    def run(
        self, jobs: Iterable[Job], *, tick: Callable[[], None], until: Callable[[], Any] = bool
    ) -> None:
        """These jobs and any earlier ones, to their end or `until` that is true.

        `tick` is called several times a second, and may raise to stop the run.
        """
        self._ready.extend((job, None) for job in jobs)
        pool, effort = self._pool, self._store.manifest.effort
        before = pool.clock()
        while True:
            while self._ready:
                self._resume(*self._ready.popleft())
                tick()
            if until() or not (self._ledger or self._errands):
                return
            self._dispatch()
            workers, was_long = len(pool.workers), pool.clock() - before > _FILLING_SECONDS
            # After a long turn there may be more to hand out.
            for worker, event in pool.wait(0 if was_long else _POLL_SECONDS):
                self._handle(worker, event)
            now = pool.clock()
            effort.worker_seconds += workers * (now - before)
            before = now
            tick()

    def call(self, calls: list[Call], *, tick: Callable[[], None]) -> list[Any]:
        """Each call's value, in order."""
        values: list[Any] = []

        def job() -> Job:
            values.extend((yield calls) or ())

        self.run([job()], tick=tick)
        return values

    def abandon(self) -> None:
        """The jobs that wait for scores."""
        self._guesses = tuple
        self._ready.clear()
        self._ledger.clear()
        for backlog in self._backlogs:
            backlog.clear()

    def _resume(self, job: Job, value: Any) -> None:
        self._has_moved = True
        try:
            asked: list[Any] = job.send(value)
        except StopIteration:
            self._ready.extend((following, None) for following in self._follow(job))
            return
        if asked and isinstance(asked[0], Call):
            self._errands.add(job, asked)
            return
        waiter = Waiter(job, min((request.urgency for request in asked), default=Urgency.NOW))
        members: _Members = defaultdict(dict)
        for request in asked:
            self._enqueue(request, self._ledger.want(waiter, request), waiter.urgency, members)
        if not waiter.missing:
            self._ready.append((job, None))

    def _enqueue(self, request: Request, cells: Bools, urgency: Urgency, made: _Members) -> None:
        point, (forecast, climate) = request.point, cells
        members, pair = made[point.design, request.fresh], self._store.config.ensemble.pair
        for stages, chosen in (
            (BOTH, forecast & climate),
            ((FORECASTS,), forecast > climate),
            ((CLIMATE,), climate > forecast),
        ):
            if not (numbers := chosen.nonzero()[0].tolist()):
                continue
            if urgency is Urgency.GUESS:
                numbers = [number for number in request.members if chosen[number]]
            for number in (n for n in numbers if n not in members):
                members[number] = Member(point.design, *pair(number), request.fresh)
            whole: Iterable[Member] = [members[number] for number in numbers]
            # Workers that would have no member of their own take a share of one.
            parts = 1 if urgency is Urgency.GUESS else self._costs.parts(point)
            if parts > 1 and len(self._ledger) <= _MOST_SHARED:
                each = self._pool.capacity() // len(numbers)
                whole = (share for member in whole for share in shares(member, parts, each))
            self._backlogs[urgency].add(Unit(point, stages), whole)

    def _dispatch(self) -> None:
        pool, flights = self._pool, self._flights
        free = [worker for worker in pool.workers if worker not in self._errands.running]
        idle = [worker for worker in free if not flights[worker]]
        for worker, call in self._errands.assign(idle, pool.clock()):
            pool.submit(worker, call)
        for urgency in Urgency:
            if idle and urgency is Urgency.GUESS:
                while idle and (overdue := self._straggler()):
                    self._submit(idle.pop(), *overdue, Urgency.NOW)
                self._guess(len(idle))
            if idle and self._backlogs[urgency]:
                idle = self._employ(idle, urgency)
        if (backlog := self._backlogs[Urgency.NOW]) and not (idle or self._errands.are_waiting):
            # A second task, so that none waits for us; but not behind one that outlasts the rest.
            horizon = pool.clock() + _POLL_SECONDS + backlog.seconds / (len(free) or 1)
            for worker in [w for w in free if len(flights[w]) == 1]:
                if flights[worker][0].since + flights[worker][0].expected <= horizon:
                    self._start(worker, Urgency.NOW, moving=False)

    def _employ(self, idle: list[int], urgency: Urgency) -> list[int]:
        """Returns those that stay idle. Only urgent work may keep the driver from results."""
        clock, last = self._pool.clock, self._holdings.last
        until = clock() + (math.inf if urgency is Urgency.NOW else _FILLING_SECONDS)
        holders = (worker for worker in idle if worker in last and clock() < until)
        busy = {worker for worker in holders if self._start(worker, urgency, moving=False)}
        idle = [worker for worker in idle if worker not in busy]
        # What one idle worker is refused, the next would be too.
        while idle and self._start(idle[-1], urgency, moving=True):
            idle.pop()
            if clock() > until:
                break
        return idle

    def _start(self, worker: int, urgency: Urgency, *, moving: bool) -> bool:
        backlog, workers = self._backlogs[urgency], len(self._pool.workers)
        while backlog and (taken := backlog.take(worker, workers, moving=moving)):
            member, claimed = taken[0], [(u, self._ledger.claim(taken[0], u)) for u in taken[1]]
            if units := [Unit(u.point, stages, u.readout) for u, stages in claimed if stages]:
                self._submit(worker, member, units, urgency)
                return True
        return False

    def _guess(self, idle: int) -> None:
        backlog, started = self._backlogs[Urgency.GUESS], self._pool.clock()
        if not (idle and self._has_moved and started >= self._may_guess_at):
            return
        backlog.clear()
        members: _Members = defaultdict(dict)
        room = min(3 * len(self._pool.workers), _MOST_GUESSED)
        for request in self._guesses():
            self._enqueue(request, cells := self._ledger.unknown(request), Urgency.GUESS, members)
            if (room := room - int(np.count_nonzero(cells))) <= 0:
                break
        self._has_moved = False
        self._may_guess_at = started + (self._pool.clock() - started) / _GUESSING_SHARE

    def _submit(self, worker: int, member: Member, units: list[Unit], urgency: Urgency) -> None:
        holdings, workers, point = self._holdings, len(self._pool.workers), units[0].point
        peers, is_new = None, worker not in holdings.holders(member, point.matrices)
        # In one pass over many members, only the last few are ever shared.
        if workers > 1 and (holdings.keep or len(self._backlogs[urgency]) <= workers):
            peers = holdings.peers(member, point.matrices) if is_new else []
        holdings.give(worker, member, point.matrices)
        expected = sum(self._costs.unit_seconds(unit.point, unit.stages) for unit in units)
        preparing = self._costs.preparing_seconds(point)
        task = Task(member, units, holdings.keep, peers)
        times = expected + is_new * preparing, expected + preparing, self._pool.clock()
        self._flights[worker].append(_Flight(task, urgency, *times))
        self._pool.submit(worker, task)

    def _straggler(self) -> tuple[Member, list[Unit]] | None:
        """Work held by a worker that is far behind time, to be done again by an idle one."""
        now = self._pool.clock()
        for worker, flights in self._flights.items():
            if flights and now - flights[0].since > 5 + 3 * flights[0].longest:
                if worker in self._holdings.last:
                    self._holdings.forget(worker)
                for flight in (flight for flight in flights if not flight.copied):
                    member, units = flight.task[:2]
                    if units := [u for u in units if self._ledger.urgency(member, u) is not None]:
                        flight.copied = True
                        return member, units
        return None

    def _handle(self, worker: int, event: Event) -> None:
        self._errands.finish(worker, event, self._pool.clock())
        if isinstance(event, Failure):
            self._fail(worker, event.cause)
        elif isinstance(event, Outcome):
            self._finish(worker, event)

    def _requeue(self, member: Member, units: list[Unit]) -> None:
        for unit in reversed(units):
            if (urgency := self._ledger.release(member, unit)) is not None:
                self._backlogs[urgency].add(unit, [member], first=True)

    def _finish(self, worker: int, outcome: Outcome) -> None:
        flights = self._flights[worker]
        flight = flights.popleft()
        member, units = flight.task[:2]
        if flights:
            flights[0].since = self._pool.clock()
        self._holdings.finish(worker, member, units[0].point.matrices)
        effort, share = (
            self._store.manifest.effort,
            outcome.seconds / (len(self._pool.workers) or 1),
        )
        effort.compute_seconds += outcome.seconds
        effort.preparing_seconds += outcome.preparing_seconds
        effort.matrices += outcome.matrices
        if member.fresh:
            effort.confirmation_seconds += share
        elif flight.urgency is Urgency.LATER:
            effort.survey_seconds += share
        self._has_moved |= not self._backlogs[Urgency.GUESS] and flight.urgency is Urgency.GUESS
        for unit, result in zip(units, outcome.results, strict=False):
            if not result.readouts:
                self._ledger.add(member, unit, result)
            elif trained := self._assembly.add(member, unit, result.readouts):
                self._requeue(member._replace(share=None), [trained])
        self._requeue(member, units[len(outcome.results) :])

    def _fail(self, worker: int, cause: str) -> None:
        flights = self._flights.pop(worker, deque())
        self._holdings.forget(worker)
        for flight in reversed(flights):
            self._requeue(*flight.task[:2])
        if flights and flights[0].urgency is Urgency.GUESS:
            self._guesses = tuple  # work that nobody has asked for must not end the run
            self._backlogs[Urgency.GUESS].clear()
        elif flights:
            member, units = flights[0].task[:2]
            self._failures[member, units[0].point.id] += 1
            if self._failures[member, units[0].point.id] >= ATTEMPTS:
                raise RunError(
                    f"work on reservoir {member.reservoir} with training set "
                    f"{member.training_set} failed {ATTEMPTS} times, the last with: {cause}"
                )
