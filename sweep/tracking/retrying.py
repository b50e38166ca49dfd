"""Trying a call again while MLflow is busy.

MLflow's own retries are off: they wait four minutes for a dead server, and may repeat a request
that made a run although its answer was lost.
"""

import random
import re
import time
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")

PATIENCE_SECONDS = 20.0  # for one call to a server that says it is busy
_ABSENT_SECONDS = 2.0  # and to one that takes no connection
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.05, 4.0
# MLflow turns every failure into one exception, so only its words tell them apart.
_BUSY = re.compile(
    r"too many (408|429|50[0234]) error|error code (408|429|50[0234])|^(408|429|50[0234]) "
    r"|TEMPORARILY_UNAVAILABLE|REQUEST_LIMIT_EXCEEDED|RESOURCE_EXHAUSTED"
    r"|Connection (aborted|reset|broken)|timed out"
)


class Asker:
    """Makes calls of an MLflow client, with retries. Each call must be safe to repeat."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self.step: Callable[[], None] = lambda: None  # as for `patiently`

    def __call__(self, method: str, *arguments: Any, **options: Any) -> Any:
        return self.do(lambda client: getattr(client, method)(*arguments, **options))

    def do(self, action: Callable[[Any], T]) -> T:
        return patiently(lambda: action(self._client), self.step)


def patiently(call: Callable[[], T], step: Callable[[], None] = lambda: None) -> T:
    """`call` must be safe to repeat. `step` is called before each repeat, and may raise."""
    started, pause = time.monotonic(), _FIRST_PAUSE_SECONDS
    while True:
        try:
            return call()
        except Exception as error:
            if time.monotonic() + pause - started > _patience(error):
                raise
        time.sleep(pause * random.uniform(0.5, 1))  # or sweeps refused together return together
        pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)
        step()


def _patience(error: Exception) -> float:
    words = f"{error} {getattr(error, 'error_code', '')}"
    if _BUSY.search(words):
        return PATIENCE_SECONDS
    return _ABSENT_SECONDS if "Connection refused" in words else 0.0
