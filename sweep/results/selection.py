"""Each family's best point, by the run's objective."""

from collections.abc import Container, Iterable

from sweep.experiment.points import Point
from sweep.objectives.ranks import Rank, Row
from sweep.results.folder import Store


def winners(store: Store, families: Container[str] | None = None) -> dict[str, Point]:
    """Find the best complete point of each family that has one.

    Of exact equals, the first in the config wins.
    """
    found: dict[str, tuple[Rank, Point]] = {}
    for point in [entry.point for entry in list(store.entries.values())]:
        if (families is None or point.family in families) and store.scores[point.id].complete:
            merit = store.objective.merit(store.scores[point.id])
            if point.family not in found or merit > found[point.family][0]:
                found[point.family] = merit, point
    return {family: point for family, (_, point) in found.items()}


def leaders(store: Store, rows: Iterable[Row]) -> list[Row]:
    """Pick each family's winner or, until there is one, the best of its most evaluated points."""
    families: dict[str, list[Row]] = {}
    for row in rows:
        families.setdefault(row["family"], []).append(row)

    def leader(rows: list[Row]) -> Row:
        most = max(row["climate_runs"] for row in rows)
        return max(
            (row for row in rows if 2 * row["climate_runs"] >= most),
            key=lambda row: (row["best"], store.objective.row_merit(row)),
        )

    return [leader(rows) for rows in families.values()]
