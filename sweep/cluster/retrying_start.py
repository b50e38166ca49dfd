"""Starting an embedded Ray again where it fails, as it can on a busy machine.

There the raylet gives up on its agent after 15 s, and no setting makes it wait longer.
"""

import contextlib
import logging
import re
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

import psutil

from sweep.errors import RunError

ATTEMPTS = 3

_LOGS = ("raylet.out", "raylet.err", "gcs_server.out", "gcs_server.err", "dashboard_agent.log")
# A fatal line of Ray's own code, or the last line of a Python error.
_CAUSE = re.compile(
    r"^\[[^\]]* [CE] [^\]]*\] \(\w+\) \S+ +(.+)$|^(\w*(?:Error|Exception)\b.*)$", re.M
)
_LONGEST_CAUSE = 300  # characters

logger = logging.getLogger("sweep")


def start_patiently(
    start: Callable[[], None], stop: Callable[[], None], private: Path, check: Callable[[], None]
) -> None:
    """Call `start` until it works. Ray keeps its files in `private`, which the caller removes.

    `check` is called after a failure, and may raise, as it does if the run was told to end.
    """
    for attempt in range(1, ATTEMPTS + 1):
        try:
            start()
        except Exception as error:  # Ray raises a bare one
            stop()
            _end_processes_of(private)
            check()
            cause = _cause(private, error)
            if attempt < ATTEMPTS:
                logger.warning("Ray did not start, and is started again: %s", cause)
                continue
            raise RunError(
                f"Ray did not start in {ATTEMPTS} attempts: {cause}\n{_kept_logs(private)}"
                "A busy machine can do that. On one machine, a sweep also runs without Ray: "
                "--set resources.executor=local"
            ) from None
        else:
            return


def _end_processes_of(private: Path) -> None:
    """End our own descendants that a failed start has left. Each names its folder."""
    left = []
    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            if any(str(private) in argument for argument in child.cmdline()):
                child.kill()
                left.append(child)
    psutil.wait_procs(left, timeout=10)


def _cause(private: Path, error: Exception) -> str:
    """Give the first complaint in the last attempt's logs, or else Ray's own error."""
    for name in _LOGS:
        with contextlib.suppress(OSError):
            text = (private / "session_latest/logs" / name).read_text(errors="replace")
            if found := _CAUSE.search(text):
                return (found[1] or found[2])[:_LONGEST_CAUSE]
    return (str(error) or type(error).__name__)[:_LONGEST_CAUSE]


def _kept_logs(private: Path) -> str:
    """Move the last attempt's logs out of the folder, and give the sentence that says where."""
    logs = private / "session_latest/logs"
    with contextlib.suppress(OSError):
        if logs.is_dir():
            kept = Path(tempfile.mkdtemp(prefix="sweep-ray-logs-")) / "logs"
            return f"Its logs are kept in {shutil.move(logs.resolve(), kept)}.\n"
    return ""
