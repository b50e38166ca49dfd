"""Ray actors as the scheduler's pool. It takes up free cores, and replaces actors that die."""

import contextlib
import itertools
import logging
import shutil
import time
from collections import Counter, deque
from dataclasses import dataclass
from typing import Any

from sweep.cluster.executors.actor import actor_class
from sweep.cluster.executors.base import ATTEMPTS, Event, Failure
from sweep.cluster.executors.nodes import NODE_LABEL, Nodes
from sweep.config.schema import Config
from sweep.data.source import Source
from sweep.errors import InputError, RunError
from sweep.experiment.build import build
from sweep.experiment.work import Call, Task
from sweep.lazy import deferred
from sweep.waiting import doing
from sweep.worker.cache import spill_folder

ray = deferred("ray")

_GROW_SECONDS = 1.0
_PATIENCE_SECONDS = 30.0  # without a core, before a warning
_CLOSING_SECONDS = 30.0  # for each of its two steps: a busy node is slow to start a process

logger = logging.getLogger("sweep")


@dataclass
class _Actor:
    handle: Any
    replies: deque[Any]  # references to what it has yet to answer, in order
    failed_rounds: int  # how many rounds of starts had failed before it
    node: str | None  # where it was sent, or has turned out to be
    introduced: bool = False  # it has told us its node, and has the right build


