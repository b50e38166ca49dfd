"""Show a progress bar on a terminal, and a plain line now and then anywhere else."""

import contextlib
import time

from rich.console import Console
from rich.progress import BarColumn, Progress, Task, TaskProgressColumn, TextColumn
from rich.text import Text

from sweep.experiment.durations import duration
from sweep.waiting import doing

_PACE_SECONDS = 2.0  # of results, before the remaining time is estimated


class _StatusColumn(TextColumn):
    """This column is asked at every drawing, so that its clock runs while the driver is busy."""

    def render(self, task: Task) -> Text:
        return Text(task.fields["status"]())


class ProgressDisplay:
    """This writes to standard error. `already` is the fraction that was done before it opened."""

    def __init__(self, title: str, already: float, *, quiet: bool) -> None:
        self._title = title
        self._fraction = already
        self._workers = 0
        self._answered = False
        self._console = Console(
            stderr=True, quiet=quiet, markup=False, highlight=False, emoji=False
        )
        self._bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            _StatusColumn(""),
            console=self._console,
            refresh_per_second=2,
        )
        self._task = self._bar.add_task(title, total=1.0, status=self._status)
        self._bar.update(self._task, completed=already)
        self._drawn = self._console.is_terminal and not (quiet or self._console.is_dumb_terminal)
        self._started = time.monotonic()
        self._first = self._started, already  # the time and fraction at the first result
        self._stack = contextlib.ExitStack()

    def __enter__(self) -> "ProgressDisplay":
        self._stack.enter_context(doing(None if self._drawn else self._line))
        if self._drawn:
            self._stack.enter_context(self._bar)
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(OSError):  # the terminal has been closed
            self._stack.close()

    def update(self, fraction: float, workers: int, *, answered: bool = True) -> None:
        """`answered` says whether any worker has returned a result yet."""
        if answered and not self._answered:  # starting and compiling say nothing of the pace
            self._first = time.monotonic(), fraction
        self._fraction = fraction
        self._workers = workers
        self._answered = answered
        self._bar.update(self._task, completed=fraction)
        if fraction >= 1 and not self._drawn:
            self._console.print(self._line(), soft_wrap=True)

    def _line(self) -> str:
        return f"{self._title}: {self._fraction:.0%}, {self._status()}"

    def _status(self) -> str:
        fraction = self._fraction
        workers = self._workers
        now = time.monotonic()
        first_time, first_fraction = self._first
        elapsed = now - self._started
        spent = now - first_time
        gained = fraction - first_fraction
        if fraction < 1 and not workers:
            return f"waiting for workers, {duration(elapsed)}"
        if fraction < 1 and not self._answered:
            return f"preparing members (a first run compiles), {duration(elapsed)}"
        status = f"{workers} worker{'s' * (workers != 1)}, {duration(elapsed)} elapsed"
        if gained > 0 and fraction < 1 and spent > _PACE_SECONDS:
            status += f", about {duration(spent * (1 - fraction) / gained)} remaining"
        return status
