"""Which of a search's points become committee members."""

import itertools
import math
from typing import NamedTuple

from sweep.experiment.points import Design, Point
from sweep.experiment.work import FORECASTS
from sweep.objectives.rolling_error import typical_error
from sweep.results.folder import Store

_USUAL_SIZE = 15
_FEWEST = 3  # committee members, whose spread the band needs
_FAMILY_SHARE = 0.5  # of the committee, at the most: like models make like mistakes
_LEAST_WEIGHT = 0.1  # of the best committee member's


class CommitteeLimits(NamedTuple):
    """How large a committee there is time for. None is no limit."""

    size: int | None = None
    rows: int | None = None  # the latest, that it is trained on


NO_LIMITS = CommitteeLimits()


def committee_points(store: Store) -> dict[Point, float]:
    """Choose the committee's points, best first, and give each one's error in validation.

    A design has one place at the most. The answer is empty until some point has been validated.
    """
    errors = _errors_of_most_validated(store)
    best_of_design: dict[Design, Point] = {}
    for point in sorted(errors, key=errors.__getitem__):
        best_of_design.setdefault(point.design, point)
    size = store.config.search.committee or _USUAL_SIZE
    families = store.config.family
    most_of_family = size if len(families) == 1 else math.ceil(_FAMILY_SHARE * size)
    counts = {family.name: itertools.count() for family in families}
    points = [p for p in best_of_design.values() if next(counts[p.family]) < most_of_family][:size]
    good_enough = sum(errors[point] * _LEAST_WEIGHT <= errors[points[0]] for point in points)
    return {point: errors[point] for point in points[: max(good_enough, _FEWEST)]}


def _errors_of_most_validated(store: Store) -> dict[Point, float]:
    """Give the errors of those points that have met the most members of the ensemble."""
    met = {e.point: store.scores[e.point.id].done[FORECASTS] for e in store.entries.values()}
    most = max((members.sum() for members in met.values()), default=0)
    return {
        point: typical_error(store.scores[point.id], members)
        for point, members in met.items()
        if members.sum() == most > 0
    }
