"""Ctrl-C, SIGTERM and a closed terminal, deferred to a moment at which the run can save."""

import signal
import threading
from typing import Any

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class Interrupted(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        super().__init__(signal.Signals(number).name)
        self.number = number


class Interrupts:
    """A second signal does not wait. Only the main thread can have handlers."""

    def __init__(self) -> None:
        self._received: int | None = None
        handled = _SIGNALS if threading.current_thread() is threading.main_thread() else ()
        self._before = {number: signal.getsignal(number) for number in handled}
        if self._before.get(signal.SIGHUP) == signal.SIG_IGN:  # under nohup
            del self._before[signal.SIGHUP]

    def __enter__(self) -> "Interrupts":
        for number in self._before:
            signal.signal(number, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler or signal.SIG_DFL)

    def check(self) -> None:
        if self._received is not None:
            raise Interrupted(self._received)

    def _handle(self, number: int, _: Any) -> None:
        if number != signal.SIGHUP:  # which the terminal and the shell each send
            self.check()
        self._received = number
