"""Saving a model elsewhere, when the place that was meant for it has failed."""

import contextlib
import os
import tempfile
from pathlib import Path

from sweep.files.writing import WriteError
from sweep.models.model import Model


def rescued(model: Model, error: WriteError) -> WriteError:
    """Save the model in the first folder that takes it, and give the error that says where."""
    # Any two of these may well be on different disks.
    for find_folder in (tempfile.gettempdir, os.getcwd, lambda: os.path.expanduser("~")):
        with contextlib.suppress(OSError, WriteError):
            path = _saved_in(find_folder(), model)
            return WriteError(f"{error} The model was saved as {path} instead.")
    return WriteError(
        f"{error} Nor could the model be saved in the temporary, current or home folder."
    )


def _saved_in(folder: str, model: Model) -> Path:
    handle, name = tempfile.mkstemp(".npz", "sweep-model-", folder)
    os.close(handle)
    try:
        model.save(name)
    except WriteError:
        os.unlink(name)
        raise
    return Path(name)
