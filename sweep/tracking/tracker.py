"""Keep MLflow up to date from a thread of its own, so that the sweep never waits for it."""

import logging
import shlex
import threading
import time
from collections.abc import Callable
from pathlib import Path

from sweep.objectives.ranks import Row
from sweep.results.folder import Store
from sweep.results.summary import Summarizer
from sweep.tracking.client import describe
from sweep.tracking.location import printable, storable
from sweep.tracking.mirror import Mirror
from sweep.waiting import doing

_PAUSE_SECONDS = 10.0
_CORE_SHARE = 0.03  # the share of a core that tracking may take from the workers
_PATIENCE_SECONDS = 45.0  # at the end of a sweep, without a sign of life from MLflow

logger = logging.getLogger("sweep")


class _Superseded(Exception):
    """The sweep has ended in the middle of an interim pass."""


class Tracker:
    def __init__(self, store: Store, summarizer: Summarizer, uri: str) -> None:
        self._store = store
        self._summarizer = summarizer
        self._uri = uri
        self._thread = threading.Thread(target=self._follow, name="mlflow", daemon=True)
        self._ended = threading.Event()
        self._final_rows: list[Row] | None = None
        self._mirror: Mirror | None = None
        self._alive_at = time.monotonic()
        self._is_up_to_date = False
        self._cause: str | None = None  # of the latest failure

    def start(self) -> None:
        if self._thread.ident is None:
            self._thread.start()

    def finish(self, rows: list[Row], check: Callable[[], None]) -> None:
        """Wait for the last pass for as long as it advances. `check` may raise to stop waiting."""
        self._final_rows = rows
        self._alive_at = time.monotonic()
        self._ended.set()
        self.start()
        with doing(lambda: progress_line(self._mirror, len(rows))):
            while self._thread.is_alive() and time.monotonic() - self._alive_at < _PATIENCE_SECONDS:
                self._thread.join(0.2)
                check()
        if not self._is_up_to_date:
            self._store.untracked = self._cause or "it does not answer"
            logger.warning(
                "MLflow at %s is not up to date: %s. The results are safe. To catch up, run: %s",
                printable(self._uri),
                self._store.untracked,
                sync_command(self._store.folder, self._uri),
            )

    def abandon(self) -> None:
        """Mark the parent run as interrupted or failed, if that takes only a moment."""
        self._ended.set()
        if self._thread.is_alive():
            self._thread.join(1.5)

    def _follow(self) -> None:
        while not self._ended.is_set():
            before = time.thread_time()
            first = self._mirror is None
            self._attempt(
                lambda mirror: mirror.update(self._summarizer.rows(quick=True), self._interim_step)
            )
            spent = 0.0 if first else time.thread_time() - before
            self._ended.wait(max(_PAUSE_SECONDS, spent / _CORE_SHARE))
        if (rows := self._final_rows) is not None:
            self._is_up_to_date = self._attempt(lambda mirror: mirror.update(rows, self._step))
        elif self._mirror:
            self._attempt(lambda mirror: mirror.update_status())
            self._attempt(lambda mirror: mirror.update(self._summarizer.rows(quick=True)))

    def _attempt(self, action: Callable[[Mirror], None]) -> bool:
        try:
            self._mirror = self._mirror or Mirror(self._store, self._uri)
            action(self._mirror)
        except _Superseded:
            return False
        except Exception as error:  # whatever goes wrong with a view must not stop the sweep
            self._mirror = None
            self._warn(describe(error, self._uri))
            return False
        return True

    def _step(self) -> None:
        self._alive_at = time.monotonic()

    def _interim_step(self) -> None:
        self._step()
        if self._ended.is_set():
            raise _Superseded

    def _warn(self, cause: str) -> None:
        first = self._cause is None
        self._cause = cause
        if first and not self._ended.is_set():
            logger.warning(
                "MLflow at %s is unavailable: %s. The sweep goes on, and its results are safe in "
                "the run folder. MLflow catches up if it comes back in time.",
                printable(self._uri),
                cause,
            )


def progress_line(mirror: Mirror | None, points: int) -> str:
    return f"updating MLflow: {mirror.done} of {points} points" if mirror else "opening MLflow ..."


def sync_command(folder: Path, uri: str) -> str:
    """Write the command that catches up. A folder knows its URI, unless that has credentials."""
    where = [] if storable(uri) else ["--tracking-uri", printable(uri)]
    return shlex.join(["sweep", "sync", str(folder), *where])
