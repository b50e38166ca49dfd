"""Ray actors as the scheduler's pool. It fills the cores, and replaces actors that die."""

import contextlib
import itertools
import logging
import shutil
import time
from collections import deque
from typing import Any

from sweep.cluster.actor import actor_class
from sweep.cluster.executor import ATTEMPTS, Event, Failure
from sweep.config.schema import Config
from sweep.data.source import Source
from sweep.errors import InputError, RunError
from sweep.experiment.build import build
from sweep.experiment.work import Call, Task
from sweep.lazy import deferred
from sweep.worker.cache import spill_folder

ray = deferred("ray")

_GROW_SECONDS = 1.0
_PATIENCE_SECONDS = 60.0  # without a worker, before a warning
_NODE = "ray.io/node-id"

logger = logging.getLogger("sweep")


class RayPool:
    """With a `limit`, it asks for that many actors, which makes an autoscaler add nodes."""

    def __init__(self, config: Config, source: Source, run_id: str, limit: int | None) -> None:
        self._start = config, ray.put(source), run_id
        self._run_id, self._limit = run_id, limit
        self._spills = config.search.needs.selective and config.resources.cache_dir is None
        self._class: Any = ray.remote(num_cpus=1)(actor_class())
        self._numbers = itertools.count()
        self._actors: dict[int, Any] = {}
        self._calls: dict[int, deque[Any]] = {}
        self._homes: dict[int, str] = {}  # each introduced actor's node
        self._nodes: dict[str, dict[str, Any]] = {}  # those alive, by id
        self._used: set[str] = set()
        self._refused: dict[str, str] = {}  # with the reason
        self._failed_starts = 0
        self._grown_at, self._staffed_at = -_GROW_SECONDS, self.clock()
        self.workers: set[int] = set()
        self._survey()

    def clock(self) -> float:
        return time.monotonic()

    def capacity(self) -> int:
        return self._limit or max(1, sum(map(self._cores, self._nodes.keys() - self._refused)))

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
        events = [(heads[call], self._collect(heads[call])) for call in ready]
        return [(worker, event) for worker, event in events if event is not None]

    def close(self) -> None:
        def clear(run_id: str) -> None:
            shutil.rmtree(spill_folder(run_id), ignore_errors=True)

        with contextlib.suppress(ray.exceptions.RayError):  # the cluster may be gone
            for worker in list(self._actors):
                self._remove(worker)
            elsewhere = self._used & self._nodes.keys() - {ray.get_runtime_context().get_node_id()}
            if self._spills and elsewhere:
                task = ray.remote(num_cpus=0)(clear)
                sent = [
                    task.options(label_selector={_NODE: node}).remote(self._run_id)
                    for node in elsewhere
                ]
                ray.wait(sent, num_returns=len(sent), timeout=5)
        clear(self._run_id)

    def _cores(self, node: str) -> int:
        return int(self._nodes.get(node, {}).get("Resources", {}).get("CPU", 0))

    def _survey(self) -> None:
        try:
            self._nodes = {node["NodeID"]: node for node in ray.nodes() if node["Alive"]}
        except ray.exceptions.RayError as error:
            raise RunError(f"the Ray cluster no longer answers: {error}") from None

    def _grow(self) -> None:
        self._grown_at = now = self.clock()
        self._survey()
        others = self._nodes.keys() - self._refused
        if self._refused and not (self._used or any(map(self._cores, others))):
            raise RunError(f"no node can work: {'; '.join(self._refused.values())}")
        if self.workers:
            self._staffed_at = now
        elif now - self._staffed_at > _PATIENCE_SECONDS:
            self._staffed_at = float("inf")
            logger.warning("no worker has started yet; waiting for a free core in the cluster")
        selector = {_NODE: f"!in({','.join(self._refused)})"} if self._refused else None
        for _ in range(self.capacity() - len(self._actors)):
            worker = next(self._numbers)
            actor = self._actors[worker] = self._class.options(label_selector=selector).remote()
            self._calls[worker] = deque([actor.introduce.remote()])

    def _collect(self, worker: int) -> Event | None:
        try:
            outcome = ray.get(self._calls[worker].popleft())
        except ray.exceptions.RayError as error:
            cause = error.cause if isinstance(error, ray.exceptions.RayTaskError) else error
            if isinstance(cause, InputError):
                raise InputError(str(cause)) from None
            failure = Failure(f"{type(cause).__name__}: {cause}")
            self._failed_starts += worker not in self.workers
            if not self.workers and self._failed_starts >= ATTEMPTS * len(self._actors):
                raise RunError(f"workers cannot start: {failure.cause}") from None
            self._remove(worker)
            return failure
        if worker not in self._homes:
            self._admit(worker, *outcome)
            return None
        if worker not in self.workers:
            self.workers.add(worker)
            self._failed_starts = 0
        return outcome

    def _admit(self, worker: int, node: str, found: str) -> None:
        if node not in self._nodes:
            self._survey()
        if found == build():
            self._homes[worker] = node
            self._used.add(node)
            neighbours = max(1, min(self._cores(node), self.capacity()))
            self._calls[worker].append(self._actors[worker].start.remote(*self._start, neighbours))
            return
        self._remove(worker)
        if node not in self._refused:
            known = self._nodes.get(node, {})
            self._refused[node] = (
                f"node {known.get('NodeManagerHostname')} ({known.get('NodeManagerAddress')}) has "
                f"reservoir-sweep {found}, and the driver has {build()}"
            )
            logger.warning("%s; it gets no work", self._refused[node])

    def _remove(self, worker: int) -> None:
        ray.kill(self._actors.pop(worker))
        del self._calls[worker]
        self._homes.pop(worker, None)
        self.workers.discard(worker)
