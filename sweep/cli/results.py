"""Commands that show a run's results."""

import shutil
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from sweep.cli.options import Folder, TrackingUri
from sweep.errors import InputError, RunError
from sweep.waiting import doing

if TYPE_CHECKING:
    from sweep.results.folder import Store

app = typer.Typer()

Format = Annotated[Literal["text", "csv", "markdown", "latex"], typer.Option("--format")]


def print_winners(store: "Store", form: str = "text") -> None:
    from sweep.report.outline import render
    from sweep.results.summary import read_summary

    print(render(store, read_summary(store), form, _width()))


def _width() -> int:
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else 200


@app.command()
def show(folder: Folder, form: Format = "text") -> None:
    """Print the report's answer and its tables, also of an unfinished run."""
    from sweep.results.folder import read_store

    print_winners(read_store(folder), form)


@app.command()
def compare(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Run folders.")],
    form: Format = "text",
) -> None:
    """Print several runs' winners side by side, with paired differences where they can be."""
    from sweep import comparing

    print(comparing.compare(folders).render(form, _width()))


@app.command()
def report(
    folder: Folder,
    points: Annotated[
        list[str] | None,
        typer.Option("--point", metavar="ID", help="Also examine this point of the summary."),
    ] = None,
) -> None:
    """Write DIR/report.html, one file that opens offline."""
    from sweep.results.folder import read_store

    store = read_store(folder)
    from sweep.report.page import refresh_report

    with doing("examining points and drawing the report"):
        print(f"Wrote {refresh_report(store, points or [])}")


@app.command()
def ui(
    tracking_uri: TrackingUri = None,
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="By default 5000 if it is free. 0 takes any free one."),
    ] = None,
) -> None:
    """Serve MLflow on loopback, and print a link to each recent sweep."""
    from sweep.tracking.location import printable, resolve_uri
    from sweep.tracking.server import runs_links, serve

    uri = resolve_uri(tracking_uri)
    if uri.startswith("http"):
        print(runs_links(printable(uri), uri))
        return
    if uri.startswith("databricks"):
        raise InputError("Databricks shows the runs itself: open Experiments in your workspace")
    with serve(uri, port) as (links, server), doing(None):
        print(f"{links}\nCtrl-C stops the server.", flush=True)
        server.wait()


@app.command()
def sync(folder: Folder, tracking_uri: TrackingUri = None) -> None:
    """Bring MLflow up to date from a run folder."""
    from sweep.results.folder import read_store
    from sweep.results.summary import read_summary
    from sweep.tracking.client import explained
    from sweep.tracking.location import own_uri, printable, resolve_uri
    from sweep.tracking.mirror import Mirror
    from sweep.tracking.tracker import progress_line

    store = read_store(folder)
    if store.manifest.status == "running":
        raise RunError(f"a sweep is running in {folder}, and updates MLflow itself")
    own = own_uri(store.manifest.tracking_uri, folder, store.manifest.id)
    uri, rows, mirror = resolve_uri(tracking_uri, own), read_summary(store), None
    with explained(uri), doing(lambda: progress_line(mirror, len(rows))):
        mirror = Mirror(store, uri)
        mirror.update(rows)
    print(f"MLflow at {printable(uri)} is up to date.")
