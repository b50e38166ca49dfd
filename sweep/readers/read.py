"""This is `sweep.read`, which shows a user what the readers make of some data."""

import logging
import math
from numbers import Real
from typing import Any

import pandas as pd

from sweep.config.reading import ReadOptions, read_options
from sweep.config.systems import LOCATIONS, FilesSection
from sweep.errors import InputError
from sweep.readers.dataset import read_data

logger = logging.getLogger("sweep")

# A config's [system] may be passed whole, though these keys say nothing about reading.
_OF_SWEEPS = FilesSection.model_fields.keys() - ReadOptions.model_fields.keys() - set(LOCATIONS)


def read(path: Any, **options: Any) -> pd.DataFrame:
    """Give what a sweep would see of this data: the channels alone, with time as the index.

    Whatever is guessed, left out or filled is logged as a warning. Several trajectories are
    numbered by an outer index, `trajectory`. A field has a column a site: `u[0,0]`, `u[0,1]`, ….
    `fit`, `run` and `Model.forecast` take the frame as they would the file.

    Args:
        path: A data file or a list of them; or an array, frame or xarray object, to be checked.
        **options: The keys of `kind = "files"`, as below. `dt` times data that has no times.

    Keyword Args:
        {options}

    Examples:
        >>> frame = sweep.read("history.csv", gaps="interpolate")
    """
    dt = options.get("dt")
    if dt is not None and not (isinstance(dt, Real) and 0 < float(dt) < math.inf):
        raise InputError(f"dt must be a number above 0, not {dt!r:.60}")
    data = read_data(path, read_options({k: v for k, v in options.items() if k not in _OF_SWEEPS}))
    for note in data.notes:
        logger.warning("%s", note)
    return data.frame(None if dt is None else float(dt))


_LINES = (f"{key}: {field.description}" for key, field in ReadOptions.model_fields.items())
read.__doc__ = (read.__doc__ or "").replace(
    "{options}",
    ("\n" + (read.__doc__ or "").partition("{options}")[0].rpartition("\n")[2]).join(_LINES),
)
