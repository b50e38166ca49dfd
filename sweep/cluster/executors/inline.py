"""An executor that works in the driver's own process."""

import time
from collections import deque
from collections.abc import Sequence

from sweep.cluster.executors.base import Event
from sweep.experiment.work import Call, Task
from sweep.worker.evaluator import Evaluator


class InlinePool:
    """Each evaluator is a worker. A `wait` does the one task that was submitted earliest."""

    def __init__(self, evaluators: Sequence[Evaluator]) -> None:
        self.evaluators = evaluators
        self.workers = range(len(evaluators))
        self.queue: deque[tuple[int, Task | Call]] = deque()

    def clock(self) -> float:
        return time.monotonic()

    def capacity(self) -> int:
        return len(self.workers)

    def submit(self, worker: int, task: Task | Call) -> None:
        self.queue.append((worker, task))

    def wait(self, timeout: float) -> list[tuple[int, Event]]:
        if not self.queue:
            return []
        worker, task = self.queue.popleft()
        return [(worker, self.evaluators[worker].answer(task))]
