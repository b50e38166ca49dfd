"""Says what is going on whenever something takes long, on standard error.

Code that may be slow names what it is `doing`. That costs nothing, and prints nothing unless an
entry point has asked for the work to be `narrated`.
"""

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field

SILENCE_SECONDS = 4.0
_LONGEST_SILENCE_SECONDS = 300.0  # a log of hours need not repeat itself every few seconds


@dataclass
class _Activity:
    words: str | Callable[[], str] | None
    since: float = field(default_factory=time.monotonic)


_activities: ContextVar[list[_Activity] | None] = ContextVar("activities", default=None)


@contextlib.contextmanager
def doing(words: str | Callable[[], str] | None) -> Iterator[None]:
    """A function gives the whole line. None is for work that speaks for itself."""
    if (activities := _activities.get()) is None:
        yield
        return
    activities.append(_Activity(words))
    try:
        yield
    finally:
        activities.pop()


@contextlib.contextmanager
def narrated(words: str, *, quiet: bool = False) -> Iterator[None]:
    """As `doing`, and has the innermost activity named after each few seconds of silence."""
    with contextlib.ExitStack() as stack:
        if not quiet and _activities.get() is None:
            activities, ended = list[_Activity](), threading.Event()
            stack.callback(_activities.reset, _activities.set(activities))
            narrator = threading.Thread(target=_narrate, args=(activities, ended), daemon=True)
            narrator.start()
            stack.callback(narrator.join)
            stack.callback(ended.set)
        with doing(words):
            yield


def _narrate(activities: list[_Activity], ended: threading.Event) -> None:
    spoken = time.monotonic()
    while not ended.wait(SILENCE_SECONDS / 20):
        for activity in activities[-1:]:
            now, words = time.monotonic(), activity.words
            age = now - activity.since
            if words is None:
                spoken = now
            elif now - spoken > min(max(SILENCE_SECONDS, age / 15), _LONGEST_SILENCE_SECONDS):
                spoken = now
                line = f"{words} ..." if isinstance(words, str) else words()
                with contextlib.suppress(OSError, ValueError):  # the terminal may be gone
                    sys.stderr.write(f"{line}\n")
                    sys.stderr.flush()
