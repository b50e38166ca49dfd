"""Commands that run a sweep as a Ray job, which outlives the machine that submitted it."""

import shlex
import time
from pathlib import Path
from typing import Annotated

import typer

from sweep.cli.options import Assignments, ConfigName, TrackingUri, Workers, overrides
from sweep.waiting import doing

app = typer.Typer()

Name = Annotated[str, typer.Argument(metavar="NAME", help="The sweep's name, as in its config.")]
Address = Annotated[
    str | None,
    typer.Option(metavar="URL", help="Ray's dashboard; by default RAY_API_SERVER_ADDRESS."),
]


@app.command()
def submit(
    config: ConfigName,
    address: Address = None,
    workers: Workers = None,
    tracking_uri: TrackingUri = None,
    assignments: Assignments = None,
) -> None:
    """Start a sweep on a Ray cluster, and return. Submitting it again resumes it."""
    from sweep.config.loading import load_config

    checked = load_config(config, overrides(assignments))
    from sweep.cluster.jobs.submission import open_jobs
    from sweep.data.opening import open_source
    from sweep.tracking.location import resolve_uri

    checked = open_source(checked)[0]  # bad data is refused here, and the sizes are fitted to it
    if tracking_uri:
        resolve_uri(tracking_uri)
    with open_jobs(address) as jobs:
        jobs.submit(checked, workers, tracking_uri)
    follow = ["sweep", "status", checked.name, *(["--address", address] if address else [])]
    print(f"Submitted. To follow it:\n  {shlex.join(follow)}")


@app.command()
def status(name: Name, address: Address = None) -> None:
    """Print a submitted sweep's state, its progress and its leaders so far."""
    from sweep.cluster.jobs.submission import open_jobs

    with open_jobs(address) as jobs:
        print(jobs.status(name))


@app.command()
def logs(
    name: Name,
    address: Address = None,
    follow: Annotated[bool, typer.Option("--follow", help="Go on until the job ends.")] = False,
) -> None:
    """Print a submitted sweep's output."""
    from sweep.cluster.jobs.submission import open_jobs

    with open_jobs(address) as jobs, doing(None):
        shown = 0
        while True:
            goes_on = follow and jobs.is_running(name)
            text = jobs.logs(name)
            print(text[shown:], end="", flush=True)
            if not goes_on:
                return
            shown = len(text)
            time.sleep(2)


@app.command()
def cancel(name: Name, address: Address = None) -> None:
    """Stop a submitted sweep. Its results so far are kept."""
    from sweep.cluster.jobs.submission import open_jobs

    with open_jobs(address) as jobs:
        was_running = jobs.cancel(name)
    print("Cancelled. Submit it again to resume." if was_running else "It was not running.")


@app.command()
def fetch(
    name: Name,
    address: Address = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to put it; by default runs/<name>.")
    ] = None,
) -> None:
    """Copy a submitted sweep's run folder to this machine, finished or not."""
    from sweep.cluster.jobs.submission import open_jobs
    from sweep.files.writing import check_writable
    from sweep.results.folder import default_folder

    folder = out or default_folder(name)
    check_writable(folder / "manifest.json")
    with open_jobs(address) as jobs:
        jobs.fetch(name, folder)
    print(f"Results: {folder}\nMLflow:  {shlex.join(['sweep', 'sync', str(folder)])}")
