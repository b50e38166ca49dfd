"""Read MAT files up to v7, and explain the MATLAB objects in those of any version."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import IO

import numpy as np
import scipy.io

from sweep.config.reading import ReadOptions
from sweep.errors import InputError
from sweep.files.limits import check_values
from sweep.readers.formats.variables import choose, timed_tables, vector_table
from sweep.readers.table import Table, listing, quote, with_notes

_NUMBERS = ("double", "single", "int", "uint", "logical")
_OBJECT_DATA = "__function_workspace__"  # SciPy's name for the bytes behind all of a file's objects
_UNNAMED = ""  # stands for the objects whose names SciPy does not list
_CONVERSIONS = {
    "sparse": "full",
    "table": "table2array",
    "timetable": "table2array",
    "datetime": "posixtime",
    "duration": "seconds",
}


def read_mat(path: Path, options: ReadOptions, channels: int | None) -> list[Table]:
    with path.open("rb") as file:
        found = [entry for entry in _list_variables(file) if entry[0] != _OBJECT_DATA]
        objects = {n: kind for n, _, kind in found if not kind.startswith((*_NUMBERS, "char"))}
        numeric = {name: shape for name, shape, kind in found if kind.startswith(_NUMBERS)}
        series = [name for name, shape in numeric.items() if math.prod(shape) > 1]
        notes = check_objects(path, objects, series, options)

        def load(name: str) -> np.ndarray:
            check_values(path, math.prod(numeric[name]))
            values = scipy.io.loadmat(file, variable_names=[name])[name]
            if not isinstance(values, np.ndarray):  # SciPy lists a sparse logical as logical
                raise _refusal(path, name, "sparse")
            return values

        if table := vector_table(path, numeric, series, load, options):
            return with_notes([table], notes)
        name = choose(path, numeric, series, options.array)
        tables = timed_tables(path, name, numeric, load, options, channels, is_matlab=True)
        return with_notes(tables, notes)


def check_objects(
    path: Path, objects: Mapping[str, str], series: list[str], options: ReadOptions
) -> list[str]:
    """Refuse if an object is asked for, or is all that there is. Otherwise give a note, if any.

    `objects` has the kind of each variable that is no plain array, and `series` names the arrays.
    """
    if not objects:
        return []
    asked = [key for key in (options.array, options.time_column) if isinstance(key, str)]
    for name in asked:
        if name in objects:
            raise _refusal(path, name, objects[name])
    if _UNNAMED in objects and options.array not in (None, *series):
        raise InputError(
            f"{path}: {quote(options.array)} is not among the numeric arrays "
            f"({listing([quote(name) for name in series]) or 'none'}). It may be a table, string "
            "or datetime, which only MATLAB can read. Save it as a plain numeric matrix."
        )
    if options.array is None and not series:
        raise _refusal(path, *next(iter(objects.items())))
    names = [f"{quote(name)} ({kind})" if name else f"a {kind}" for name, kind in objects.items()]
    return [f"left out what is no plain numeric array: {listing(names)}."]


def _refusal(path: Path, name: str, kind: str) -> InputError:
    how = f", as {_CONVERSIONS[kind]}({name}) gives" if kind in _CONVERSIONS else ""
    return InputError(
        f"{path}: {quote(name) if name else 'a variable'} is a MATLAB "
        f"{'sparse matrix' if kind == 'sparse' else kind}. Save the series as a plain numeric "
        f"matrix{how}, or choose another variable with `array`."
    )


def _list_variables(file: IO[bytes]) -> list[tuple[str, tuple[int, ...], str]]:
    """List each variable's name, shape and kind, without loading it."""
    try:
        return scipy.io.whosmat(file)
    except TypeError:  # an object has no shape, which SciPy trips over
        found = []
        for _, single in scipy.io.matlab.varmats_from_mat(file):
            try:
                found += scipy.io.whosmat(single)
            except TypeError:
                found.append((_UNNAMED, (1, 1), "table, string, datetime or other object"))
        return found
