"""Work that waits for a worker, and which worker should take it.

Preparing a member costs as much as dozens of points. So a worker stays with members that it
holds, then takes one that nobody holds, and shares another's only when that finishes sooner.
"""

from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from sweep.experiment.costs import Costs
from sweep.experiment.work import Member, Unit

_TASK_SECONDS = 4.0
_REMEMBERED_MEMBERS = 20_000  # a study over reservoir parameters makes new ones without end


@dataclass
class _Queue:
    units: deque[tuple[Unit, float]] = field(default_factory=deque)
    seconds: float = 0.0


class Backlog:
    def __init__(self, costs: Costs, *, keep: bool) -> None:
        """Unless workers `keep` members, each holds only the last that it was given."""
        self._costs, self._keep = costs, keep
        self._queues: dict[Member, _Queue] = {}
        self._seconds = 0.0
        self._holders: OrderedDict[Member, set[int]] = OrderedDict()
        self._last: dict[int, Member] = {}

    def __bool__(self) -> bool:
        return bool(self._queues)

    def add(self, unit: Unit, members: Iterable[Member], *, first: bool = False) -> None:
        item = unit, self._costs.unit_seconds(unit.point, unit.stages)
        for member in members:
            queue = self._queues.get(member) or self._queues.setdefault(member, _Queue())
            (queue.units.appendleft if first else queue.units.append)(item)
            queue.seconds += item[1]
            self._seconds += item[1]

    def forget(self, worker: int) -> None:
        self._last.pop(worker, None)
        for holders in self._holders.values():
            holders.discard(worker)

    def take(self, worker: int, workers: int, *, idle: bool) -> tuple[Member, list[Unit]] | None:
        """A worker that is not `idle` only queues more of what it holds: another may free first."""
        member = self._held(worker)
        if member is None and idle:
            member = self._unheld(worker) or self._worth_sharing()
        if member is None:
            return None
        self._hold(worker, member)
        queue, units = self._queues[member], list[Unit]()
        # Tasks shrink as the work runs out, so that all workers finish together.
        share = queue.seconds / (2 * len(self._holders[member]) - 1)
        allowed = min(_TASK_SECONDS, self._seconds / (2 * workers), share)
        while queue.units and (not units or queue.units[0][1] <= allowed + 1e-9):
            unit, seconds = queue.units.popleft()
            units.append(unit)
            allowed -= seconds
            queue.seconds -= seconds
            self._seconds -= seconds
        if not queue.units:
            del self._queues[member]
        return member, units

    def _hold(self, worker: int, member: Member) -> None:
        last = self._last.get(worker)
        if not self._keep and last is not None and last != member and last in self._holders:
            self._holders[last].discard(worker)
        self._last[worker] = member
        self._holders.setdefault(member, set()).add(worker)
        self._holders.move_to_end(member)
        if len(self._holders) > _REMEMBERED_MEMBERS:
            self._holders.popitem(last=False)

    def _held(self, worker: int) -> Member | None:
        last = self._last.get(worker)
        if last in self._queues and last in self._holders:
            return last
        if not self._keep:
            return None
        return next((m for m in self._queues if worker in self._holders.get(m, ())), None)

    def _unheld(self, worker: int) -> Member | None:
        """Preferably on the worker's present training set, or else on the least crowded one."""
        last = self._last.get(worker)
        by_set: dict[int, Member] = {}
        for member in self._queues:
            if not self._holders.get(member):
                if last and member.training_set == last.training_set:
                    return member
                by_set.setdefault(member.training_set, member)
        if not by_set:
            return None
        crowd = Counter(member.training_set for member in self._last.values())
        return by_set[min(by_set, key=lambda training_set: crowd[training_set])]

    def _worth_sharing(self) -> Member | None:
        if not self._queues:
            return None
        load: defaultdict[int, float] = defaultdict(float)
        for member, queue in self._queues.items():
            for holder in self._holders[member]:
                load[holder] += queue.seconds / len(self._holders[member])

        def wait(member: Member) -> float:
            return min(load[holder] for holder in self._holders[member])

        # From the back, which its holder would reach last.
        member = max(reversed(self._queues), key=wait)
        preparing = self._costs.preparing_seconds(self._queues[member].units[0][0].point)
        # Kept members lie on the node's disk, so most often there is nothing to prepare.
        return member if self._keep or wait(member) > preparing else None
