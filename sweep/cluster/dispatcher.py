"""Hands queued work to workers, the most urgent first."""

import math

from sweep.cluster.assignments import Assignments
from sweep.cluster.batches import Assignment, Batch
from sweep.cluster.executors.base import Executor
from sweep.cluster.guesses import Guesses
from sweep.cluster.matrix_locations import MatrixLocations
from sweep.cluster.work_queue import WorkQueue
from sweep.experiment.work import Urgency

POLL_SECONDS = 0.25  # the longest that the driver waits for a reply
FILLING_SECONDS = 0.03  # of handing out what is not urgent, between looks at the replies


class Dispatcher:
    def __init__(
        self,
        pool: Executor,
        queue: WorkQueue,
        assignments: Assignments,
        locations: MatrixLocations,
        guesses: Guesses,
    ) -> None:
        self._pool = pool
        self._queue = queue
        self._assignments = assignments
        self._locations = locations
        self._guesses = guesses

    def dispatch(self) -> None:
        """Give idle workers what jobs wait for, then copies of overdue work, and then guesses."""
        busy = self._assignments.by_worker
        idle = [worker for worker in self._pool.workers if worker not in busy]
        for urgency in (Urgency.FIRST, Urgency.NOW, Urgency.LATER):
            idle = self._employ(idle, urgency)
        if idle:
            self._copy_overdue_work(idle)
        if idle:
            self._guesses.refill()
            idle = self._employ(idle, Urgency.GUESS)
        if not idle and self._queue.has(Urgency.NOW) and not self._queue.has(Urgency.FIRST):
            self._send_second_batches()

    def _employ(self, idle: list[int], urgency: Urgency) -> list[int]:
        """Hand out work of this urgency, and return the workers that stay idle."""
        if not (idle and self._queue.has(urgency)):
            return idle
        clock = self._pool.clock
        # Only urgent work may keep the driver from the replies for long.
        deadline = clock() + (math.inf if urgency <= Urgency.NOW else FILLING_SECONDS)
        if self._queue.members_waiting(urgency):
            latest = self._locations.latest_member
            holders = (worker for worker in idle if worker in latest and clock() < deadline)
            employed = {w for w in holders if self._start(w, urgency, any_member=False)}
            idle = [worker for worker in idle if worker not in employed]
        # What one idle worker is refused, the next would be too.
        while idle and self._start(idle[-1], urgency, any_member=True):
            idle.pop()
            if clock() > deadline:
                break
        return idle

    def _copy_overdue_work(self, idle: list[int]) -> None:
        """Take workers from `idle` to repeat what stragglers hold. The first reply counts."""
        for straggler in list(self._assignments.stragglers(self._pool.clock())):
            if not idle:
                return
            if straggler in self._locations.latest_member:
                self._locations.forget(straggler)  # so that no other work waits for its matrices
            for overdue in self._assignments.by_worker[straggler]:
                batch = overdue.batch
                if idle and not overdue.is_copied and (items := batch.kind.wanted(batch)):
                    overdue.is_copied = True
                    copy = batch._replace(items=items)
                    self._send(idle.pop(), copy, Urgency.NOW, overdue.earlier_copies + 1)

    def _send_second_batches(self) -> None:
        """Give busy workers their next batch, so that they need not wait for the driver."""
        workers = self._pool.workers
        queued_seconds = self._queue.seconds(Urgency.NOW) / (len(workers) or 1)
        # Nothing is put behind a batch that will outlast all the queued work.
        horizon = self._pool.clock() + POLL_SECONDS + queued_seconds
        busy = self._assignments.by_worker
        for worker in [worker for worker in workers if len(busy[worker]) == 1]:
            present = busy[worker][0]
            if present.started + present.estimate.expected <= horizon:
                self._start(worker, Urgency.NOW, any_member=False)

    def _start(self, worker: int, urgency: Urgency, *, any_member: bool) -> bool:
        """Send the worker a batch from the queue, and return whether there was one for it."""
        workers = len(self._pool.workers)
        while batch := self._queue.take(urgency, worker, workers, any_member=any_member):
            if items := batch.kind.claim(batch):
                self._send(worker, Batch(batch.kind, batch.member, items), urgency)
                return True
        return False

    def _send(self, worker: int, batch: Batch, urgency: Urgency, earlier_copies: int = 0) -> None:
        message, estimate = batch.kind.prepare(worker, batch, urgency)
        now = self._pool.clock()
        self._assignments.add(Assignment(worker, batch, urgency, estimate, now, earlier_copies))
        self._pool.submit(worker, message)
