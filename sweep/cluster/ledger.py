"""What jobs are waiting for, what is under way, and what has been worked out ahead of them.

The store gets only what a job has asked for. So its figures do not depend on how many workers were
idle, or on what they guessed.
"""

from collections import defaultdict, deque
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from core.arrays import Bools
from sweep.experiment.work import CLIMATE, Job, Member, Request, Result, Stages, Unit, Urgency
from sweep.results.folder import Store

_Key = tuple[str, bool]  # a point's id, and whether on fresh seeds
_Cell = tuple[_Key, int, int]  # with a stage and a member's number

_MOST_EARLY = 200_000  # results, of which the oldest give way


@dataclass(eq=False)
class Waiter:
    job: Job
    urgency: Urgency
    missing: int = 0
    wanted: dict[_Key, Bools] = field(default_factory=dict)


class Ledger:
    def __init__(self, store: Store, ready: deque[tuple[Job, Any]]) -> None:
        """A job goes to `ready` when the last of what it wanted is stored."""
        self._store, self._ready = store, ready
        self._waiters: defaultdict[_Key, list[Waiter]] = defaultdict(list)
        self._claimed: set[_Cell] = set()
        self._early: dict[_Cell, Result] = {}

    def __len__(self) -> int:
        """The points that are waited for."""
        return len(self._waiters)

    def clear(self) -> None:
        self._waiters.clear()

    def want(self, waiter: Waiter, request: Request) -> Bools:
        """Returns the stages and members, (2, members), that nothing as urgent has asked for."""
        key, scores = (request.point.id, request.fresh), self._store.ensemble_scores(request.fresh)
        done = scores[key[0]].done
        wanted = np.zeros(done.shape, bool)
        for stage in request.stages:
            wanted[stage, request.members] = True
            for number in request.members if self._early else ():
                if early := self._early.pop((key, stage, number), None):
                    scores.add(key[0], number, early)
        wanted &= ~done
        if key in waiter.wanted:
            wanted &= ~waiter.wanted[key]
        if not (count := np.count_nonzero(wanted)):
            return wanted
        new = wanted.copy()
        for other in self._waiters[key]:
            if other.urgency <= waiter.urgency:
                new &= ~other.wanted[key]
        if key in waiter.wanted:
            waiter.wanted[key] |= wanted
        else:
            waiter.wanted[key] = wanted
            self._waiters[key].append(waiter)
        waiter.missing += int(count)
        return new

    def unknown(self, request: Request) -> Bools:
        """Of a guess: what is neither known nor under way, (2, members)."""
        key = request.point.id, request.fresh
        done = self._store.ensemble_scores(request.fresh)[key[0]].done
        found = np.zeros(done.shape, bool)
        for stage in request.stages:
            cells = ((key, stage, number) for number in request.members)
            numbers = [c[2] for c in cells if c not in self._claimed and c not in self._early]
            found[stage, numbers] = True
        return found & ~done

    def claim(self, member: Member, unit: Unit) -> Stages:
        """Those of its stages that are still to be done, and are now under way."""
        key, number = self._place(member, unit)
        done = self._store.ensemble_scores(member.fresh)[key[0]].done
        cells = [(key, stage, number) for stage in unit.stages if not done[stage, number]]
        cells = [cell for cell in cells if cell not in self._claimed and cell not in self._early]
        if not member.share:
            self._claimed.update(cells)
        return tuple(stage for _, stage, _ in cells)

    def release(self, member: Member, unit: Unit) -> Urgency | None:
        """It is no longer under way. Returns how urgently it is wanted, if at all."""
        key, number = self._place(member, unit)
        self._claimed.difference_update((key, stage, number) for stage in unit.stages)
        return self.urgency(member, unit)

    def urgency(self, member: Member, unit: Unit) -> Urgency | None:
        key, number = self._place(member, unit)
        waiters = self._waiters.get(key, ())
        wanting = (w for w in waiters if any(w.wanted[key][s, number] for s in unit.stages))
        return min((waiter.urgency for waiter in wanting), default=None)

    def add(self, member: Member, unit: Unit, result: Result) -> None:
        key, number = self._place(member, unit)
        scores = self._store.ensemble_scores(member.fresh)
        for stage in unit.stages:
            self._claimed.discard((key, stage, number))
            part = (
                Result(None, result.climate)
                if stage == CLIMATE
                else Result(result[0], None, *result[2:])
            )
            if waiters := [w for w in self._waiters.get(key, ()) if w.wanted[key][stage, number]]:
                scores.add(key[0], number, part)
            elif not scores[key[0]].done[stage, number]:
                self._early[key, stage, number] = part
                if len(self._early) > _MOST_EARLY:
                    del self._early[next(iter(self._early))]
            for waiter in waiters:
                waiter.wanted[key][stage, number] = False
                waiter.missing -= 1
                if not waiter.missing:
                    self._dismiss(waiter)

    def _dismiss(self, waiter: Waiter) -> None:
        self._ready.append((waiter.job, None))
        for key in waiter.wanted:
            self._waiters[key].remove(waiter)
            if not self._waiters[key]:
                del self._waiters[key]

    def _place(self, member: Member, unit: Unit) -> tuple[_Key, int]:
        number = self._store.config.ensemble.number(member.reservoir, member.training_set)
        return (unit.point.id, member.fresh), number
