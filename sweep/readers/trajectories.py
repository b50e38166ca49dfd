"""Tell a table's trajectories apart, by a column of ids or by time starting again."""

import dataclasses
import re
from itertools import pairwise

import numpy as np
import pandas as pd

from sweep.config.reading import ReadOptions
from sweep.errors import InputError
from sweep.readers.cells import to_floats
from sweep.readers.table import Column, Table, TrajectoryId, listing
from sweep.readers.times.sampling import Clock

TRAJECTORY = re.compile(
    r"(run|trial|traj|trajectory|trajectories|episode|member|ensemble|ens|reali[sz]ation|replicate"
    r"|experiment|simulation|sim|orbit|series|subject)s?"
    r"([ _.-]?(id|no|nr|num|number|index|idx|member|#))?",
    re.IGNORECASE,
)
# These also head other things, so they count only if their rows come in blocks or take turns.
_PERHAPS = re.compile(r"(unique[ _]?)?id|seed|case|rep|ic", re.IGNORECASE)
_LEAST_ROWS = 3  # of a trajectory, on average, for a guess


def group_rows(
    table: Table, options: ReadOptions, chosen: set[Column], notes: list[str]
) -> tuple[Table, list[int], list[TrajectoryId]]:
    """Put each id's rows together, and drop the column of ids.

    Give that table, the rows at which new ids begin, and the ids.
    """
    wanted = options.trajectories
    if wanted is False or (table.is_bare and not isinstance(wanted, str | int)):
        return table, [], []
    if wanted is None or wanted is True:
        if options.time_column is False:
            return table, [], []
        free = (c for c in table.columns if c not in chosen and c.name != options.time_column)
        column = next((c for c in free if len(table.columns) > 1 and _holds_ids(table, c)), None)
        if column is None:
            return table, [], []
    elif table.dimensions and isinstance(wanted, str):
        return table, [], []  # it named a dimension, which is gone by now
    else:
        column = table.find(wanted, "trajectories")
        if column in chosen:
            raise InputError(f"{table.path}: {column} is in both `trajectories` and `columns`.")
    codes = _codes(column)
    if (codes < 0).any():
        raise InputError(
            f"{table.place(int(codes.argmin()), column)}: the trajectory's id is missing. "
            "Fill it in, or remove that row."
        )
    if not isinstance(wanted, str) and column not in table.index:
        notes.append(
            f"took {column} as the ids of {codes.max() + 1} trajectories. "
            "With trajectories = false the rows are one series."
        )
    rest = dataclasses.replace(table, columns=tuple(c for c in table.columns if c is not column))
    if column not in table.index:  # the frame's index then counts the rows of all trajectories
        rest = dataclasses.replace(rest, row_labels=None)
    if (np.diff(codes) < 0).any():
        rest = rest.take(np.argsort(codes, kind="stable"))
    return rest, np.cumsum(np.bincount(codes))[:-1].tolist(), _ids(column, codes)


def _ids(column: Column, codes: np.ndarray) -> list[TrajectoryId]:
    """List a column's ids in the order of their codes. Whole numbers come back as integers."""
    first_rows = np.unique(codes, return_index=True)[1]
    if isinstance(column.data, np.ndarray):
        values = list(column.data[first_rows])
        if all(isinstance(value, float) and value.is_integer() for value in values):
            values = list(map(int, values))
    else:
        values = column.data.take(first_rows).to_pylist()
        if all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", value) for value in values):
            values = list(map(int, values))
    return [TrajectoryId(column.heading or "trajectory", value) for value in values]


def find_restarts(clock: Clock | None, options: ReadOptions, notes: list[str]) -> list[int]:
    """Find the rows at which time returns to about where it began."""
    is_open = options.trajectories is None and options.uneven != "ignore"
    if clock is None or not (options.trajectories is True or (is_open and clock.can_restart)):
        return []
    elapsed = (clock.readings[0] - clock.readings[0][0]).astype(np.float64)
    if len(elapsed) < 2 * _LEAST_ROWS:
        return []
    elapsed *= np.sign(np.median(np.diff(elapsed)))
    found = (np.flatnonzero(np.diff(elapsed) < 0) + 1).tolist()
    if not found or (options.trajectories is None and len(clock.readings) > 1):
        return []
    if options.trajectories is None:
        for before, after in pairwise(spans(found, len(elapsed))):
            first = elapsed[before.start]
            last = elapsed[before.stop - 1]
            is_short = min(before.stop - before.start, after.stop - after.start) < _LEAST_ROWS
            if is_short or elapsed[after.start] > first + 0.1 * (last - first):
                return []  # rows out of order, which the check of the sampling reports
    notes.append(
        f"time starts again in {listing(clock.columns)}, so the rows are {len(found) + 1} "
        "trajectories; see `trajectories`."
    )
    return found


def spans(starts: list[int], rows: int) -> list[slice]:
    return [slice(*ends) for ends in pairwise([0, *starts, rows])]


def _codes(column: Column) -> np.ndarray:
    """Number the ids in the order of their first rows, with −1 for a missing one."""
    if isinstance(column.data, np.ndarray):
        return pd.factorize(column.data)[0]
    cells = column.data.to_numpy(zero_copy_only=False)
    return pd.factorize(np.where(cells == "", None, cells))[0]


def _holds_ids(table: Table, column: Column) -> bool:
    is_certain = TRAJECTORY.fullmatch(column.heading) is not None
    is_outer = len(table.index) > 1 and column is table.index[0]
    if not (is_certain or _PERHAPS.fullmatch(column.heading)):
        return is_outer and not isinstance(column.data, np.ndarray)
    values = column.data
    if not isinstance(values, np.ndarray):
        values = to_floats(values, table.decimal)[0]
    if values.dtype.kind != "f" or (np.isfinite(values) & (values != np.round(values))).any():
        return False
    codes = _codes(column)
    count = codes.max() + 1
    if count > max(1, table.rows / _LEAST_ROWS):
        return False
    in_blocks = (np.diff(codes) >= 0).all()
    in_turns = (codes == np.arange(table.rows) % max(count, 1)).all()
    # Trajectories that take turns may end at different rows.
    return bool(in_blocks or in_turns or (is_certain and (codes[:count] == np.arange(count)).all()))
