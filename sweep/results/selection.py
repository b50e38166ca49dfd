"""The paper's selection rule: the most stable runs, and then the longest median valid time.

Where most forecasts last to `forecast_steps`, their length says no more, and the smaller median
error wins. Where validation rolls through time, the aim is the forecast itself: the error alone
decides.
"""

import math
from collections.abc import Container, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from core.arrays import Bools, Floats
from core.scoring.statistics import median_scores
from sweep.experiment.points import Point
from sweep.results.folder import Store
from sweep.results.scores import PointScores

Row = dict[str, Any]  # of the summary
Members = Bools | Sequence[int] | slice
Rank = tuple[float, float, float]


class Skill(NamedTuple):
    """A point's medians over some members."""

    steps: float
    error: float | None = None  # only where `steps` is the cap, and errors were stored


def rank(stability: float | None, valid_time: float | None, error: float | None) -> Rank:
    """The rule itself: greater is better. Any measures that rise with those three will do."""
    return stability or 0, valid_time or 0, -math.inf if error is None else -error


def places_of(ranks: Sequence[Rank]) -> list[int]:
    """The same order as plain numbers, from 0 for the worst. Equals share a place."""
    places = {each: place for place, each in enumerate(sorted(set(ranks)))}
    return [places[each] for each in ranks]


def row_merit(row: Row) -> Rank:
    if row["error"] is not None:
        return rank(None, None, row["error"])
    return rank(row["stable"] / (row["climate_runs"] or 1), row["valid_time"], row["capped_error"])


def merit(scores: PointScores) -> Rank:
    """Of a complete point."""
    if (error := typical_error(scores)) is not None:
        return rank(None, None, error)
    return rank(int(scores.stable.sum()), *skill(scores))


def typical_error(scores: PointScores, members: Members = slice(None)) -> float | None:
    """The geometric mean, since errors span decades. None unless validation rolls."""
    errors = scores.error[members]
    return (
        float(np.exp(np.log(errors, dtype=float).mean())) if errors.size and errors.all() else None
    )


def skill(scores: PointScores, members: Members = slice(None)) -> Skill:
    steps = float(np.median(scores.valid_steps[members]))
    if steps < scores.cap:
        return Skill(steps)
    error = float(np.median(_errors(scores, members)))
    return Skill(steps, error if math.isfinite(error) else None)


def lead_in_steps(steps: Floats, others: Floats, median: float) -> Floats:
    """Of each forecast, over its match among `others`, whose median is given."""
    return median_scores(steps, median) - median_scores(others, median)


def advantage(
    scores: PointScores, other: PointScores, members: Members, handicap: float = 1.0
) -> Floats | None:
    """By how much each forecast beats the other point's, for paired tests between their skills.

    The first point is taken for worse than it is by the factor `handicap`. None if only errors
    could tell them apart, and those were not stored.
    """
    if typical_error(scores, members) is not None:
        return np.log(other.error[members] / scores.error[members] / handicap, dtype=float)
    own, theirs = skill(scores, members), skill(other, members)
    if min(own.steps, theirs.steps) < scores.cap:
        one, two = (s.valid_steps[members].astype(float) for s in (scores, other))
        return lead_in_steps(one / handicap, two, theirs.steps)
    if own.error is None or theirs.error is None:
        return None
    return lead_in_steps(_errors(other, members), _errors(scores, members) * handicap, theirs.error)


def _errors(scores: PointScores, members: Members) -> Floats:
    """A forecast that strayed before the cap is worse than any that did not."""
    capped = scores.valid_steps[members] == scores.cap
    return np.where(capped, scores.capped_error[members].astype(float), np.inf)


def winners(store: Store, families: Container[str] | None = None) -> dict[str, Point]:
    """By family, where one has a complete point. Of exact equals, the first in the config."""
    found: dict[str, tuple[Rank, Point]] = {}
    for point in [entry.point for entry in list(store.entries.values())]:
        if (families is None or point.family in families) and store.scores[point.id].complete:
            own = merit(store.scores[point.id])
            if point.family not in found or own > found[point.family][0]:
                found[point.family] = own, point
    return {family: point for family, (_, point) in found.items()}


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
