"""Workers as plain child processes of this one, which start in a fraction of Ray's time."""

import contextlib
import os
import pickle
import subprocess
import sys
import time
from collections import deque
from collections.abc import Iterator
from concurrent import futures
from pathlib import Path
from typing import IO, Any

from threadpoolctl import threadpool_limits

from sweep.cluster.connection import ONE_THREAD
from sweep.cluster.executors.actor import evaluator_for, start_worker
from sweep.cluster.executors.base import ATTEMPTS, Event, Executor, Failure
from sweep.cluster.executors.inline import InlinePool
from sweep.config.schema import Config
from sweep.data.source import Source
from sweep.errors import InputError, RunError
from sweep.experiment.work import Call, Task

_MOST_CACHED = 5e8  # bytes, for each worker, unless the config says otherwise

# A child is given the folder of our packages, and then the driver's `sys.path`. It imports our
# packages from that folder, so that a user's own core.py on the path cannot hide them.
_CHILD_PROGRAM = f"""
import sys
sys.path[:] = sys.argv[1:]
import core, sweep
del sys.path[0], sys.argv[1:]
from {__name__} import serve
serve()
"""


@contextlib.contextmanager
def local_pool(config: Config, source: Source, workers: int) -> Iterator[Executor]:
    """Open a pool that writes nothing and opens no port. A single worker is this process."""
    if workers == 1:
        with threadpool_limits(1):
            yield InlinePool([evaluator_for(config, source, None, 1, _MOST_CACHED)])
    else:
        with contextlib.closing(ProcessPool(config, source, workers)) as pool:
            yield pool


class _Child:
    """One worker's process. A thread talks to it, so that neither side waits on a full pipe."""

    def __init__(self, start_arguments: tuple[Any, ...]) -> None:
        our_folder = Path(__file__).parents[3]  # which holds `core` and `sweep`
        import_path = [entry for entry in sys.path if isinstance(entry, str)]  # as `import` does
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _CHILD_PROGRAM, our_folder, *import_path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_THREAD,
            start_new_session=True,  # Ctrl-C is for the driver, and a child ends with its pipe
        )
        self._thread = futures.ThreadPoolExecutor(1)
        self.replies: deque[futures.Future[Any]] = deque()
        self.send(start_arguments)

    def send(self, message: Any) -> None:
        self.replies.append(self._thread.submit(self._exchange, message))

    def close(self) -> None:
        self._process.kill()
        self._thread.shutdown(cancel_futures=True)
        with contextlib.suppress(OSError):
            self._process.__exit__(None, None, None)

    def _exchange(self, message: Any) -> Any:
        process: Any = self._process
        try:
            _write(message, process.stdin)
            return pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            return Failure(f"its process ended with the status {process.wait()}")


class ProcessPool:
    """An executor of child processes. A child that dies is replaced."""

    def __init__(self, config: Config, source: Source, workers: int) -> None:
        self._start_arguments = (config, source, None, workers, _MOST_CACHED)
        self._children = {number: _Child(self._start_arguments) for number in range(workers)}
        self._failed_starts = 0
        self.workers: set[int] = set()

    def clock(self) -> float:
        return time.monotonic()

    def capacity(self) -> int:
        return len(self._children)

    def submit(self, worker: int, task: Task | Call) -> None:
        self._children[worker].send(task)

    def wait(self, timeout: float) -> list[tuple[int, Event]]:
        children = self._children
        awaited = {child.replies[0]: worker for worker, child in children.items() if child.replies}
        events = []
        for reply in futures.wait(awaited, timeout, futures.FIRST_COMPLETED).done:
            worker = awaited[reply]
            event = children[worker].replies.popleft().result()
            if isinstance(event, InputError):
                raise event
            if isinstance(event, Failure):
                self._replace(worker, event)
            if event is None:  # the child has started
                self.workers.add(worker)
            else:
                events.append((worker, event))
        return events

    def close(self) -> None:
        for child in self._children.values():
            child.close()

    def _replace(self, worker: int, failure: Failure) -> None:
        self._failed_starts += worker not in self.workers
        if self._failed_starts >= ATTEMPTS * len(self._children):
            raise RunError(f"workers cannot start: {failure.cause}")
        self.workers.discard(worker)
        number = max(self._children) + 1
        self._children.pop(worker).close()
        self._children[number] = _Child(self._start_arguments)


def _write(message: Any, pipe: IO[bytes]) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def serve() -> None:
    """Be a worker: answer the tasks that come on standard input, until it closes."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a user's code prints must not land among the answers
    with contextlib.suppress(EOFError, BrokenPipeError):
        evaluator = start_worker(*pickle.load(sys.stdin.buffer))
        _write(None, answers)
        while True:
            task = pickle.load(sys.stdin.buffer)
            try:
                answer: Any = evaluator.answer(task)
            except InputError as error:
                answer = error
            except Exception as error:
                answer = Failure(f"{type(error).__name__}: {error}")
            _write(answer, answers)
