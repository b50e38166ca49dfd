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
Physics = Annotated[
    str | None,
    typer.Option(
        metavar="KIND",
        help="An imperfect step to correct: my_module:step, a built-in system, or a TOML table "
        "such as '{kind=\"lorenz63\", rho=29}'.",
    ),
]


def physics_given(text: str | None) -> Any:
    from sweep.config.loading import parse_assignment

    return None if text is None else parse_assignment(f"physics={text}")[1]


def overrides(assignments: list[str] | None) -> dict[str, Any]:
    from sweep.config.loading import parse_assignment

    return dict(map(parse_assignment, assignments or []))
