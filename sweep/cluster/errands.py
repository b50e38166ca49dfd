"""Jobs' calls: those that wait, and those that workers are on."""

from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from sweep.cluster.executors.base import ATTEMPTS, Event, Failure
from sweep.cluster.matrix_locations import Holdings
from sweep.errors import RunError
from sweep.experiment.work import Answer, Call, Job


@dataclass(eq=False)
class _Errand:
    job: Job
    call: Call
    index: int
    count: int  # of the calls that the job made together
    values: dict[int, Any]  # of those
    failures: int = 0

    @property
    def is_answered(self) -> bool:
        return self.index in self.values


class Errands:
    def __init__(self, holdings: Holdings, ready: deque[tuple[Job, Any]]) -> None:
        """A job goes to `ready` with its calls' values, in order."""
        self._holdings, self._ready = holdings, ready
        self._waiting: deque[_Errand] = deque()
        self.running: dict[int, tuple[_Errand, float]] = {}  # by worker, and since when
        self._longest = 0.0

    def __bool__(self) -> bool:
        return bool(self._waiting) or any(not e.is_answered for e, _ in self.running.values())

    @property
    def are_waiting(self) -> bool:
        return bool(self._waiting)

    def add(self, job: Job, calls: list[Call]) -> None:
        values: dict[int, Any] = {}
        self._waiting.extend(_Errand(job, c, i, len(calls), values) for i, c in enumerate(calls))

    def assign(self, idle: list[int], now: float) -> Iterator[tuple[int, Call]]:
        """Takes workers from `idle`. A call that is long overdue is given to a second one."""
        while idle and (errand := self._waiting.popleft() if self._waiting else self._overdue(now)):
            call, worker = errand.call, idle[0]
            if (member := call.member) is not None:
                worker = next((w for w in idle if self._holdings.holds(w, member)), worker)
                call = call._replace(peers=self._holdings.peers(member, None) or None)
            idle.remove(worker)
            self.running[worker] = errand, now
            yield worker, call

    def finish(self, worker: int, event: Event, now: float) -> None:
        errand, since = self.running.pop(worker, (None, 0.0))
        if errand is None or errand.is_answered:
            return
        if isinstance(event, Answer):
            errand.values[errand.index] = event.value
            self._longest = max(self._longest, now - since)
            if len(errand.values) == errand.count:
                self._ready.append((errand.job, [errand.values[i] for i in range(errand.count)]))
        elif isinstance(event, Failure):
            self._waiting.appendleft(errand)
            errand.failures += 1
            if errand.failures >= ATTEMPTS:
                raise RunError(f"work failed {ATTEMPTS} times, the last with: {event.cause}")

    def _overdue(self, now: float) -> _Errand | None:
        late = [e for e, since in self.running.values() if now - since > 15 + 3 * self._longest]
        copies = Counter(errand for errand, _ in self.running.values()) if late else Counter()
        return next((e for e in late if copies[e] == 1 and not e.is_answered), None)
