"""The `sweep` command. Each command imports what it needs when it runs, to keep `--help` quick."""

import contextlib
import io
import logging
import sys
from collections.abc import Callable

import typer

from sweep.cli import automatic, jobs, models, results, running
from sweep.errors import InputError, RunError
from sweep.waiting import narrated

app = typer.Typer(
    help="Regularization sweeps for reservoir computers.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _commands in (automatic, running, results, models, jobs):
    app.add_typer(_commands.app)


class _Warnings(logging.Handler):
    """To whatever is standard error at the time: a progress bar puts its own in place."""

    def emit(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(OSError):  # the terminal may be gone
            print(f"warning: {record.getMessage()}", file=sys.stderr, flush=True)


def main() -> None:
    """Exits with 2 for bad input, 1 for a failure, and 128 + the signal for an interruption."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # an ASCII locale has no β
    logger = logging.getLogger("sweep")
    logger.addHandler(_Warnings())
    logger.propagate = False
    with narrated("working (a first run compiles)"):
        run_guarded(lambda: app(prog_name="sweep"))


def run_guarded(command: Callable[[], object]) -> None:
    try:
        command()
    except (InputError, RunError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
