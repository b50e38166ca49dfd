"""Find the sampling step, and deal with rows that have no single one."""

import dataclasses
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sweep.errors import InputError
from sweep.files.limits import check_values
from sweep.readers.table import Column, Table, listing, quote
from sweep.readers.times.rules import find_rule
from sweep.readers.times.zones import local_dates

_SECONDS = {"days": 86400, "hours": 3600, "minutes": 60}


@dataclass(frozen=True)
class Clock:
    """A clock is the columns that tell a table's time, with the time of each row."""

    columns: tuple[Column, ...]
    readings: tuple[np.ndarray, ...]  # float64 or datetime64; two if 01/02 could be either date
    unit: str | None = None
    is_counter: bool = False  # row numbers reveal lost rows, but give no step
    can_restart: bool = False  # it is no sawtooth, as the hour of the day or a phase would be

    def part(self, rows: slice, columns: dict[int, Column]) -> "Clock":
        """Keep these rows. `columns` are those of the table's part, by position."""
        return dataclasses.replace(
            self,
            columns=tuple(columns[column.position] for column in self.columns),
            readings=tuple(reading[rows] for reading in self.readings),
        )


@dataclass(frozen=True)
class Sampling:
    """This says how a table's rows lie in time."""

    times: np.ndarray  # one a row, rising
    dt: float | None = None
    unit: str | None = None
    is_reversed: bool = False  # the file has its newest row first
    grid_step: float | None = None  # set if the rows are to be resampled
    stamps: np.ndarray | None = None  # the times as the table has them, in its order
    rule: Any = None  # the calendar rule that the dates follow, as a pandas offset


class _Reading(NamedTuple):
    """A reading of a clock has its stamps, and the same as numbers of `unit`."""

    stamps: np.ndarray
    times: np.ndarray
    unit: str | None


def trend(values: np.ndarray) -> int:
    """Give 1 if nearly all steps rise, -1 if nearly all fall, and otherwise 0."""
    if len(values) < 2:
        return 0
    rising = (values[1:] > values[:-1]).mean()
    falling = (values[1:] < values[:-1]).mean()
    return 1 if rising >= 0.9 else -1 if falling >= 0.9 else 0


def is_even(times: np.ndarray, slack: float = 0.1) -> bool:
    """Tell whether all times lie within `slack` steps of an even grid, as rounded times do."""
    step = (times[-1] - times[0]) / (len(times) - 1)
    return bool(step > 0 and _scatter(times) <= slack * step)


def find_sampling(table: Table, clock: Clock | None, uneven: str, notes: list[str]) -> Sampling:
    """Find the step of a table's rows, or do what the option `uneven` says if there is none."""
    rows = np.arange(table.rows, dtype=np.float64)
    if clock is None:
        return Sampling(rows)
    declared = table.rule if clock.columns == table.index else None
    if table.rows < 2:
        return Sampling(rows, stamps=clock.readings[0], rule=declared)
    readings = [_Reading(stamps, *_scale(stamps, clock.unit)) for stamps in clock.readings]
    best, *others = sorted(readings, key=lambda reading: _odd_steps(reading.times).sum())
    is_reversed = bool(np.median(np.diff(best.times)) < 0)
    if is_reversed:
        notes.append(f"time falls in {listing(clock.columns)}, so the rows were reversed.")
    rule = declared if declared is not None and not table.has_holidays else None
    if rule is None and best.stamps.dtype.kind == "M":
        dates = local_dates(best.stamps, clock.columns[0])
        rule = find_rule(dates[::-1] if is_reversed else dates)
    times = best.times[::-1] if is_reversed else best.times
    found = Sampling(times, is_reversed=is_reversed, stamps=best.stamps, rule=rule or declared)

    if not _odd_steps(best.times).any():
        if any(_is_rival(other, best) for other in others):
            notes.append(
                f"day and month could be either way round in {clock.columns[0]}, so the sampling "
                "step is unknown. Set `dt`, or write dates as 2024-01-31."
            )
            return dataclasses.replace(found, rule=None)
        return _with_step(found, None if clock.is_counter else _step(times), best.unit)

    steps = np.diff(best.times) * (-1 if is_reversed else 1)
    usual = _usual(steps)
    dt = None if clock.is_counter or usual <= 0 else float(f"{usual:.9g}")
    found = _with_step(found, dt, best.unit)
    in_order = bool((steps > 0).all())
    row, problem = _describe_unevenness(clock, best, steps)
    if uneven == "interpolate" and in_order:
        notes.append(f"{table.row_name(row)}: {problem}. Resampled linearly at the usual step.")
        return dataclasses.replace(found, grid_step=usual, rule=None)
    if rule is not None:
        return dataclasses.replace(found, times=rows)
    # Holidays, and rows dropped from a frame, may well be meant.
    if uneven == "ignore" or declared is not None or clock.columns[0] is table.row_labels:
        notes.append(f"{table.row_name(row)}: {problem}. The rows are used as if it were even.")
        return dataclasses.replace(found, times=rows)
    fix = 'Set uneven = "interpolate" to resample'
    if not in_order:
        fix = (
            "Sort the rows, one a time. If they are several trajectories, set `trajectories` to "
            "their column of ids, or to true to start one wherever time goes back"
        )
    raise InputError(
        f'{table.place(row, clock.columns[0])}: {problem}. {fix}, or set uneven = "ignore" to use '
        "the rows as they are. If this column is a channel, set time_column = false or list it in "
        "`columns`."
    )


