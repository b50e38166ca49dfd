"""Starting a worker's evaluator, and the Ray actor that holds one on each core."""

import math
from typing import Any

from threadpoolctl import threadpool_limits

from sweep.config.schema import Config
from sweep.data.source import Source
from sweep.experiment.costs import Costs
from sweep.worker import machine
from sweep.worker.evaluator import Evaluator


def evaluator_for(
    config: Config,
    source: Source,
    run_id: str | None,
    neighbours: int,
    most_cached: float = math.inf,
) -> Evaluator:
    """Make an evaluator for one of the `neighbours` workers that share a node's memory and disk.

    `most_cached` bounds the cache's bytes, unless the config has a budget of its own.
    """
    budget = config.resources.memory_gb
    total = machine.memory_bytes() / 2 if budget is None else budget * 1e9
    memory = max(0.0, 0.9 * (total / neighbours - Costs(config, source.space).working_bytes()))
    memory = min(memory, most_cached) if budget is None else memory
    return Evaluator(config, source, memory=memory, run_id=run_id, neighbours=neighbours)


def start_worker(*arguments: Any) -> Evaluator:
    """Make the evaluator of a worker that has a process to itself, as `evaluator_for` does."""
    threadpool_limits(1)  # more threads would also change the rounding
    return evaluator_for(*arguments)


def actor_class() -> type:
    """Define the actor's class.

    A local class travels by value, so it can answer from a node that lacks this package.
    """

    class SweepWorker:
        def introduce(self) -> tuple[str, str]:
            """Return this node's id, and the build of reservoir-sweep that it has."""
            import ray  # noqa: PLC0415

            node = ray.get_runtime_context().get_node_id()
            try:
                from sweep.experiment.build import build  # noqa: PLC0415

                return node, build()
            except Exception as error:
                return node, f"none that works ({type(error).__name__}: {error})"

        def start(self, config: Any, source: Any, run_id: str, neighbours: int) -> None:
            from sweep.cluster.executors import actor, fetching  # noqa: PLC0415

            self._evaluator = actor.start_worker(config, source, run_id, neighbours)
            self._evaluator.fetch = fetching.Fetcher(config.resources.cache_dir, run_id)

        def run(self, task: Any) -> Any:
            return self._evaluator.answer(task)

    return SweepWorker
