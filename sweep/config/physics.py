"""`system.physics`: a table like `[system]`, or a function that a config holds as an object."""

import os
from collections.abc import Mapping
from typing import Any

from sweep.config.inputs import Held
from sweep.errors import InputError

MODULE = "session_physics"  # what a run folder calls the code of physics from memory
KIND = f"{MODULE}:physics"

Table = dict[str, Any]


def physics_table(given: Any) -> Table:
    """Write whatever the keyword `physics` takes as a table."""
    if isinstance(given, Mapping):
        return {key: os.fspath(v) if isinstance(v, os.PathLike) else v for key, v in given.items()}
    if isinstance(given, str):
        return {"kind": given}
    if is_physics_object(given):
        return {"kind": KIND, "module_dir": Held(".", given)}
    raise InputError(
        "physics must be a function from states of (runs, channels) to the next ones, a system "
        f"from define_system, or a table like [system], not a {type(given).__name__}"
    )


def is_physics_object(given: Any) -> bool:
    return callable(given) or callable(getattr(given, "step", None))


def is_held(table: Table | None) -> bool:
    """Say whether the physics exists only in this process."""
    return isinstance((table or {}).get("module_dir"), Held)
