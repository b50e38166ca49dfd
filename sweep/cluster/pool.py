"""Ray actors as the scheduler's pool. It fills the free cores, and replaces actors that die."""

import itertools
import shutil
import time
from collections import deque
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError

from sweep.cache import spill_folder
from sweep.cluster.actor import SweepWorker
from sweep.cluster.scheduler import ATTEMPTS, Event, Failure
from sweep.config.schema import Config
from sweep.errors import InputError, RunError
from sweep.source import Source
from sweep.work import Call, Task

_GROW_SECONDS = 1.0


class RayPool:
    def __init__(self, config: Config, source: Source, run_id: str, limit: int | None) -> None:
        self._start = config, ray.put(source), run_id
        self._run_id, self._limit = run_id, limit
        self._class: Any = ray.remote(num_cpus=1)(SweepWorker)
        self._numbers = itertools.count()
        self._actors: dict[int, Any] = {}
        self._calls: dict[int, deque[Any]] = {}
        self._failed_starts = 0
        self._grown_at = -_GROW_SECONDS
        self.workers: set[int] = set()

    def clock(self) -> float:
        return time.monotonic()

    def capacity(self) -> int:
        cores = int(ray.cluster_resources().get("CPU", 0))
        return min(cores, self._limit or cores)

    def submit(self, worker: int, task: Task | Call) -> None:
        self._calls[worker].append(self._actors[worker].run.remote(task))

    def wait(self, timeout: float) -> list[tuple[int, Event]]:
        if self.clock() - self._grown_at > _GROW_SECONDS:
            self._grow()
        heads = {calls[0]: worker for worker, calls in self._calls.items() if calls}
        if not heads:
            time.sleep(timeout)
            return []
        ray.wait(list(heads), timeout=timeout)
        ready, _ = ray.wait(list(heads), num_returns=len(heads), timeout=0)
        events = ((heads[call], self._collect(heads[call])) for call in ready)
        return [(worker, event) for worker, event in events if event is not None]

    def close(self) -> None:
        for worker in list(self._actors):
            self._remove(worker)
        shutil.rmtree(spill_folder(self._run_id), ignore_errors=True)

    def _grow(self) -> None:
        self._grown_at = self.clock()
        capacity = self.capacity()
        for _ in range(capacity - len(self._actors)):
            worker = next(self._numbers)
            actor = self._actors[worker] = self._class.remote()
            self._calls[worker] = deque([actor.start.remote(*self._start, capacity)])

    def _collect(self, worker: int) -> Event | None:
        try:
            outcome = ray.get(self._calls[worker].popleft())
        except RayError as error:
            cause = error.cause if isinstance(error, RayTaskError) else error
            if isinstance(cause, InputError):
                raise InputError(str(cause)) from None
            failure = Failure(f"{type(cause).__name__}: {cause}")
            self._failed_starts += worker not in self.workers
            if self._failed_starts >= ATTEMPTS * len(self._actors):
                raise RunError(f"workers cannot start: {failure.cause}") from None
            self._remove(worker)
            return failure
        if worker not in self.workers:
            self.workers.add(worker)
            self._failed_starts = 0
        return outcome

    def _remove(self, worker: int) -> None:
        ray.kill(self._actors.pop(worker))
        del self._calls[worker]
        self.workers.discard(worker)
