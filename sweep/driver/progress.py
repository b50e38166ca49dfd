"""A progress bar on a terminal, and a plain line now and then anywhere else."""

import time

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from sweep.experiment.units import duration

_LINE_SECONDS = 15.0


class ProgressDisplay:
    """Writes to standard error. `already` is the fraction that was done before it opened."""

    def __init__(self, title: str, already: float, *, quiet: bool) -> None:
        self._title, self._already = title, already
        self._console = Console(
            stderr=True, quiet=quiet, markup=False, highlight=False, emoji=False
        )
        self._bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TextColumn("{task.fields[status]}", markup=False),
            console=self._console,
            auto_refresh=False,
        )
        self._task = self._bar.add_task(title, total=1.0, status="starting")
        self._bar.update(self._task, completed=already)
        self._started = self._printed = time.monotonic()

    def __enter__(self) -> "ProgressDisplay":
        if self._console.is_terminal:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._console.is_terminal:
            self._bar.stop()

    def update(self, fraction: float, workers: int) -> None:
        now = time.monotonic()
        elapsed, gained = now - self._started, fraction - self._already
        status = f"{workers} worker{'s' * (workers != 1)}, {duration(elapsed)} elapsed"
        if gained > 0 and fraction < 1:
            status += f", about {duration(elapsed * (1 - fraction) / gained)} remaining"
        if self._console.is_terminal:
            self._bar.update(self._task, completed=fraction, status=status, refresh=True)
        elif fraction >= 1 or now - self._printed > max(_LINE_SECONDS, min(elapsed / 10, 300)):
            self._printed = now
            self._console.print(f"{self._title}: {fraction:.0%}, {status}", soft_wrap=True)
