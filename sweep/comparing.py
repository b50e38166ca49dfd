"""`sweep.compare`: the winners of several runs, side by side."""

import os
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from sweep.api import Run, load
from sweep.display.formats import FORMATS, csv_of, written
from sweep.display.html import for_notebook
from sweep.errors import InputError
from sweep.report.comparison import Compared, compared

Given = Run | str | os.PathLike[str]


class Comparison:
    """What `compare` found. Printing it gives its tables.

    Examples:
        >>> print(sweep.compare("runs/quickstart"))
    """

    def __init__(self, found: Compared) -> None:
        self._found = found

    @property
    def table(self) -> pd.DataFrame:
        """A row a winner, the best first: its `run`, and its row of that run's summary.

        `behind_run` and `behind_family` name the best winner that shares its ensemble. That one's
        lead is in `stable_difference`, `valid_time_difference` and `error_ratio`, each with the
        ends `_low` and `_high` of its 95% interval.
        """
        return pd.DataFrame(self._found.rows)

    def render(self, format: str = "text", width: int = 200) -> str:
        """Write the tables as `sweep compare` prints them.

        Args:
            format: One of text, markdown and latex; or csv, which gives `table`.
            width: The most characters in a line of text.

        Examples:
            >>> latex = sweep.compare(run).render("latex")
        """
        if format not in FORMATS:
            raise InputError(f"format must be one of {', '.join(FORMATS)}, not {format!r:.40}")
        if format != "csv":
            return written(self._found.passages, format, width)
        rows = self._found.rows
        return csv_of([list(rows[0]), *(list(row.values()) for row in rows)] if rows else [])

    def __repr__(self) -> str:
        return self.render()

    def _repr_html_(self) -> str:
        return for_notebook("Comparison", self._found.passages)


def compare(*runs: Given | Iterable[Given]) -> Comparison:
    """Put the winners of several runs side by side.

    Runs with the same system, seed and `[ensemble]` share their members and tests. Their winners
    are ranked together, and get paired differences.

    Args:
        *runs: Run folders or `Run` objects, or a list of them.

    Examples:
        >>> larger = sweep.run("quickstart", overrides={"reservoir.nodes": 64}, out="runs/larger")
        >>> sweep.compare("runs/quickstart", larger).table[["run", "valid_time_difference"]]
    """
    opened: dict[Path, Run] = {}
    for given in runs:
        for one in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
            if not isinstance(one, Run | str | os.PathLike):
                raise InputError(f"compare takes run folders or runs, not {one!r:.60}")
            run = one if isinstance(one, Run) else load(os.path.abspath(one))
            if opened.setdefault(run.path.resolve(), run) is not run:
                raise InputError(f"{run.path} is given twice")
    if not opened:
        raise InputError("compare needs at least one run")
    return Comparison(compared([(run._store, run._rows) for run in opened.values()]))
