"""Work that waits for a worker, and which worker should take it.

Making a member's matrices costs as much as dozens of points. So a worker stays with members that it
holds, and then takes one that nobody holds. After that it joins another's member: for matrices that
nobody makes yet, or else for those that are made, and so can be fetched.
"""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import count, islice

from sweep.cluster.matrix_locations import Holdings, Matrices, data_of
from sweep.experiment.costs import Costs
from sweep.experiment.work import Member, Unit

_TASK_SECONDS = 4.0
_FETCH_SECONDS = 0.1
_DRIVER_SECONDS = 6e-4  # to hand out a task and take in its results
_LOOKED_AT = 400  # members, the longest waiting


@dataclass
class _Queue:
    units: deque[tuple[Unit, float]] = field(default_factory=deque)
    seconds: float = 0.0


@dataclass
class _Work:
    turn: int
    queues: dict[Matrices, _Queue] = field(default_factory=dict)
    seconds: float = 0.0


class Backlog:
    def __init__(self, costs: Costs, holdings: Holdings, *, in_order: bool = False) -> None:
        """`in_order` puts the earliest work before that which would take longest."""
        self._costs, self._holdings, self._in_order = costs, holdings, in_order
        self._work: dict[Member, _Work] = {}
        self.seconds, self._turns = 0.0, count()

    def __len__(self) -> int:
        """In members."""
        return len(self._work)

    def clear(self) -> None:
        self._work, self.seconds = {}, 0.0

    def add(self, unit: Unit, members: Iterable[Member], *, first: bool = False) -> None:
        item, key = (unit, self._costs.unit_seconds(unit.point, unit.stages)), unit.point.matrices
        for member in members:
            work = self._work.get(member) or self._work.setdefault(member, _Work(next(self._turns)))
            queue = work.queues.get(key) or work.queues.setdefault(key, _Queue())
            (queue.units.appendleft if first else queue.units.append)(item)
            queue.seconds += item[1]
            work.seconds += item[1]
            self.seconds += item[1]

    def take(self, worker: int, workers: int, *, moving: bool) -> tuple[Member, list[Unit]] | None:
        """Of a member that the worker holds or, if it is `moving`, of any."""
        members = self._by_appeal(worker) if moving else self._held(worker)
        choices = ((member, self._choose(worker, member)) for member in members)
        member, key = next((pair for pair in choices if pair[1] is not None), (None, None))
        if member is None or key is None:
            return None
        work, units = self._work[member], list[Unit]()
        queue, sharers = work.queues[key], len({worker, *self._holdings.holders(member, key)})
        # Tasks shrink as the work runs out, so that all workers finish together.
        allowed = min(self.seconds / (2 * workers), queue.seconds / (2 * sharers - 1))
        # Below this size, handing them all out would take longer than one of them.
        least = min(math.sqrt(self.seconds * _DRIVER_SECONDS), workers * _DRIVER_SECONDS)
        allowed = min(max(allowed, least), _TASK_SECONDS)
        if workers > len(self._work) and not self._holdings.are_made(member, key):
            allowed = 0.0  # others are waiting to hear that the matrices are made
        while queue.units and (not units or queue.units[0][1] <= allowed + 1e-9):
            unit, seconds = queue.units.popleft()
            units.append(unit)
            allowed -= seconds
            queue.seconds -= seconds
            work.seconds -= seconds
            self.seconds -= seconds
        if not queue.units:
            del work.queues[key]
        if not work.queues:
            del self._work[member]
        return member, units

    def _held(self, worker: int) -> Iterable[Member]:
        holdings = self._holdings
        if (last := holdings.last.get(worker)) in self._work:
            yield last
        if holdings.keep and last is not None:
            held = self._work.keys() & holdings.of[worker]
            yield from sorted(held, key=lambda member: self._work[member].turn)

    def _by_appeal(self, worker: int) -> list[Member]:
        """A worker keeps its training set if it can, or else takes the least crowded one."""
        holdings = self._holdings
        members = list(islice(self._work, _LOOKED_AT))
        if self._in_order:
            return members
        own = data_of(holdings.last[worker]) if worker in holdings.last else None
        if unheld := [m for m in members if not (m in holdings.crews or holdings.is_held(m))]:
            return [min(unheld, key=lambda m: (data_of(m) != own, holdings.crowds[data_of(m)]))]
        return sorted(members, key=lambda m: -self._work[m].seconds / (holdings.crews[m] + 1))

    def _choose(self, worker: int, member: Member) -> Matrices | None:
        holdings, queues = self._holdings, self._work[member].queues
        shares: dict[Matrices, float] = {}
        unheld = []
        for key, queue in queues.items():
            holders = holdings.holders(member, key)
            if worker in holders:
                return key
            if not holders:
                unheld.append(key)
            elif holdings.are_made(member, key):
                shares[key] = queue.seconds / (len(holders) + 1)
        if unheld:
            return max(unheld, key=lambda key: queues[key].seconds)
        best = max(shares, key=shares.__getitem__, default=None)
        # Where members are kept, their holder may be busy with another for a long time.
        return best if best and (holdings.keep or shares[best] > _FETCH_SECONDS) else None
