"""The history that a forecast starts from, read as the model's own data was."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from sweep.config.reading import ReadOptions, read_options
from sweep.errors import InputError
from sweep.readers.axes import field_shape
from sweep.readers.layout import Layout
from sweep.readers.matching import Target, matched, noted
from sweep.readers.objects import is_path, tables_of
from sweep.readers.series import Series, to_series
from sweep.readers.stamps import describe_step, same_step

_POLICIES = ("gaps", "uneven")  # hold for any data; other options describe one file's layout
_ROUNDED_ROWS = 10  # in fewer, rounded times say little about the step


def read_history(data: Any, target: Target, given: Mapping[str, Any]) -> Series:
    """`given` outranks the options that the model remembers, which are used where they fit."""
    remembered = {key: value for key, value in target.layout.options.items() if key != "columns"}
    plain = {key: remembered[key] for key in _POLICIES if key in remembered} | dict(given)
    attempts = [read_options(plain)]
    if (full := read_options(remembered | dict(given))) != attempts[0]:
        attempts.append(full)
    readings, errors = [], []
    for options in attempts:
        try:
            readings.append(_read(data, options, target))
        except InputError as error:
            errors.append(error)
    if not readings:
        if is_path(data) and str(errors[0]) != str(errors[-1]):
            raise InputError(f"{errors[0]}\nWith the model's options {remembered}: {errors[-1]}")
        raise errors[0]
    series = _better(readings[0], readings[1], target) if len(readings) > 1 else readings[0]
    _check_step(series, target)
    if lacking := sorted(set(series.blank) - set(target.layout.blank)):
        raise InputError(f"{series.origin}: no values at {series.columns[lacking[0]]}, only gaps.")
    if target.layout.blank and len(series.columns) == len(target.columns):
        series.values[:, target.layout.blank] = 0.0
    return series


def history_shape(data: Any, layout: Layout, given: Mapping[str, Any]) -> tuple[int, ...] | None:
    """Of one of its states, with every channel that it has. None if that is not what is meant."""
    if "columns" in layout.options:
        return None
    if type(data) is np.ndarray and data.ndim > 1 and not given:
        return data.shape[1:]
    upright = {"transpose": False, "trajectories": False}
    try:
        options = read_options(upright | layout.options | dict(given))
        table = tables_of(data, "history", options, None)[-1]
        return field_shape(to_series(table, options, min_rows=1)[-1].columns)
    except InputError:
        return None


def _read(data: Any, options: ReadOptions, target: Target) -> Series:
    *earlier, table = tables_of(data, "history", options, len(target.columns))
    found = matched(table, options, target)
    last = dataclasses.replace(found[-1], notes=found[0].notes)
    if count := len(earlier) + len(found) - 1:
        return noted([last], f"the forecast continues the last of its {count + 1} trajectories.")[0]
    return last


def _better(plain: Series, remembered: Series, target: Target) -> Series:
    """Options meant for another file can read a clean one without an error, and wrongly."""
    if (plain.values[-1] == remembered.values[-1]).all():
        if (plain.times is None) != (remembered.times is None):
            return plain if remembered.times is None else remembered
        extra = len(plain.values) - len(remembered.values)
        has_more_names = remembered.named and not plain.named
        is_junk = extra > 0 and target.misfit(plain.values[:extra]) > 25
        return remembered if has_more_names or is_junk else plain
    is_off = target.misfit(remembered.values) > 4 * max(target.misfit(plain.values), 1)
    if is_off:
        return plain
    options = ", ".join(key for key in target.layout.options if key != "columns")
    return noted([remembered], f"read with the model's own options ({options}).")[0]


def _check_step(series: Series, target: Target) -> None:
    layout = target.layout
    if not (series.dt and layout.step):
        return
    own, wanted = (series.dt, series.time_unit), (layout.step, layout.unit)
    if not same_step(own, wanted, 0.02 if len(series.values) >= _ROUNDED_ROWS else 0.2):
        raise InputError(
            f"{series.origin} has a sampling step of {describe_step(*own)}, and the model was "
            f"trained at {describe_step(*wanted)}. Resample it, or set time_column = false if "
            "its times are only in another unit."
        )
