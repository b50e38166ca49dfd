"""Runs jobs side by side, and has a pool of workers do what they ask for."""

from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

from sweep.cluster.assignments import Assignments
from sweep.cluster.call_work import CallWork
from sweep.cluster.dispatcher import FILLING_SECONDS, POLL_SECONDS, Dispatcher
from sweep.cluster.executors.base import Event, Executor, Failure
from sweep.cluster.guesses import Guesses
from sweep.cluster.matrix_locations import MatrixLocations
from sweep.cluster.score_work import ScoreWork
from sweep.cluster.work_queue import WorkQueue
from sweep.experiment.costs import Costs
from sweep.experiment.work import Call, Job, Request, Urgency
from sweep.results.folder import Store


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
        """With `keep`, workers keep each member's matrices, since the search will come back to it.

        `guesses` gives work for idle workers, and `follow` gives the jobs that start as one ends.
        """
        self._store = store
        self._pool = pool
        self._follow = follow
        self._ready: deque[tuple[Job, Any]] = deque()  # each with the value that it is to be sent
        self._locations = locations = MatrixLocations(keep=keep)
        self._queue = queue = WorkQueue(locations)
        self._assignments = Assignments()
        self._scores = ScoreWork(store, pool, costs, queue, locations, self._wake)
        self._calls = CallWork(queue, locations, self._wake)
        self._guesses = Guesses(guesses, self._scores, queue, pool)
        self._dispatcher = Dispatcher(pool, queue, self._assignments, locations, self._guesses)

    def run(
        self, jobs: Iterable[Job], *, tick: Callable[[], None], until: Callable[[], Any] = bool
    ) -> None:
        """Run these jobs and any earlier ones, until all have ended or `until()` is true.

        `tick` is called several times a second, and may raise to stop the run.
        """
        for job in jobs:
            self._wake(job, None)
        pool = self._pool
        turn_started = pool.clock()
        while True:
            while self._ready:
                self._resume(*self._ready.popleft())
                tick()
            if until() or not (self._scores.pending.count_points() or self._calls.waiting_jobs):
                return
            self._dispatcher.dispatch()
            workers = len(pool.workers)
            # After a long turn there may be more to hand out.
            was_long = pool.clock() - turn_started > FILLING_SECONDS
            for worker, event in pool.wait(0 if was_long else POLL_SECONDS):
                self._handle(worker, event)
            now = pool.clock()
            self._store.manifest.effort.worker_seconds += workers * (now - turn_started)
            turn_started = now
            tick()

    def call(self, calls: list[Call], *, tick: Callable[[], None]) -> list[Any]:
        """Have the workers make these calls, and return their values in order."""
        values: list[Any] = []

        def job() -> Job:
            values.extend((yield calls) or ())

        self.run([job()], tick=tick)
        return values

    def abandon(self) -> None:
        """Drop the jobs that wait for scores or are about to resume, and stop guessing.

        Jobs that wait for calls go on at the next `run`.
        """
        self._guesses.stop()
        self._ready.clear()
        self._scores.pending.drop_jobs()
        self._queue.clear(Urgency.NOW)
        self._queue.clear(Urgency.LATER)

    def _wake(self, job: Job, value: Any) -> None:
        self._ready.append((job, value))

    def _resume(self, job: Job, value: Any) -> None:
        """Run the job until it asks for more, and queue that."""
        self._guesses.are_outdated = True
        try:
            asked: list[Any] = job.send(value)
        except StopIteration:
            for following in self._follow(job):
                self._wake(following, None)
            return
        kind = self._calls if asked and isinstance(asked[0], Call) else self._scores
        kind.add(job, asked)

    def _handle(self, worker: int, event: Event) -> None:
        if isinstance(event, Failure):
            self._locations.forget(worker)
            blamed = self._assignments.retry(worker, event.cause)
            if blamed and blamed.urgency is Urgency.GUESS:
                self._guesses.stop()  # work that nobody asked for must not end more workers
            return
        now = self._pool.clock()
        finished = self._assignments.finish(worker, now)
        finished.batch.kind.record(finished, event, now - finished.started)
        if finished.urgency is Urgency.GUESS and not self._queue.has(Urgency.GUESS):
            self._guesses.are_outdated = True
