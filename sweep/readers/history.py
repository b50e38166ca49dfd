"""Read the history that a forecast starts from, as the model's own data was read."""

import contextlib
import dataclasses
import logging
from collections.abc import Mapping
from typing import Any

import numpy as np

from core.arrays import Floats
from sweep.config.reading import ReadOptions, read_options
from sweep.errors import InputError
from sweep.readers.arranging import arranged
from sweep.readers.axes import field_shape
from sweep.readers.dataset import condensed_notes
from sweep.readers.layout import Layout
from sweep.readers.matching import KnownChannels, match_channels, with_note
from sweep.readers.mending import history_without_outliers
from sweep.readers.objects import is_path, list_items, tables_of
from sweep.readers.series import Series
from sweep.readers.table import Table
from sweep.readers.table_series import to_series
from sweep.readers.times.stamps import describe_step, same_step

logger = logging.getLogger("sweep")

# These options hold for any data. The others describe the layout of one file.
POLICIES = {"gaps", "uneven"}
# These options play no part in splitting text or a sheet into cells.
_NOT_FOR_TEXT = {"time_column", "trajectories", "array"}
_ROUNDED_ROWS = 10  # in fewer rows, rounded times say little about the step
_FAR = 10  # standard deviations between a history's mean and the training data's


class History:
    """A history is whatever a user passed as one, with the options given for reading it.

    It is parsed once, however much is asked of it. Only a model that remembers how to parse
    its own file, such as which lines to skip, has it parsed in that way too.
    """

    def __init__(
        self, data: Any, options: Mapping[str, Any], all_trajectories: bool = False
    ) -> None:
        self.data = data
        self.all_trajectories = all_trajectories  # or else only the last is continued
        self.options = ReadOptions()  # those with which it was read in the end
        self._given = dict(options)
        self._parsed: list[tuple[ReadOptions, list[Table]]] = []
        self._read: dict[tuple[str, ...], list[Series]] = {}  # by the model's channels

    @classmethod
    def of(cls, data: Any, options: Mapping[str, Any], all_trajectories: bool = False) -> "History":
        """Wrap the data. A `History` passes through, so that several calls share its parse."""
        return data if isinstance(data, History) else cls(data, options, all_trajectories)

    def state_shape(self, layout: Layout, channels: int) -> tuple[int, ...] | None:
        """Find the shape of one state, for a model of `channels` that can take other domains.

        It is None if the model picks its channels out of wider data, or the history is unreadable.
        """
        if "columns" in layout.options:
            return None
        if type(self.data) is np.ndarray and self.data.ndim > 1 and not self._given:
            return self.data.shape[2 if self.is_stack() else 1 :]
        # A short history of a larger domain can look transposed, and is then taken as it lies.
        for default in ({}, {"transpose": False}):
            try:
                options = read_options(default | layout.options | self._given)
                table = arranged(self._tables(options, channels)[-1], layout)
            except InputError:
                continue
            try:
                return field_shape(
                    to_series(table, options, min_rows=1, keeps_gaps=True)[-1].columns
                )
            except InputError:
                return None
        return None

    def read(
        self,
        known: KnownChannels,
        *,
        shape: tuple[int, ...],
        dt: float,
        sync_steps: int,
        plausible: Floats,
    ) -> list[Series]:
        """Give the trajectories to continue, with a model's channels, and log what is doubtful.

        The keywords are the model's: the shape of its state, its step, how many rows it was
        trained to start from, and the limits within which no value is taken for an outlier.
        """
        if known.columns in self._read:
            return self._read[known.columns]
        if "gaps" in self._given:
            known = known._replace(keeps_gaps=False)
        if self._is_ready(known, shape):
            rows = np.ascontiguousarray(self.data, np.float64).reshape(len(self.data), -1)
            found = [Series("history", rows, known.columns)]
        else:
            found = [series.with_end_held() for series in self._best_reading(known)]
            for series in found:
                _check_step(series, known.layout)
                _clear_blank_sites(series, known)
                _centre_empty_channels(series, known)
                _check_shape(series, known, shape)
        found = [history_without_outliers(series, plausible) for series in found]
        notes = [note for series in found for note in series.notes]
        notes += [note for series in found for note in _doubts(series, known, dt, sync_steps)]
        for note in condensed_notes(notes):
            logger.warning("%s", note)
        self._read[known.columns] = found
        return found

    def is_stack(self) -> bool:
        """Tell whether the history is a bare array whose first axis counts trajectories."""
        is_deep = isinstance(self.data, np.ndarray) and self.data.ndim > 2
        return self.all_trajectories and is_deep and "trajectories" not in self._given

    def _is_ready(self, known: KnownChannels, shape: tuple[int, ...]) -> bool:
        """Tell whether the history is an array of states about which nothing is left to decide."""
        data = self.data
        if self._given or self.is_stack() or known.is_reordered or known.layout.blank:
            return False
        if type(data) is not np.ndarray or data.dtype.kind != "f" or data.size == 0:
            return False
        return data.shape[1:] == shape and bool(np.isfinite(data).all())

    def _best_reading(self, known: KnownChannels) -> list[Series]:
        """Read with and without the options that the model remembers, and keep what fits."""
        remembered = {key: value for key, value in known.layout.options.items() if key != "columns"}
        policies = {key: value for key, value in remembered.items() if key in POLICIES}
        attempts = [read_options(policies | self._given)]
        if (full := read_options(remembered | self._given)) != attempts[0]:
            attempts.append(full)
        readings: list[tuple[ReadOptions, list[Series]]] = []
        errors: list[InputError] = []
        for options in attempts:
            try:
                readings.append((options, self._trajectories(options, known)))
            except InputError as error:
                errors.append(error)
        if not readings and known.layout.named and "columns" in known.layout.options:
            # A file of unlike arrays is a table only once `columns` has named some of them.
            with contextlib.suppress(InputError):
                by_name = read_options({"columns": known.columns} | remembered | self._given)
                readings.append((by_name, self._trajectories(by_name, known)))
        if len(readings) > 1:
            found = _better_reading(readings[0][1], readings[1][1], known)
            self.options = readings[0][0] if found is readings[0][1] else readings[1][0]
            return found
        if readings:
            self.options, found = readings[0]
            return found
        if is_path(self.data) and str(errors[0]) != str(errors[-1]):
            raise InputError(f"{errors[0]}\nWith the model's options {remembered}: {errors[-1]}")
        raise errors[0]

    def _trajectories(self, options: ReadOptions, known: KnownChannels) -> list[Series]:
        """Read all trajectories if all are to be continued, and otherwise the last."""
        tables = self._tables(options, len(known.columns))
        if self.all_trajectories:
            return [series for table in tables for series in match_channels(table, options, known)]
        found = match_channels(tables[-1], options, known)
        last = dataclasses.replace(found[-1], notes=found[0].notes)
        count = len(tables) - 1 + len(found)
        if count == 1:
            return [last]
        note = (
            f"the forecast continues the last of its {count} trajectories; see `all_trajectories`."
        )
        return with_note([last], note)

    def _tables(self, options: ReadOptions, channels: int) -> list[Table]:
        """Parse the data, unless it has been parsed with options that come to the same."""
        for earlier, tables in self._parsed:
            is_text = tables[0].lines is not None and not tables[0].index
            unused = POLICIES | _NOT_FOR_TEXT if is_text else POLICIES
            if earlier.model_dump(exclude=unused) == options.model_dump(exclude=unused):
                return tables
        items = {"history": self.data}
        if self.all_trajectories:
            items = list_items(self.data, "history", options)
        own = options
        if self.is_stack() or len(items) > 1:  # a list is itself the axis of trajectories
            own = options.model_copy(update={"trajectories": self.is_stack() or None})
        tables = [
            table for name, item in items.items() for table in tables_of(item, name, own, channels)
        ]
        self._parsed.append((options, tables))
        return tables


