"""Commands that show a run's results."""

import shutil
import signal
import sys
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from sweep.cli.options import Folder, TrackingUri
from sweep.errors import RunError

if TYPE_CHECKING:
    from sweep.results.folder import Store

app = typer.Typer()


def print_winners(store: "Store", form: str = "text") -> None:
    from sweep.report.formats import render
    from sweep.results.summary import read_summary

    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else 200
    print(render(store, read_summary(store), form, width))


@app.command()
def show(
    folder: Folder,
    form: Annotated[Literal["text", "csv", "markdown", "latex"], typer.Option("--format")] = "text",
) -> None:
    """Print the winners' table, also of an unfinished run."""
    from sweep.results.folder import read_store

    print_winners(read_store(folder), form)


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

    print(f"Wrote {refresh_report(store, points or [])}")


@app.command()
def ui(
    tracking_uri: TrackingUri = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free one.")] = 5000,
) -> None:
    """Serve MLflow on loopback, and print the link to the runs."""
    from sweep.tracking.location import printable, resolve_uri
    from sweep.tracking.server import runs_link, serve

    uri = resolve_uri(tracking_uri)
    if uri.startswith("http"):
        print(runs_link(printable(uri), uri))
        return
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the server is stopped too
    with serve(uri, port) as (link, server):
        print(f"{link}\nCtrl-C stops the server.", flush=True)
        server.wait()


@app.command()
def sync(folder: Folder, tracking_uri: TrackingUri = None) -> None:
    """Bring MLflow up to date from a run folder."""
    from sweep.results.folder import read_store
    from sweep.results.summary import read_summary
    from sweep.tracking.location import printable, resolve_uri
    from sweep.tracking.mirror import Mirror
    from sweep.tracking.tracker import describe

    store = read_store(folder)
    if store.manifest.status == "running":
        raise RunError(f"a sweep is running in {folder}, and updates MLflow itself")
    uri, rows = resolve_uri(tracking_uri, store.manifest.tracking_uri), read_summary(store)
    try:
        Mirror(store, uri).update(rows)
    except Exception as error:
        raise RunError(f"MLflow at {printable(uri)}: {describe(error, uri)}") from None
    print(f"MLflow at {printable(uri)} is up to date.")
