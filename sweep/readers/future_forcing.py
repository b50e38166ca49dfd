"""Read the forcing of the steps that are to be forecast, or refuse it with the columns wanted."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from core.arrays import Floats
from sweep.config.reading import read_options
from sweep.errors import InputError
from sweep.readers.layout import Layout
from sweep.readers.matching import has_names
from sweep.readers.objects import is_path, tables_of
from sweep.readers.table import listing, quote
from sweep.readers.table_series import to_series

_OF_ANY_FILE = ("gaps", "uneven")
_OF_TEXT = ("encoding", "separator", "decimal")


class FutureForcing(NamedTuple):
    values: Floats  # (steps, F), or (1, F) if every column is a constant
    times: pd.Index | None = None  # if a column or an index of dates gave them


def read_future_forcing(
    given: Any, columns: tuple[str, ...], layout: Layout, steps: int
) -> FutureForcing:
    """Read an array, a frame, a file or a dict. Rows after the first `steps` are left out."""
    try:
        if given is None:
            raise InputError("none was given")
        if isinstance(given, Mapping) and not hasattr(given, "data_vars"):  # as xarray's have
            return FutureForcing(_from_mapping(given, columns, layout, steps))
        if is_path(given) or hasattr(given, "to_numpy") or hasattr(given, "data_vars"):
            found = _from_table(given, columns, layout)
        else:
            found = FutureForcing(_from_array(given, len(columns)))
        times = None if found.times is None else found.times[:steps]
        return FutureForcing(_first_rows(found.values, steps), times)
    except InputError as error:
        example = ", ".join(f"{name!r}: …" for name in columns[:3])
        raise InputError(
            f"forcing: {str(error).removeprefix('forcing: ').rstrip('.')}. The model needs the "
            f"column(s) {listing(list(map(quote, columns)), 12)} for each of {steps} step(s): "
            f"an array, a frame or a file, or constants as in {{{example}}}."
        ) from None


def _from_mapping(
    given: Mapping[Any, Any], columns: tuple[str, ...], layout: Layout, steps: int
) -> Floats:
    """A column without a name also goes by its position in the training data."""
    by_name = {key if layout.named else f"x{str(key).lstrip('x')}": v for key, v in given.items()}
    if unknown := [key for key in by_name if key not in columns]:
        raise InputError(f"{quote(str(unknown[0]))} is no column of forcing")
    if missing := [name for name in columns if name not in by_name]:
        raise InputError(f"{quote(missing[0])} is missing")
    each = []
    for name in columns:
        is_constant = np.ndim(by_name[name]) == 0
        rows = _from_array(np.atleast_1d(by_name[name]), 1)
        each.append(_first_rows(rows, 1 if is_constant else steps)[:, 0])
    return np.column_stack(np.broadcast_arrays(*each))


def _from_table(given: Any, columns: tuple[str, ...], layout: Layout) -> FutureForcing:
    """Pick the columns by name where both sides have names, and otherwise take all."""
    keys = (*_OF_ANY_FILE, *_OF_TEXT) if is_path(given) else _OF_ANY_FILE
    options = read_options({key: layout.options[key] for key in keys if key in layout.options})
    table = tables_of(given, "forcing", options, len(columns))[-1]
    if layout.named and has_names(table):
        options = options.model_copy(update={"columns": columns})
    elif len(table.columns) - len(table.index) == len(columns):  # so none of them is the time
        options = options.model_copy(update={"columns": tuple(range(len(columns)))})
    series, *others = to_series(table, options, min_rows=1, channels=len(columns))
    if others:
        raise InputError(f"it has {1 + len(others)} trajectories, and one is wanted")
    if len(series.values) < table.rows and options.uneven != "interpolate":
        raise InputError("it begins or ends with a gap, which cannot be filled")
    return FutureForcing(series.values, series.times if series.dt else None)


def _from_array(given: Any, width: int) -> Floats:
    try:
        if np.iscomplexobj(given):
            raise TypeError
        values = np.ma.filled(np.ma.asarray(given, np.float64), np.nan)
    except (TypeError, ValueError):
        raise InputError("it is not made of real numbers") from None
    if values.ndim == 1 and width == 1:
        return values[:, None]
    if values.ndim != 2 or values.shape[1] != width:
        raise InputError(f"it has the shape {values.shape}, and not (steps, {width})")
    return values


def _first_rows(values: Floats, steps: int) -> Floats:
    if len(values) < steps:
        raise InputError(f"it is too short, with {len(values)} row(s)")
    if not (is_finite := np.isfinite(values[:steps]).all(axis=1)).all():
        raise InputError(f"its row {is_finite.argmin()}, counted from 0, is missing or infinite")
    return np.array(values[:steps])
