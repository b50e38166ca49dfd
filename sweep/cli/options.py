"""Arguments and options that several commands take."""

from pathlib import Path
from typing import Annotated, Any

import typer

ConfigName = Annotated[
    str, typer.Argument(metavar="CONFIG|PRESET", help="A TOML file, or a preset's name.")
]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")]
Workers = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="How many workers; by default, one a free core."),
]
TrackingUri = Annotated[
    str | None,
    typer.Option(metavar="URI", help="MLflow; by default MLFLOW_TRACKING_URI, or runs/mlflow.db."),
]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key: --set ensemble.reservoirs=4."),
]


def overrides(assignments: list[str] | None) -> dict[str, Any]:
    from sweep.config.loading import parse_assignment

    return dict(map(parse_assignment, assignments or []))
