"""One kind of work: calls of functions on workers, whose values go back to the job that asked."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

from sweep.cluster.batches import Assignment, Batch, Estimate
from sweep.cluster.matrix_locations import MatrixLocations
from sweep.cluster.work_queue import Entry, WorkQueue
from sweep.experiment.work import Answer, Call, Job, Urgency

_WARMING_SECONDS = 3.0  # that a call may spend on loading kernels and data


@dataclass(eq=False)
class _PendingCall:
    job: Job
    calls: list[Call]  # all that the job made together
    values: dict[int, Any]  # of those that are answered, by position; the calls share it
    position: int  # of this call

    @property
    def call(self) -> Call:
        return self.calls[self.position]


class CallWork:
    """A `WorkKind` whose batches each hold one call."""

    def __init__(
        self, queue: WorkQueue, locations: MatrixLocations, wake: Callable[[Job, Any], None]
    ) -> None:
        """`wake` is given a job and its calls' values, in order, once they have all come."""
        self._queue = queue
        self._locations = locations
        self._wake = wake
        self._longest_seconds = 0.0
        self.waiting_jobs = 0

    def add(self, job: Job, calls: list[Call]) -> None:
        self.waiting_jobs += 1
        values: dict[int, Any] = {}
        for position in range(len(calls)):
            self._enqueue(_PendingCall(job, calls, values, position))

    def wanted(self, batch: Batch) -> list[_PendingCall]:
        return [pending for pending in batch.items if pending.position not in pending.values]

    def claim(self, batch: Batch) -> list[_PendingCall]:
        return self.wanted(batch)

    def prepare(self, worker: int, batch: Batch, urgency: Urgency) -> tuple[Call, Estimate]:
        call = batch.items[0].call
        if call.member is not None:
            call = call._replace(peers=self._locations.peers(call.member, None) or None)
        # Calls have no cost model, so the longest one so far stands in for it.
        return call, Estimate(math.inf, self._longest_seconds + _WARMING_SECONDS)

    def record(self, assignment: Assignment, reply: Answer, seconds: float) -> None:
        for pending in self.wanted(assignment.batch):
            self._longest_seconds = max(self._longest_seconds, seconds)
            values = pending.values
            values[pending.position] = reply.value
            if len(values) == len(pending.calls):
                self.waiting_jobs -= 1
                self._wake(pending.job, [values[position] for position in sorted(values)])

    def put_back(self, batch: Batch) -> None:
        for pending in self.wanted(batch):
            self._enqueue(pending, ahead=True)

    def identify(self, batch: Batch) -> Hashable:
        return batch.items[0]

    def _enqueue(self, pending: _PendingCall, *, ahead: bool = False) -> None:
        entry = Entry(self, pending, matrices=(), seconds=_WARMING_SECONDS)
        self._queue.add(Urgency.FIRST, entry, [pending.call.member], ahead=ahead)