def _with_step(sampling: Sampling, dt: float | None, unit: str | None) -> Sampling:
    return dataclasses.replace(sampling, dt=dt, unit=unit if dt else None)


def _is_rival(other: _Reading, best: _Reading) -> bool:
    """Tell whether another reading of the dates is even too, and at another step."""
    if _odd_steps(other.times).any():
        return False
    is_same = np.isclose(abs(_step(other.times)), abs(_step(best.times)))
    return other.unit != best.unit or not is_same


def _describe_unevenness(clock: Clock, reading: _Reading, steps: np.ndarray) -> tuple[int, str]:
    """Give the first row that is out of step, and words for what is wrong there."""
    odd = _odd_steps(reading.times)
    row = int(odd.argmax() if (steps > 0).all() else (steps <= 0).argmax()) + 1
    cell = clock.columns[0].data[row]
    label = f"{cell:.15g}" if clock.is_counter and isinstance(cell, float) else cell
    unit = f" {reading.unit}" if reading.unit else ""
    return row, (
        f"sampling is uneven: the step to {quote(label)} is {steps[row - 1]:g}{unit} "
        f"where the usual one is {_usual(steps):g} ({odd.sum()} of {len(steps)} steps differ)"
    )


def resample(
    table: Table, times: np.ndarray, values: np.ndarray, step: float
) -> tuple[np.ndarray, np.ndarray]:
    """Give even times, and the values interpolated at them."""
    count = int((times[-1] - times[0]) / step + 1e-3) + 1
    if count > 10 * len(times):
        raise InputError(
            f'{table.path}: uneven = "interpolate" would turn {len(times):,} rows into {count:,}. '
            "Split the file at its long breaks."
        )
    check_values(table.path, count * values.shape[1])
    grid = times[0] + step * np.arange(count)
    return grid, np.column_stack([np.interp(grid, times, channel) for channel in values.T])


def _scatter(times: np.ndarray) -> float:
    return float(np.abs(times - np.linspace(times[0], times[-1], len(times))).max())


def _usual(steps: np.ndarray) -> float:
    """Give the median, taken so that it is a step which occurs."""
    return float(np.quantile(steps, 0.5, method="lower"))


def _odd_steps(times: np.ndarray) -> np.ndarray:
    steps = np.diff(times)
    if is_even(times) or is_even(times[::-1]):
        return np.zeros(len(steps), dtype=bool)
    usual = _usual(steps)
    return (np.abs(steps - usual) > 0.01 * abs(usual)) | (steps == 0)


def _step(times: np.ndarray) -> float:
    """Give the mean step, without the digits that only rounding of the times put there."""
    step = float(times[-1] - times[0]) / (len(times) - 1)
    error = max(_scatter(times) / (len(times) - 1), 1e-12 * abs(step))
    shortened = (float(f"{step:.{digits}g}") for digits in range(1, 18))
    return next(short for short in shortened if abs(short - step) <= error)


def _scale(reading: np.ndarray, unit: str | None) -> tuple[np.ndarray, str | None]:
    """Give times as numbers, in the largest unit that suits. Months are counted, not measured."""
    if reading.dtype.kind == "f":
        return reading, unit
    seconds = (reading - reading[0]) / np.timedelta64(1, "s")
    steps = np.abs(np.diff(seconds))
    months = reading.astype("datetime64[M]")
    if steps.min() >= 27 * 86400:
        since_start = (reading - months) / np.timedelta64(1, "D")
        until_end = ((months + 1) - reading) / np.timedelta64(1, "D")
        fixed_days = np.ptp(steps) == 0 and steps[0] in (28 * 86400, 30 * 86400)
        if min(np.ptp(since_start), np.ptp(until_end)) <= 3 and not fixed_days:
            count = (months - months[0]).astype(np.float64)
            return (count / 12, "years") if (count % 12 == 0).all() else (count, "months")
    usual = _usual(steps)
    for name, length in _SECONDS.items():
        if usual >= length and usual % length == 0:
            return seconds / length, name
    return seconds, "seconds"
