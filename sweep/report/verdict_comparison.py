"""The committees of several runs side by side, by their errors on the held-out rows."""

from collections.abc import Sequence

import numpy as np

from core.scoring.comparison import surest_factor
from sweep.automatic.verdict import MODEL, Verdict
from sweep.display.tables import Cell, Column, Table, estimate, figure, words
from sweep.display.text import escaped
from sweep.models.describing import DEVIATIONS
from sweep.results.folder import Store
from sweep.results.manifest import DATA_KEY

Judged = tuple[str, Store, Verdict]  # with the run's name

_ONE_SIDE = 0.975  # of a 95% interval
_NOTES = (
    "Committees are compared only if they forecast the same channels from the same held-out rows, "
    "equally far. The ratio is a geometric mean over the independent horizons in those rows.",
    "Choosing a run by this table uses up the held-out rows: its error then flatters it.",
)


def committees_table(runs: Sequence[Judged]) -> Table:
    groups: dict[tuple[object, ...], list[Judged]] = {}
    for run in runs:
        groups.setdefault(_test_of(run), []).append(run)
    rows: list[list[Cell]] = []
    best = []
    for group in groups.values():
        group.sort(key=lambda run: run[2].table[MODEL])
        best += [len(rows)] * (len(group) > 1)
        rows += [_row(run, group[0]) for run in group]
    columns = [
        Column("run"),
        Column("committee", ("members",)),
        Column("steps", ("steps",)),
        Column("error", ("error",), DEVIATIONS),
        Column("best simple forecast", ("simple_error",), DEVIATIONS),
        Column.with_interval("its error over the best's", "error_ratio"),
    ]
    return Table("committees", "Committees on the held-out rows", columns, rows, _NOTES, best)


def _test_of(run: Judged) -> tuple[object, ...]:
    """Give what is equal for two runs whose committees were tested alike."""
    _, store, verdict = run
    sizes = verdict.rows, verdict.forecasts, verdict.by_lead.shape[1], verdict.by_horizon.shape[1]
    return store.manifest.identity[DATA_KEY], *verdict.channels, *sizes


def _row(run: Judged, best: Judged) -> list[Cell]:
    name, _, verdict = run
    errors = verdict.table
    own = errors.pop(MODEL)
    counts = (Cell(str(count), (count,)) for count in (verdict.members, verdict.by_lead.shape[1]))
    ratio = Cell("-")
    if run is not best and verdict.by_horizon.size:
        ours, theirs = verdict.by_horizon[0], best[2].by_horizon[0]
        low = surest_factor(theirs, ours, _ONE_SIDE)
        high = 1 / surest_factor(ours, theirs, _ONE_SIDE)
        ratio = estimate(float(np.sqrt(low * high)), low, high)
    return [words(escaped(name)), *counts, figure(own), figure(min(errors.values())), ratio]
