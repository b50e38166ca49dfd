"""All the work that waits for a worker, and which of it a given worker should take.

Making a member's matrices costs as much as dozens of points. So a worker stays with members that it
holds, and then takes one that nobody holds. After that it joins another's member: for matrices that
nobody makes yet, or else for those that are made, and so can be fetched.
"""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import count, islice
from typing import Any, NamedTuple

from sweep.cluster.batches import Batch, WorkKind
from sweep.cluster.matrix_locations import Matrices, MatrixLocations, data_of
from sweep.experiment.work import Member, Urgency

_LONGEST_BATCH_SECONDS = 4.0
_FETCH_SECONDS = 0.1  # to get matrices from another worker
_DRIVER_SECONDS = 6e-4  # to hand out a batch and take in its results
_MEMBERS_CONSIDERED = 400  # for a worker that changes member: those that have waited longest


class Entry(NamedTuple):
    """An item of work, with what the queue must know of it."""

    kind: WorkKind
    item: Any
    matrices: Matrices  # which of its member's matrices it needs
    seconds: float  # how long it should take once it has them


@dataclass
class _MatrixWork:
    """The entries of one member that need the same matrices."""

    entries: deque[Entry] = field(default_factory=deque)
    seconds: float = 0.0


@dataclass
class _MemberWork:
    """The entries of one member, at one urgency."""

    arrival: int  # lower for a member that has waited longer
    by_matrices: dict[Matrices, _MatrixWork] = field(default_factory=dict)
    seconds: float = 0.0


