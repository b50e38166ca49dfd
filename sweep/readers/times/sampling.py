"""The sampling step, and what to do when there is no single one."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from sweep.errors import InputError
from sweep.files.limits import check_values
from sweep.readers.table import Column, Table, listing, quote

__all__ = ["Clock", "Sampling", "find_sampling", "is_even", "resample", "trend"]

_SECONDS = {"days": 86400, "hours": 3600, "minutes": 60}


@dataclass(frozen=True)
class Clock:
    columns: tuple[Column, ...]
    readings: tuple[np.ndarray, ...]  # float64 or datetime64; two if 01/02 could be either date
    unit: str | None = None
    is_counter: bool = False  # row numbers reveal lost rows, but give no step
    can_restart: bool = False  # it is no sawtooth, as the hour of the day or a phase would be

    def part(self, rows: slice, columns: dict[int, Column]) -> "Clock":
        """`columns` are those of the table's part, by position."""
        return dataclasses.replace(
            self,
            columns=tuple(columns[column.position] for column in self.columns),
            readings=tuple(reading[rows] for reading in self.readings),
        )


@dataclass(frozen=True)
class Sampling:
    times: np.ndarray  # one a row, rising
    dt: float | None = None
    unit: str | None = None
    is_reversed: bool = False  # the file has its newest row first
    grid_step: float | None = None  # set if the rows are to be resampled
    stamps: np.ndarray | None = None  # the times as the table has them, oldest first


def trend(values: np.ndarray) -> int:
    """1 if nearly all steps rise, -1 if nearly all fall, and otherwise 0."""
    if len(values) < 2:
        return 0
    rising, falling = (values[1:] > values[:-1]).mean(), (values[1:] < values[:-1]).mean()
    return 1 if rising >= 0.9 else -1 if falling >= 0.9 else 0


def is_even(times: np.ndarray, slack: float = 0.1) -> bool:
    """Whether all times lie within `slack` steps of an even grid. Rounded times do."""
    step = (times[-1] - times[0]) / (len(times) - 1)
    return bool(step > 0 and _scatter(times) <= slack * step)


def find_sampling(table: Table, clock: Clock | None, uneven: str, notes: list[str]) -> Sampling:
    """`uneven` is the option of that name."""
    if clock is None or table.rows < 2:
        stamps = clock.readings[0] if clock else None
        return Sampling(np.arange(table.rows, dtype=np.float64), stamps=stamps)
    scales = [_scale(reading, clock.unit) for reading in clock.readings]
    order = sorted(range(len(scales)), key=lambda i: _odd_steps(scales[i][0]).sum())
    found = _sampling(table, clock, [scales[i] for i in order], uneven, notes)
    stamps = clock.readings[order[0]]
    return dataclasses.replace(found, stamps=stamps[::-1] if found.is_reversed else stamps)


def _sampling(
    table: Table,
    clock: Clock,
    scales: list[tuple[np.ndarray, str | None]],
    uneven: str,
    notes: list[str],
) -> Sampling:
    """`scales` has each reading of the clock as numbers, the most even first."""
    rows = np.arange(table.rows, dtype=np.float64)
    times, unit = scales[0]
    is_reversed = bool(np.median(np.diff(times)) < 0)
    odd, steps = _odd_steps(times), np.diff(times) * (-1 if is_reversed else 1)
    if is_reversed:
        times = times[::-1]
        notes.append(f"time falls in {listing(clock.columns)}, so the rows were reversed.")

    if not odd.any():
        dt = None if clock.is_counter else _step(times)
        rivals = [(t, u) for t, u in scales[1:] if not _odd_steps(t).any()]
        if any(u != unit or not np.isclose(abs(_step(t)), _step(times)) for t, u in rivals):
            notes.append(
                f"day and month could be either way round in {clock.columns[0]}, so the sampling "
                "step is unknown. Set `dt`, or write dates as 2024-01-31."
            )
            return Sampling(times, is_reversed=is_reversed)
        return Sampling(times, dt, unit if dt else None, is_reversed)

    usual = _usual(steps)
    in_order = bool((steps > 0).all())
    row = int(odd.argmax() if in_order else (steps <= 0).argmax()) + 1
    column, suffix = clock.columns[0], f" {unit}" if unit else ""
    problem = (
        f"sampling is uneven: the step to {quote(column.data[row])} is {steps[row - 1]:g}{suffix} "
        f"where the usual one is {usual:g} ({odd.sum()} of {len(steps)} steps differ)"
    )
    dt = None if clock.is_counter or usual <= 0 else float(f"{usual:.9g}")
    if uneven == "ignore":
        notes.append(f"{table.row_name(row)}: {problem}. The rows are used as if it were even.")
        return Sampling(rows, dt, unit if dt else None, is_reversed)
    if uneven == "interpolate" and in_order:
        notes.append(f"{table.row_name(row)}: {problem}. Resampled linearly at the usual step.")
        return Sampling(times, dt, unit if dt else None, is_reversed, usual)
    fix = 'Set uneven = "interpolate" to resample'
    if not in_order:
        fix = (
            "Sort the rows, one a time. If they are several trajectories, set `trajectories` to "
            "their column of ids, or to true to start one wherever time goes back"
        )
    raise InputError(
        f'{table.place(row, column)}: {problem}. {fix}, or set uneven = "ignore" to use the rows '
        "as they are. If this column is a channel, set time_column = false or list it in `columns`."
    )


def resample(
    table: Table, times: np.ndarray, values: np.ndarray, step: float
) -> tuple[np.ndarray, np.ndarray]:
    """The even times, and the values at them."""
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
    """The median, taken so that it is a step which occurs."""
    return float(np.quantile(steps, 0.5, method="lower"))


def _odd_steps(times: np.ndarray) -> np.ndarray:
    steps = np.diff(times)
    if is_even(times) or is_even(times[::-1]):
        return np.zeros(len(steps), dtype=bool)
    usual = _usual(steps)
    return (np.abs(steps - usual) > 0.01 * abs(usual)) | (steps == 0)


def _step(times: np.ndarray) -> float:
    """The mean step, without the digits that only rounding of the times put there."""
    step = float(times[-1] - times[0]) / (len(times) - 1)
    error = max(_scatter(times) / (len(times) - 1), 1e-12 * abs(step))
    shortened = (float(f"{step:.{digits}g}") for digits in range(1, 18))
    return next(short for short in shortened if abs(short - step) <= error)


def _scale(reading: np.ndarray, unit: str | None) -> tuple[np.ndarray, str | None]:
    """Times as numbers, in the largest unit that suits. Months differ in days, so count them."""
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
