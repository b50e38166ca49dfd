"""What a run folder keeps of its physics: a few steps, and its source if that has no file."""

import logging
from pathlib import Path

import numpy as np

from core.systems.base import System
from sweep.config.inputs import content
from sweep.config.physics import MODULE, Table
from sweep.data.physics.trial import TriedSteps
from sweep.data.source import Source
from sweep.data.user_systems import source_code
from sweep.errors import InputError
from sweep.files.arrays import read_arrays
from sweep.files.writing import replacing
from sweep.results.equations import FOLDER

_STEPS = "physics-steps.npz"

logger = logging.getLogger("sweep")


def keep_steps(source: Source, folder: Path) -> None:
    path = folder / FOLDER / _STEPS
    if source.tried_physics is not None and not path.exists():
        with replacing(path) as file:
            np.savez(file, **source.tried_physics._asdict())


def check_unchanged(source: Source, folder: Path) -> None:
    """Refuse physics that steps otherwise than the run folder's did."""
    path = folder / FOLDER / _STEPS
    if source.physics is None or not path.exists():
        return
    try:
        stored = read_arrays(path)
        before = TriedSteps(*(stored[key].astype(np.float64) for key in TriedSteps._fields))
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{path} is damaged ({error}); delete it to go on unchecked") from None
    if before.rows.shape[1:] == (source.dimension,) and not before.fit(source.physics):
        raise InputError(
            f"{folder} holds results of other physics: its steps have changed. "
            "Choose a new folder with --out, or change it back."
        )


def write_source(table: Table, folder: Path) -> None:
    """Write it as a module of the run folder, or warn that it will have to be given again."""
    own = content(table["module_dir"])
    is_system = isinstance(own, System)
    write = source_code.system_as_source if is_system else source_code.factory_as_source
    try:
        text = write(own, "physics")
    except source_code.UnwritableError as error:
        logger.warning(
            "The physics cannot be written out as source (%s). The run resumes, and its models "
            "load, only when they are given it again.",
            error,
        )
        return
    with replacing(folder / FOLDER / f"{MODULE}.py") as file:
        file.write(text.encode())
