"""The Ray actor: one single-threaded evaluator a core."""

from threadpoolctl import threadpool_limits

from sweep import machine
from sweep.config.schema import Config
from sweep.costs import WORKER_BYTES
from sweep.evaluator import Evaluator
from sweep.source import Source
from sweep.work import Answer, Call, Outcome, Task


class SweepWorker:
    def __init__(self) -> None:
        threadpool_limits(1)  # more threads would also change the rounding

    def start(self, config: Config, source: Source, run_id: str, neighbours: int) -> None:
        """`neighbours` counts the workers that share this node's memory and disk."""
        budget = config.resources.memory_gb
        total = machine.memory_bytes() / 2 if budget is None else budget * 1e9
        memory = max(0.0, 0.9 * (total / neighbours - WORKER_BYTES))
        self._evaluator = Evaluator(
            config, source, memory=memory, run_id=run_id, neighbours=neighbours
        )

    def run(self, task: Task | Call) -> Outcome | Answer:
        if isinstance(task, Call):
            return Answer(task.function(self._evaluator, task.argument))
        return self._evaluator.run(task)
