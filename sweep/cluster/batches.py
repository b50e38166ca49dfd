"""The terms in which the scheduler handles work, whatever its kind."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from sweep.experiment.work import Call, Member, Task, Urgency


class Batch(NamedTuple):
    """The items of work that one worker is handed at a time. Only their kind looks into them."""

    kind: "WorkKind"
    member: Member | None  # whose matrices they need, if any
    items: list[Any]


class Estimate(NamedTuple):
    """How long a batch should take, in seconds."""

    expected: float  # infinite if there is no telling
    longest: float  # that a healthy worker should need, even with nothing in its cache


@dataclass(eq=False)
class Assignment:
    """A batch that a worker has been sent, and has not yet answered."""

    worker: int
    batch: Batch
    urgency: Urgency
    estimate: Estimate
    started: float  # when the worker could begin on it
    earlier_copies: int  # how many workers were overdue with this batch before
    is_copied: bool = False


class WorkKind(Protocol):
    """What differs between scoring points and making calls."""

    def claim(self, batch: Batch) -> list[Any]:
        """Return the items that are still to be done, which then count as under way."""

    def prepare(self, worker: int, batch: Batch, urgency: Urgency) -> tuple[Task | Call, Estimate]:
        """Return what to send to this worker, and how long it should take."""

    def record(self, assignment: Assignment, reply: Any, seconds: float) -> None:
        """Take in the worker's reply, which came after so many seconds."""

    def wanted(self, batch: Batch) -> list[Any]:
        """Return the items that a job still waits for."""

    def put_back(self, batch: Batch) -> None:
        """Queue the wanted items again, ahead of their member's other work."""

    def identify(self, batch: Batch) -> Hashable:
        """Return a key for the first item, which is blamed if the batch fails."""
