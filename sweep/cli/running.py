"""Commands that take a config."""

import contextlib
import os
import shlex
import signal
import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from sweep.cli.options import Assignments, ConfigName, TrackingUri, Workers, overrides
from sweep.cli.results import print_winners
from sweep.errors import InputError
from sweep.waiting import doing

app = typer.Typer()


@app.command()
def run(
    config: ConfigName,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The run folder; by default runs/<name>.")
    ] = None,
    workers: Workers = None,
    address: Annotated[
        str | None, typer.Option(metavar="RAY", help="An existing Ray cluster: HOST:PORT or auto.")
    ] = None,
    tracking_uri: TrackingUri = None,
    assignments: Assignments = None,
) -> None:
    """Run a sweep. The same command again resumes it."""
    from sweep.config.loading import load_config

    started = time.monotonic()
    checked = load_config(config, overrides(assignments))
    with doing("loading libraries"):
        from sweep.cluster.jobs.submission import REQUEST
        from sweep.driver.run import run_sweep
        from sweep.experiment.durations import duration
        from sweep.results.folder import default_folder
        from sweep.tracking.location import printable, resolve_uri
        from sweep.tracking.tracker import sync_command

    folder = out or default_folder(checked.name)
    try:
        store = run_sweep(
            checked,
            folder.absolute(),
            workers=workers,
            address=address,
            tracking_uri=tracking_uri,
            started=started,
        )
    except KeyboardInterrupt as interruption:
        again = shlex.join(["sweep", *sys.argv[1:]])
        if tracking_uri:
            again = again.replace(tracking_uri, printable(tracking_uri))
        is_job = {REQUEST, "SWEEP_JOB"} & os.environ.keys()  # the second from sweep.sbatch
        how = "submit it again." if is_job else f"run:\n  {again}"
        with contextlib.suppress(OSError):  # the terminal may be gone
            print(
                f"\nInterrupted. The results so far are saved in {folder}. To resume, {how}",
                file=sys.stderr,
            )
        raise typer.Exit(128 + getattr(interruption, "number", signal.SIGINT)) from None
    print_winners(store)
    viewer = ["sweep", "ui", *(["--tracking-uri", printable(tracking_uri)] if tracking_uri else [])]
    print(f"\nResults: {folder} (took {duration(time.monotonic() - started)})")
    print(f"Report:  {folder / 'report.html'}")
    if store.untracked:
        catch_up = sync_command(folder, resolve_uri(tracking_uri))
        print(f"MLflow:  not up to date. To catch up, run: {catch_up}")
    else:
        print(f"MLflow:  {shlex.join(viewer)}")


@app.command()
def plan(config: ConfigName, workers: Workers = None, assignments: Assignments = None) -> None:
    """Count a sweep's points and predictions, and estimate its memory and time."""
    from sweep.config.loading import load_config

    checked = load_config(config, overrides(assignments))
    from sweep.planning.plan import describe_plan

    with doing("timing a trial (a first run compiles)"):
        for line in describe_plan(checked, workers):
            print(line, flush=True)


@app.command()
def presets(name: Annotated[str | None, typer.Argument(help="The one to print.")] = None) -> None:
    """List the presets, or print one as a starting config."""
    from sweep.presets import description, paths

    known = paths()
    if name is None:
        for preset, path in known.items():
            print(f"{preset:<17}{description(path)}")
    elif name in known:
        print(known[name].read_text(encoding="utf-8"), end="")
    else:
        raise InputError(f"there is no preset {name}. The presets are {', '.join(known)}.")
