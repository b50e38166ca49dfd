"""Commands that hand back a trained model, and forecast or denoise with it."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sweep.cli.options import Folder, Physics, overrides, physics_given

if TYPE_CHECKING:
    from sweep.models.model import Model
    from sweep.readers import history as histories

app = typer.Typer()

Output = Annotated[
    Path, typer.Option("--output", "-o", metavar="OUT", help="CSV, TSV, TXT, NPY or Parquet.")
]
History = Annotated[
    Path | None,
    typer.Argument(metavar="HISTORY", help="A data file, or none for a forced model at rest."),
]
Reading = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="How to read it: --set gaps=interpolate."),
]


@app.command()
def export(
    folder: Folder,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="MODEL.npz")],
    family: Annotated[
        str | None, typer.Option(metavar="NAME", help="Needed if the run has several.")
    ] = None,
    reservoir: Annotated[int, typer.Option(metavar="I")] = 0,
    training_set: Annotated[int, typer.Option(metavar="J")] = 0,
) -> None:
    """Write one member's model, at a family's winning point."""
    from sweep.driver.conclusions import conclusion_of
    from sweep.models.tables import check_output
    from sweep.results.folder import read_store

    check_output(output, (".npz",))
    conclusion_of(read_store(folder)).model(family, reservoir, training_set).save(output)
    print(f"Wrote {output}")


@app.command()
def forecast(
    model: Annotated[Path, typer.Argument(metavar="MODEL.npz")],
    steps: Annotated[int, typer.Option(metavar="N", min=1)],
    output: Output,
    history: History = None,
    forcing: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE|NAME=VALUE",
            help="For a forced model: a file with a row for each step, or a column's constant.",
        ),
    ] = None,
    physics: Physics = None,
    assignments: Reading = None,
    times: Annotated[
        bool, typer.Option("--times", help="Write each state's time too, continuing HISTORY's.")
    ] = False,
    band: Annotated[
        float | None,
        typer.Option(
            metavar="LEVEL", help="Also write the band at a level such as 0.9, beside OUT."
        ),
    ] = None,
    paths: Annotated[
        int | None,
        typer.Option(
            metavar="COUNT", min=1, help="Also write so many possible futures beside OUT."
        ),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Draws the paths.")] = 0,
    all_trajectories: Annotated[
        bool,
        typer.Option("--all-trajectories", help="Continue every id of HISTORY, not only the last."),
    ] = False,
) -> None:
    """Write the N states after HISTORY's last row, in its units."""
    from sweep.errors import InputError
    from sweep.models import tables
    from sweep.models.model import Model

    beside = [
        output.with_stem(f"{output.stem}-{end}") for end in ("low", "high") if band is not None
    ]
    paths_output = output.with_stem(f"{output.stem}-paths")
    future = _forcing_given(forcing or [])
    inputs = tuple(path for path in (model, history, future) if isinstance(path, Path))
    for path in (output, *beside, *([paths_output] if paths else [])):
        tables.check_output(path, tables.SUFFIXES, inputs)
    if times and output.suffix.lower() == ".npy":
        raise InputError("an NPY file has no room for --times; write NPZ, CSV or Parquet")
    opened, past = _opened(model, physics, history, assignments, all_trajectories=all_trajectories)
    starts = opened._starts(past, steps, future)
    loaded = Model(starts.model)
    ends = loaded.band(past, steps, band, forcing=future) if band is not None else ()
    futures = loaded.paths(past, steps, paths, seed, forcing=future) if paths else None
    states = loaded.forecast(past, steps, forcing=future)
    labels = tables.Labels(loaded.columns, starts.times(steps) if times else None, starts.ids)
    tables.write_states(output, states, labels)
    each = f" for each of {len(starts.trajectories)} trajectories" * all_trajectories
    print(f"Wrote {steps} states{each} to {output}")
    for path, values in zip(beside, ends, strict=True):
        tables.write_states(path, values, labels)
        print(f"Wrote an end of the band to {path}")
    if futures is not None:
        tables.write_paths(paths_output, futures, labels)
        print(f"Wrote {paths} path(s) to {paths_output}")