class WorkQueue:
    def __init__(self, locations: MatrixLocations) -> None:
        self._locations = locations
        # By urgency, and then by member. Work that needs no member is under None.
        self._work: dict[Urgency, dict[Any, _MemberWork]] = {urgency: {} for urgency in Urgency}
        self._seconds = dict.fromkeys(Urgency, 0.0)
        self._arrivals = count()

    def has(self, urgency: Urgency) -> bool:
        return bool(self._work[urgency])

    def members_waiting(self, urgency: Urgency) -> int:
        """Count the members that have work of this urgency."""
        waiting = self._work[urgency]
        return len(waiting) - (None in waiting)

    def seconds(self, urgency: Urgency) -> float:
        """Estimate how long one worker would take for all the work of this urgency."""
        return self._seconds[urgency]

    def clear(self, urgency: Urgency) -> None:
        self._work[urgency] = {}
        self._seconds[urgency] = 0.0

    def add(
        self,
        urgency: Urgency,
        entry: Entry,
        members: Iterable[Member | None],
        *,
        ahead: bool = False,
    ) -> None:
        """Queue the entry once for each member: behind its like, or `ahead` of them."""
        waiting = self._work[urgency]
        for member in members:
            if (work := waiting.get(member)) is None:
                work = waiting[member] = _MemberWork(next(self._arrivals))
            if (group := work.by_matrices.get(entry.matrices)) is None:
                group = work.by_matrices[entry.matrices] = _MatrixWork()
            (group.entries.appendleft if ahead else group.entries.append)(entry)
            group.seconds += entry.seconds
            work.seconds += entry.seconds
            self._seconds[urgency] += entry.seconds

    def take(
        self, urgency: Urgency, worker: int, workers: int, *, any_member: bool
    ) -> Batch | None:
        """Remove and return a batch for this worker, which is one of so many `workers`.

        Unless it may take `any_member`, the batch is of a member that it holds.
        """
        if not (waiting := self._work[urgency]):
            return None
        candidates = self._members_to_move_to if any_member else self._members_held
        for member in candidates(urgency, worker):
            if (matrices := self._choose_matrices(worker, member, waiting[member])) is not None:
                seconds = self._batch_seconds(urgency, worker, workers, member, matrices)
                return self._remove(urgency, member, matrices, seconds)
        return None

    def _members_held(self, urgency: Urgency, worker: int) -> Iterable[Member]:
        """Yield the waiting members that the worker holds: its latest, and then the oldest."""
        waiting = self._work[urgency]
        if (latest := self._locations.latest_member.get(worker)) is None:
            return
        if latest in waiting:
            yield latest
        if self._locations.keep:
            held = waiting.keys() & self._locations.members_of[worker]
            yield from sorted(held, key=lambda member: waiting[member].arrival)

    def _members_to_move_to(self, urgency: Urgency, worker: int) -> list[Member]:
        """List the waiting members that the worker might turn to, the best first."""
        locations = self._locations
        waiting = self._work[urgency]
        members = list(islice(waiting, _MEMBERS_CONSIDERED))
        if urgency in (Urgency.FIRST, Urgency.GUESS):  # these come in their order of importance
            return members
        latest = locations.latest_member.get(worker)
        own_data = None if latest is None else data_of(latest)

        def data_cost(member: Member) -> tuple[bool, int]:
            """A worker keeps its training set if it can, or else takes the least crowded one."""
            data = data_of(member)
            return data != own_data, locations.workers_on_data[data]

        def seconds_each(member: Member) -> float:
            return waiting[member].seconds / (locations.workers_on_member[member] + 1)

        if unheld := [member for member in members if not locations.is_held(member)]:
            return [min(unheld, key=data_cost)]
        return sorted(members, key=seconds_each, reverse=True)

    def _choose_matrices(self, worker: int, member: Member, work: _MemberWork) -> Matrices | None:
        """Choose matrices that the worker has, or that nobody has, or that are worth fetching."""
        locations = self._locations
        unheld: dict[Matrices, float] = {}  # with the seconds of work that this worker would get
        fetchable: dict[Matrices, float] = {}  # likewise
        for matrices, group in work.by_matrices.items():
            holders = locations.holders(member, matrices)
            if worker in holders:
                return matrices
            if not holders:
                unheld[matrices] = group.seconds
            elif locations.are_made(member, matrices):
                seconds = group.seconds / (len(holders) + 1)
                # Where members are kept, their holder may be busy with another for a long time.
                if locations.keep or seconds > _FETCH_SECONDS:
                    fetchable[matrices] = seconds
        choices = unheld or fetchable
        return max(choices, key=choices.__getitem__, default=None)

    def _batch_seconds(
        self, urgency: Urgency, worker: int, workers: int, member: Member, matrices: Matrices
    ) -> float:
        """Decide how much work a batch may hold. Zero stands for a single entry."""
        waiting = self._work[urgency]
        if urgency is Urgency.FIRST:
            return 0.0
        if workers > len(waiting) and not self._locations.are_made(member, matrices):
            return 0.0  # other workers are waiting to hear that the matrices are made
        total = self._seconds[urgency]
        on_matrices = waiting[member].by_matrices[matrices].seconds
        sharers = len({worker, *self._locations.holders(member, matrices)})
        # Batches shrink as the work runs out, so that all workers finish together.
        fair = min(total / (2 * workers), on_matrices / (2 * sharers - 1))
        # Below this size, handing them all out would take longer than one of them.
        least = min(math.sqrt(total * _DRIVER_SECONDS), workers * _DRIVER_SECONDS)
        return min(max(fair, least), _LONGEST_BATCH_SECONDS)

    def _remove(
        self, urgency: Urgency, member: Member, matrices: Matrices, seconds: float
    ) -> Batch:
        """Take out the first entry, and as many more as fit with it in so many seconds."""
        work = self._work[urgency][member]
        group = work.by_matrices[matrices]
        batch = Batch(group.entries[0].kind, member, [])
        while group.entries and (not batch.items or group.entries[0].seconds <= seconds + 1e-9):
            entry = group.entries.popleft()
            batch.items.append(entry.item)
            seconds -= entry.seconds
            group.seconds -= entry.seconds
            work.seconds -= entry.seconds
            self._seconds[urgency] -= entry.seconds
        if not group.entries:
            del work.by_matrices[matrices]
        if not work.by_matrices:
            del self._work[urgency][member]
        return batch
