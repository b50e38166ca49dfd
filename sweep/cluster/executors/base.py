"""What the scheduler asks of whatever runs its work."""

from collections.abc import Collection
from typing import NamedTuple, Protocol

from sweep.experiment.work import Answer, Call, Outcome, Task

ATTEMPTS = 4  # of one piece of work, before its failure ends the run


class Failure(NamedTuple):
    """The worker is gone, with all its tasks."""

    cause: str


Event = Outcome | Answer | Failure


class Executor(Protocol):
    """A pool of numbered workers, each of which answers its tasks in order."""

    @property
    def workers(self) -> Collection[int]:
        """These workers are ready. They may come and go during `wait`."""

    def capacity(self) -> int:
        """Return how many workers there will be, as far as is known."""

    def submit(self, worker: int, task: Task | Call) -> None:
        """Send work to a worker, without waiting for it."""

    def wait(self, timeout: float) -> list[tuple[int, Event]]:
        """Wait up to so many seconds for events, and return each with its worker."""

    def clock(self) -> float:
        """Return the time in seconds, from any fixed start."""
