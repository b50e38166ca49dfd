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
    """Workers, which answer their tasks in order."""

    @property
    def workers(self) -> Collection[int]:
        """Those that are ready. They may come and go during `wait`."""

    def capacity(self) -> int:
        """How many workers there will be, as far as is known."""

    def submit(self, worker: int, task: Task | Call) -> None: ...

    def wait(self, timeout: float) -> list[tuple[int, Event]]: ...

    def clock(self) -> float: ...
