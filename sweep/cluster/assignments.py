"""What each worker is busy with, and the rules for work that fails or is overdue."""

from collections import Counter, deque
from collections.abc import Hashable, Iterator

from sweep.cluster.batches import Assignment
from sweep.cluster.executors.base import ATTEMPTS
from sweep.errors import RunError
from sweep.experiment.work import Urgency

_GRACE_SECONDS = 5.0
_SLOWNESS = 3  # how many times its longest estimate a batch may take, beyond the grace


class Assignments:
    def __init__(self) -> None:
        # Only busy workers are here. Each answers its assignments in this order.
        self.by_worker: dict[int, deque[Assignment]] = {}
        self._failures = Counter[Hashable]()

    def add(self, assignment: Assignment) -> None:
        self.by_worker.setdefault(assignment.worker, deque()).append(assignment)

    def finish(self, worker: int, now: float) -> Assignment:
        """Remove and return the assignment that this worker has just answered."""
        remaining = self.by_worker[worker]
        finished = remaining.popleft()
        if remaining:
            remaining[0].started = now
        else:
            del self.by_worker[worker]
        return finished

    def retry(self, worker: int, cause: str) -> Assignment | None:
        """Queue a lost worker's work again, and return the assignment that it was busy with.

        That one is blamed. The run ends once the same needed work has been blamed too often.
        """
        lost = self.by_worker.pop(worker, None)
        if lost is None:
            return None
        for assignment in reversed(lost):
            assignment.batch.kind.put_back(assignment.batch)
        blamed = lost[0]
        batch = blamed.batch
        if blamed.urgency is not Urgency.GUESS and batch.kind.wanted(batch):
            key = batch.kind.identify(batch)
            self._failures[key] += 1
            if self._failures[key] >= ATTEMPTS:
                work = "work"
                if member := batch.member:
                    work += f" on reservoir {member.reservoir}"
                    work += f" with training set {member.training_set}"
                raise RunError(f"{work} failed {ATTEMPTS} times, the last with: {cause}")
        return blamed

    def stragglers(self, now: float) -> Iterator[int]:
        """Yield the workers that are far behind the estimate for their present batch.

        Each further copy of a batch gets twice the time, since the estimate may be what is wrong.
        """
        for worker, assignments in self.by_worker.items():
            present = assignments[0]
            allowed = _GRACE_SECONDS + _SLOWNESS * present.estimate.longest
            if now - present.started > allowed * 2**present.earlier_copies:
                yield worker
