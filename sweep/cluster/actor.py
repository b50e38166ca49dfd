"""The Ray actor: one single-threaded evaluator a core."""

from typing import Any

from sweep.config.schema import Config
from sweep.data.source import Source
from sweep.experiment.costs import Costs
from sweep.experiment.points import largest_point
from sweep.experiment.work import Answer, Call, Outcome, Task
from sweep.worker import machine


class Worker:
    def __init__(self, config: Config, source: Source, run_id: str, neighbours: int) -> None:
        """`neighbours` counts the workers that share this node's memory and disk."""
        from threadpoolctl import threadpool_limits

        from sweep.worker.evaluator import Evaluator

        threadpool_limits(1)  # more threads would also change the rounding
        budget = config.resources.memory_gb
        total = machine.memory_bytes() / 2 if budget is None else budget * 1e9
        working = Costs(config.ensemble, source.dimension).working_bytes(largest_point(config))
        memory = max(0.0, 0.9 * (total / neighbours - working))
        self._evaluator = Evaluator(
            config, source, memory=memory, run_id=run_id, neighbours=neighbours
        )

    def run(self, task: Task | Call) -> Outcome | Answer:
        if isinstance(task, Call):
            return Answer(task.function(self._evaluator, task.argument))
        return self._evaluator.run(task)


def actor_class() -> type:
    """A local class travels by value, so it can answer from a node that lacks this package."""

    class SweepWorker:
        def introduce(self) -> tuple[str, str]:
            """This node's id, and its build."""
            import ray

            node = ray.get_runtime_context().get_node_id()
            try:
                from sweep.experiment.build import build

                return node, build()
            except Exception as error:
                return node, f"none that works ({type(error).__name__}: {error})"

        def start(self, *arguments: Any) -> None:
            from sweep.cluster import actor

            self._worker = actor.Worker(*arguments)

        def run(self, task: Any) -> Any:
            return self._worker.run(task)

    return SweepWorker