def _better_reading(
    plain: list[Series], remembered: list[Series], known: KnownChannels
) -> list[Series]:
    """Choose between two readings, as options meant for another file can misread a clean one."""
    if len(remembered) != len(plain):  # only the model's options tell which column has the ids
        return remembered
    one = plain[-1]
    other = remembered[-1]
    if (one.values[-1] == other.values[-1]).all():
        if (one.times is None) != (other.times is None):
            return plain if other.times is None else remembered
        extra = len(one.values) - len(other.values)
        has_more_names = other.named and not one.named
        is_junk = extra > 0 and known.misfit(one.values[:extra]) > 25
        has_ids = other.id is not None and one.id is None
        return remembered if has_more_names or is_junk or has_ids else plain
    if known.misfit(other.values) > 4 * max(known.misfit(one.values), 1):
        return plain
    options = ", ".join(key for key in known.layout.options if key != "columns")
    return with_note(remembered, f"read with the model's own options ({options}).")


def _check_step(series: Series, layout: Layout) -> None:
    if not (series.dt and layout.step) or layout.rule_of(series):
        return
    own = (series.dt, series.time_unit)
    wanted = (layout.step, layout.unit)
    if not same_step(own, wanted, 0.02 if len(series.values) >= _ROUNDED_ROWS else 0.2):
        raise InputError(
            f"{series.origin} has a sampling step of {describe_step(*own)}, and the model was "
            f"trained at {describe_step(*wanted)}. Resample it, or set time_column = false if "
            "its times are only in another unit."
        )


def _clear_blank_sites(series: Series, known: KnownChannels) -> None:
    """Put 0 at the sites that the model never saw a value at, and refuse any other empty site."""
    if lacking := sorted(set(series.blank) - set(known.layout.blank)):
        raise InputError(f"{series.origin}: no values at {series.columns[lacking[0]]}, only gaps.")
    if known.layout.blank and len(series.columns) == len(known.columns):
        series.values[:, known.layout.blank] = 0.0


def _centre_empty_channels(series: Series, known: KnownChannels) -> None:
    """Put the training data's mean in each channel that was never measured."""
    if known.keeps_gaps and series.measured is not None:
        is_empty = ~series.measured.any(axis=0)
        series.values[:, is_empty] = known.mean[is_empty]


def _check_shape(series: Series, known: KnownChannels, shape: tuple[int, ...]) -> None:
    own = field_shape(series.columns)
    if own not in (shape, (len(known.columns),)):
        raise InputError(f"the history's states have the shape {own}, and the model's {shape}")


def _doubts(series: Series, known: KnownChannels, dt: float, sync_steps: int) -> list[str]:
    """List the ways in which a usable history differs from what the model was trained on."""
    doubts = []
    # A `dt` that the user gave may be in another unit than the history's times.
    is_given = known.layout.step is None and dt != 1
    if is_given and series.dt and not same_step((series.dt, None), (dt, None), 0.02):
        step = describe_step(series.dt, series.time_unit)
        doubts.append(f"the history's sampling step is {step}, and the model's dt {dt:g}")
    if len(series.values) < sync_steps:
        doubts.append(
            f"the history has {len(series.values)} row(s), and the model was trained to start "
            f"from {sync_steps}"
        )
    offsets = np.abs((series.values.mean(axis=0) - known.mean) / known.scale)
    if offsets.max() > _FAR:
        doubts.append(
            f"the history's {known.columns[offsets.argmax()]} is {offsets.max():.3g} standard "
            "deviations from the training data's; check the order of its columns, and their units"
        )
    return doubts
