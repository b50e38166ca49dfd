"""The paper's selection rule: the most stable runs, and then the longest median valid time."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from sweep.experiment.points import Point
from sweep.results.folder import Store
from sweep.results.scores import PointScores

Row = dict[str, Any]  # of the summary


def rank(stability: float | None, valid_time: float | None) -> tuple[float, float]:
    """The rule itself: greater is better. Any two measures that rise with those will do."""
    return stability or 0, valid_time or 0


def row_merit(row: Row) -> tuple[float, float]:
    return rank(row["stable"] / (row["climate_runs"] or 1), row["valid_time"])


def merit(scores: PointScores) -> tuple[float, float]:
    """Of a complete point."""
    return rank(int(scores.stable.sum()), float(np.median(scores.valid_steps)))


def winners(store: Store) -> dict[str, Point]:
    """By family, where one has a complete point. Of exact equals, the first in the config."""
    found: dict[str, Point] = {}
    for entry in list(store.entries.values()):
        point, scores = entry.point, store.scores[entry.point.id]
        best = found.get(point.family)
        if scores.complete and (best is None or merit(scores) > merit(store.scores[best.id])):
            found[point.family] = point
    return found


def leaders(rows: Iterable[Row]) -> list[Row]:
    """A row a family: its winner or, until there is one, the best of its most evaluated points."""
    families: dict[str, list[Row]] = {}
    for row in rows:
        families.setdefault(row["family"], []).append(row)

    def leader(rows: list[Row]) -> Row:
        most = max(row["climate_runs"] for row in rows)
        return max(
            (row for row in rows if 2 * row["climate_runs"] >= most),
            key=lambda row: (row["best"], row_merit(row)),
        )

    return [leader(rows) for rows in families.values()]