@app.command()
def denoise(
    model: Annotated[Path, typer.Argument(metavar="MODEL.npz")],
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A data file.")],
    output: Output,
    physics: Physics = None,
    assignments: Reading = None,
) -> None:
    """Write DATA without its noise and with its gaps filled, in its units and with its times."""
    from sweep.models import tables
    from sweep.models.model import load_model

    tables.check_output(output, tables.SUFFIXES, (model, data))
    loaded = load_model(model, physics_given(physics))
    measured, results = loaded._denoised(data, _read_options(assignments))
    has_times = all(series.times is not None for series in measured.trajectories)
    stored = measured.model
    labels = tables.Labels(stored.columns, measured.times() if has_times else None, measured.ids)
    tables.write_trajectories(output, [rows.reshape(-1, *stored.shape) for rows in results], labels)
    print(f"Wrote {sum(map(len, results))} denoised rows to {output}")


@app.command()
def scan(
    model: Annotated[Path, typer.Argument(metavar="MODEL.npz")],
    forcing: Annotated[
        list[str],
        typer.Option(
            metavar="NAME=FIRST:LAST:COUNT",
            help="The parameter's values. Give any other column of forcing as NAME=VALUE.",
        ),
    ],
    steps: Annotated[int, typer.Option(metavar="N", min=1, help="The length of each run.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="OUT.png")],
    history: History = None,
    runs: Annotated[int, typer.Option(metavar="N", min=1, help="At each value.")] = 10,
    channel: Annotated[
        str | None, typer.Option(metavar="NAME", help="To draw and watch; by default the first.")
    ] = None,
    below: Annotated[
        float | None, typer.Option(metavar="X", help="A run that falls below this has collapsed.")
    ] = None,
    above: Annotated[float | None, typer.Option(metavar="X", help="Likewise.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="Draws the runs.")] = 0,
    physics: Physics = None,
    assignments: Reading = None,
) -> None:
    """Draw a bifurcation diagram over a parameter, and print the share of runs that collapse."""
    from sweep.files.writing import replacing
    from sweep.models.tables import check_output

    check_output(output, (".png", ".svg", ".pdf"))
    values = _forcing_given(forcing)
    loaded, past = _opened(model, physics, history, assignments)
    found = loaded.scan(
        past, steps, values, runs=runs, channel=channel or 0, below=below, above=above, seed=seed
    )
    with replacing(output) as file:
        found.figure().savefig(file, format=output.suffix[1:].lower(), dpi=110)
    print(f"{found}\nWrote {output}")


def _opened(
    model: Path,
    physics: str | None,
    history: Path | None,
    assignments: list[str] | None,
    *,
    all_trajectories: bool = False,
) -> tuple["Model", "histories.History"]:
    from sweep.errors import InputError
    from sweep.models.model import load_model
    from sweep.readers import history as histories

    past = histories.History(history, _read_options(assignments), all_trajectories)
    loaded = load_model(model, physics_given(physics))
    if history is None and not loaded.forcing:
        raise InputError("HISTORY is missing; only a forced model can start from rest")
    return loaded, past


def _forcing_given(items: list[str]) -> Any:
    """Turn the values of `--forcing` into a path, or into numbers and ranges by column."""
    import numpy as np

    from sweep.errors import InputError

    if len(items) == 1 and ("=" not in items[0] or Path(items[0]).exists()):
        return Path(items[0])
    found: dict[str, Any] = {}
    for item in items:
        name, _, text = item.rpartition("=")
        try:
            if ":" in text:
                first, last, count = text.split(":")
                found[name] = np.linspace(float(first), float(last), min(int(count), 10**6))
            else:
                found[name] = float(text)
        except ValueError:
            raise InputError(
                f"--forcing {item}: give one file; or NAME=VALUE, or NAME=FIRST:LAST:COUNT, for "
                "each column"
            ) from None
    return found or None


def _read_options(assignments: list[str] | None) -> dict[str, Any]:
    """Check the options of `--set` before any file is opened."""
    from sweep.config.reading import read_options

    options = {key.removeprefix("system."): v for key, v in overrides(assignments).items()}
    read_options(options)
    return options
