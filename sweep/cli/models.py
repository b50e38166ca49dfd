"""Commands that hand back a trained model, and forecast or denoise with it."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sweep.cli.options import Folder, overrides

app = typer.Typer()

Output = Annotated[
    Path, typer.Option("--output", "-o", metavar="OUT", help="CSV, TSV, TXT, NPY or Parquet.")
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
    history: Annotated[Path, typer.Argument(metavar="HISTORY", help="A data file.")],
    steps: Annotated[int, typer.Option(metavar="N", min=1)],
    output: Output,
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
    from sweep.models.model import Model, load_model
    from sweep.readers.history import History

    beside = [
        output.with_stem(f"{output.stem}-{end}") for end in ("low", "high") if band is not None
    ]
    paths_output = output.with_stem(f"{output.stem}-paths")
    for path in (output, *beside, *([paths_output] if paths else [])):
        tables.check_output(path, tables.SUFFIXES, (model, history))
    if times and output.suffix.lower() == ".npy":
        raise InputError("an NPY file has no room for --times; write NPZ, CSV or Parquet")
    past = History(history, _read_options(assignments), all_trajectories)
    starts = load_model(model)._starts(past)
    loaded = Model(starts.model)
    ends = loaded.band(past, steps, band) if band is not None else ()
    futures = loaded.paths(past, steps, paths, seed) if paths else None
    states = loaded.forecast(past, steps)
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
    assignments: Reading = None,
) -> None:
    """Write DATA without its noise and with its gaps filled, in its units and with its times."""
    from sweep.models import tables
    from sweep.models.model import load_model

    tables.check_output(output, tables.SUFFIXES, (model, data))
    measured, results = load_model(model)._denoised(data, _read_options(assignments))
    has_times = all(series.times is not None for series in measured.trajectories)
    stored = measured.model
    labels = tables.Labels(stored.columns, measured.times() if has_times else None, measured.ids)
    tables.write_trajectories(output, [rows.reshape(-1, *stored.shape) for rows in results], labels)
    print(f"Wrote {sum(map(len, results))} denoised rows to {output}")


def _read_options(assignments: list[str] | None) -> dict[str, Any]:
    """Check the options of `--set` before any file is opened."""
    from sweep.config.reading import read_options

    options = {key.removeprefix("system."): v for key, v in overrides(assignments).items()}
    read_options(options)
    return options