class RayPool:
    """An executor of Ray actors, one on each core.

    With a `limit`, it asks for that many actors, which makes an autoscaler add nodes. Without
    one, it asks for each spare core on the node that has it, which no new node could satisfy.
    Only while it has no actor at all does it queue for a core anywhere.
    """

    def __init__(self, config: Config, source: Source, run_id: str, limit: int | None) -> None:
        self._config = config
        self._source = ray.put(source)
        self._run_id = run_id
        self._limit = limit
        self._class: Any = ray.remote(num_cpus=1)(actor_class())
        self._numbers = itertools.count()
        self._actors: dict[int, _Actor] = {}
        self._nodes = Nodes()
        self._used_nodes: set[str] = set()
        self._failed_rounds = 0
        self._grown_at = -_GROW_SECONDS
        self._had_actor_at = self.clock()
        self.workers: set[int] = set()
        self._nodes.refresh()

    def clock(self) -> float:
        return time.monotonic()

    def capacity(self) -> int:
        return self._limit or len(self._actors) + len(self._places_for_actors())

    def submit(self, worker: int, task: Task | Call) -> None:
        actor = self._actors[worker]
        if task.peers:  # an actor fetches from nodes, and finds for itself what its own node has
            nodes = (self._actors[peer].node for peer in task.peers if peer in self._actors)
            task = task._replace(peers=[n for n in dict.fromkeys(nodes) if n != actor.node])
        actor.replies.append(actor.handle.run.remote(task))

    def wait(self, timeout: float) -> list[tuple[int, Event]]:
        if self.clock() - self._grown_at > _GROW_SECONDS:
            self._grow()
        actors = self._actors
        awaited = {actor.replies[0]: worker for worker, actor in actors.items() if actor.replies}
        if not awaited:
            time.sleep(timeout)
            return []
        ray.wait(list(awaited), timeout=timeout)
        ready, _ = ray.wait(list(awaited), num_returns=len(awaited), timeout=0)
        events = [(awaited[reply], self._collect(awaited[reply])) for reply in ready]
        return [(worker, event) for worker, event in events if event is not None]

    def close(self) -> None:
        """End the actors, and remove the matrices that they spilled on every node."""

        def clear(run_id: str) -> None:
            shutil.rmtree(spill_folder(run_id), ignore_errors=True)

        def unanswered(calls: list[Any]) -> list[Any]:
            return ray.wait(calls, num_returns=len(calls), timeout=_CLOSING_SECONDS)[1]

        # The cluster may be gone.
        with doing("stopping the workers"), contextlib.suppress(ray.exceptions.RayError, RunError):
            # Each of these ends when its actor is idle or dead, and so writes no more.
            last = [a.handle.introduce.remote() for a in self._actors.values() if a.introduced]
            for worker in list(self._actors):
                self._remove(worker)
            if last:
                unanswered(last)
            self._nodes.refresh()
            here = ray.get_runtime_context().get_node_id()
            if elsewhere := self._used_nodes & self._nodes.alive.keys() - {here}:
                task = ray.remote(num_cpus=0)(clear)
                sent = {
                    task.options(label_selector={NODE_LABEL: node}).remote(self._run_id): node
                    for node in elsewhere
                }
                for call in unanswered(list(sent)):
                    logger.warning(
                        "node %s does not answer; its temporary folder may still hold %s",
                        self._nodes.name(sent[call]),
                        spill_folder(self._run_id).name,
                    )
        clear(self._run_id)

    def _places_for_actors(self) -> list[str | None]:
        """List a node for each actor to ask for now. None stands for any node."""
        if self._limit:
            return [None] * (self._limit - len(self._actors))
        coming = Counter(actor.node for actor in self._actors.values() if not actor.introduced)
        spare: list[str | None] = [
            node
            for node in sorted(self._nodes.usable())
            for _ in range(self._nodes.spare_cores(node) - coming[node])
        ]
        return spare[coming[None] :] if spare or self._actors else [None]

    def _grow(self) -> None:
        """Ask for more actors where there is room, and give up on those that cannot come."""
        self._grown_at = now = self.clock()
        nodes = self._nodes
        nodes.refresh()
        if nodes.refused and not (self._used_nodes or any(map(nodes.cores, nodes.usable()))):
            raise RunError(f"no node can work: {'; '.join(nodes.refused.values())}")
        usable = nodes.usable()
        for worker, actor in list(self._actors.items()):
            if not actor.introduced and actor.node is not None and actor.node not in usable:
                self._remove(worker)  # it would wait for that node for ever
        if any(actor.introduced for actor in self._actors.values()):
            self._had_actor_at = now
        elif now - self._had_actor_at > _PATIENCE_SECONDS:
            self._had_actor_at = float("inf")  # so that it warns only once
            logger.warning(
                "no worker has started yet; waiting for one of the cluster's %d cores to be free",
                sum(map(nodes.cores, usable)),
            )
        anywhere = {NODE_LABEL: f"!in({','.join(nodes.refused)})"} if nodes.refused else None
        for node in self._places_for_actors():
            if node is not None:
                nodes.claim_core(node)
            selector = anywhere if node is None else {NODE_LABEL: node}
            handle = self._class.options(label_selector=selector).remote()
            replies = deque([handle.introduce.remote()])
            self._actors[next(self._numbers)] = _Actor(handle, replies, self._failed_rounds, node)

    def _collect(self, worker: int) -> Event | None:
        """Take in the actor's next reply. The replies with which it starts are no events."""
        actor = self._actors[worker]
        try:
            reply = ray.get(actor.replies.popleft())
        except ray.exceptions.RayError as error:
            cause = error.cause if isinstance(error, ray.exceptions.RayTaskError) else error
            if isinstance(cause, InputError):
                raise InputError(str(cause)) from None
            failure = Failure(f"{type(cause).__name__}: {cause}")
            if worker not in self.workers:
                self._count_failed_start(actor, failure)
            self._remove(worker)
            return failure
        if not actor.introduced:
            self._admit(worker, *reply)
            return None
        if worker not in self.workers:
            self.workers.add(worker)
            self._failed_rounds = 0
        return reply

    def _count_failed_start(self, actor: _Actor, failure: Failure) -> None:
        """Count actors that started together once, and those of a node that died not at all."""
        if self.workers or actor.failed_rounds != self._failed_rounds:
            return
        self._nodes.refresh()
        if actor.node is None or actor.node in self._nodes.alive:
            self._failed_rounds += 1
        if self._failed_rounds >= ATTEMPTS:
            raise RunError(f"workers cannot start: {failure.cause}") from None

    def _admit(self, worker: int, node: str, node_build: str) -> None:
        """Start an actor that has introduced itself, or refuse its node for having other code."""
        nodes = self._nodes
        actor = self._actors[worker]
        if node not in nodes.alive:
            nodes.refresh()
        if node_build == build():
            actor.node = node
            actor.introduced = True
            self._used_nodes.add(node)
            # The default budget is the whole node's, whose other cores other sweeps may have.
            neighbours = nodes.cores(node)
            if self._config.resources.memory_gb is not None:
                neighbours = min(neighbours, self.capacity())
            arguments = (self._config, self._source, self._run_id, max(1, neighbours))
            actor.replies.append(actor.handle.start.remote(*arguments))
            return
        self._remove(worker)
        if node not in nodes.refused:
            nodes.refused[node] = (
                f"node {nodes.name(node)} has reservoir-sweep {node_build}, "
                f"and the driver has {build()}"
            )
            logger.warning("%s; it gets no work", nodes.refused[node])

    def _remove(self, worker: int) -> None:
        ray.kill(self._actors.pop(worker).handle)
        self.workers.discard(worker)
