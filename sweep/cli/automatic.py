"""The command that needs nothing but data."""

import contextlib
import signal
import time
from pathlib import Path
from typing import Annotated

import typer

from sweep.cli.options import Physics, Workers, overrides, physics_given
from sweep.errors import InputError
from sweep.waiting import doing

app = typer.Typer()


@app.command()
def auto(
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A data file.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="MODEL.npz", help="By default DATA's name, with -model.npz."
        ),
    ] = None,
    forcing: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMNS",
            help="Those that are known in advance, by name or position, with commas between.",
        ),
    ] = None,
    physics: Physics = None,
    horizon: Annotated[
        int | None, typer.Option(metavar="STEPS", min=1, help="How far you will forecast.")
    ] = None,
    trials: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="How many reservoirs to try.")
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(metavar="S", help="About how long all of it may take.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", min=0)] = 0,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A run folder: resumable, with a report.")
    ] = None,
    workers: Workers = None,
    address: Annotated[
        str | None, typer.Option(metavar="RAY", help="An existing Ray cluster: HOST:PORT or auto.")
    ] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="A parameter, or how to read it: --set season=12.",
        ),
    ] = None,
) -> None:
    """Find settings for a data file, and write a forecaster with an honest verdict."""
    started = time.monotonic()
    with doing("loading libraries"):
        from sweep.driver.automatic import run_auto
        from sweep.files.writing import WriteError
        from sweep.models.rescue import rescued
        from sweep.models.tables import check_output

    output = output or Path(f"{data.stem}-model.npz")
    check_output(output, (".npz",), (data,))
    if out and out.resolve().is_relative_to(output.resolve()):
        raise InputError(f"-o {output} would be a folder of --out {out}; choose another name")
    found = run_auto(
        data,
        {key.removeprefix("system."): value for key, value in overrides(assignments).items()}
        | ({"forcing": _columns(forcing)} if forcing else {}),
        horizon=horizon,
        trials=trials,
        seconds=seconds,
        seed=seed,
        out=out,
        workers=workers,
        address=address,
        quiet=False,
        physics=physics_given(physics),
        started=started,
    )
    with contextlib.suppress(OSError):  # the terminal may be gone
        print(found)
    try:
        found.model.save(output)
    except WriteError as error:
        raise rescued(found.model, error) from None
    with contextlib.suppress(OSError):
        print(f"\nWrote {output}")
        if out and found.interruption:
            print("The same command resumes the search.")
        elif out:
            print(f"Report: {out / 'report.html'}")
    if found.interruption:
        raise typer.Exit(128 + getattr(found.interruption, "number", signal.SIGINT))


def _columns(given: list[str]) -> list[str | int]:
    names = [name.strip() for item in given for name in item.split(",")]
    return [int(name) if name.isdecimal() else name for name in names]
