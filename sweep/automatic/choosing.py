"""Which of a search's points become committee members."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from core.arrays import Bools
from core.models.simple.registry import is_simple
from sweep.config.schema import Search
from sweep.experiment.point_scores import PointScores
from sweep.experiment.points import Design, Point, is_simple_family
from sweep.experiment.work import FORECASTS
from sweep.objectives.rolling_error import typical_error
from sweep.results.folder import Store

_USUAL_SIZE = 15
_FEWEST = 3  # committee members, whose spread the band needs
_FEWEST_OF_LITTLE_SKILL = 5
_FAMILY_SHARE = 0.5  # of the committee, at the most: like models make like mistakes
_LEAST_WEIGHT = 0.1  # of the best committee member's
_CLEARLY = 2.0  # standard errors
_NOTICEABLY = 0.05  # as the logarithm of a ratio of errors
_FAR = 0.2  # likewise: so far behind is out, however much the few forecasts scatter
_NOTICEABLY_IF_FORCED = 0.01  # where the error of a good model is little but the noise

# Where simple forecasts compete:
_REACH = 1.4  # either kind is seated within this factor of the other's best error
_SIMPLE_REACH = 1.5  # and a simple forecast within this factor of the best one's
_EXACT = 1e-6  # standard deviations
_SIMPLE_SEATS = 16
_NETWORK_SEATS = 12
_SHARING_POWER = 4  # each kind's weight is one over this power of its best error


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
    simple = [point for point in best_of_design.values() if is_simple(point.parameters)]
    networks = [point for point in best_of_design.values() if point not in simple]
    seated = _seated_networks(store, networks, errors)
    if simple:
        seated = _with_simple_forecasts(store.config.search, seated, simple, errors)
    return {point: errors[point] for point in seated}


def committee_weights(errors: dict[Point, float], handicap: float | None) -> dict[Point, float]:
    """Weigh each member by one over its error.

    Where networks sit with simple forecasts, the two kinds first share out the weight.
    """
    sizes = np.array(list(errors.values()))
    weights = 1 / sizes
    are_simple = np.array([is_simple(point.parameters) for point in errors])
    if are_simple.any() and not are_simple.all():
        for kind, factor in (are_simple, 1), (~are_simple, handicap or 1):
            best = factor * sizes[kind].min() / sizes.min()
            weights[kind] *= best**-_SHARING_POWER / weights[kind].sum()
    return dict(zip(errors, weights.tolist(), strict=True))


def _with_simple_forecasts(
    search: Search, networks: list[Point], simple: list[Point], errors: dict[Point, float]
) -> list[Point]:
    """Seat the best of both kinds, unless one kind is far ahead. They err differently.

    Without a handicap, and beside a filter, simple forecasts get seats only by being the best.
    """
    handicap = search.handicap or 1
    best = errors[simple[0]]
    if networks:
        leader = errors[networks[0]]
        is_strict = search.handicap is None or networks[0].parameters["observation_noise"]
        if best > leader * (1 if is_strict else handicap * _REACH):
            return networks
        best = min(best, handicap * leader)
    size = search.committee or _USUAL_SIZE
    networks = [point for point in networks if handicap * errors[point] <= _REACH * best]
    networks = networks[: min(_NETWORK_SEATS, size // 2)]
    simple = [point for point in simple if errors[point] <= _SIMPLE_REACH * errors[simple[0]]]
    simple = simple[: min(_SIMPLE_SEATS, size - len(networks))]
    return sorted(networks + simple, key=errors.__getitem__)


def _seated_networks(store: Store, ranked: list[Point], errors: dict[Point, float]) -> list[Point]:
    if ranked and ranked[0].parameters["observation_noise"]:
        ranked = [point for point in ranked if not _is_outclassed(store, point, ranked[0])]
    size = store.config.search.committee or _USUAL_SIZE
    families = [one for one in store.config.family if not is_simple_family(store.config, one)]
    share = _FAMILY_SHARE / 2 if store.config.search.every_family else _FAMILY_SHARE
    most_of_family = size if len(families) == 1 else math.ceil(share * size)
    counts = {family.name: itertools.count() for family in store.config.family}
    points = [p for p in ranked if next(counts[p.family]) < most_of_family][:size]
    good_enough = sum(errors[point] * _LEAST_WEIGHT <= errors[points[0]] for point in points)
    if points and (no_skill := store.config.search.no_skill):
        # Many models merely decay to the mean. They agree, and would outvote the few that do not.
        halfway = math.sqrt(errors[points[0]] * no_skill)
        skilful = sum(errors[point] <= halfway for point in points)
        good_enough = min(good_enough, max(skilful, _FEWEST_OF_LITTLE_SKILL))
    # From rest, a model without feedback may be right long before the best ones are.
    without_feedback = [point for point in ranked if point.parameters["feedback"] == "false"]
    return list(dict.fromkeys(points[: max(good_enough, _FEWEST)] + without_feedback[:1]))


def _is_outclassed(store: Store, point: Point, best: Point) -> bool:
    """Say whether its forecasts are clearly worse than those of the best, which has a filter.

    Noise in the truth makes all errors alike, so weights alone would let many plain models outvote
    a filter. That also needs no company for a band, since it knows its own uncertainty.
    """
    own, theirs = (store.scores[one.id] for one in (point, best))
    met = own.done[FORECASTS] & theirs.done[FORECASTS]
    behind = np.log(own.error[met] / theirs.error[met], dtype=float)
    least = _NOTICEABLY_IF_FORCED if store.config.system.forcing else _NOTICEABLY
    margin = np.clip(_CLEARLY * behind.std() / np.sqrt(behind.size), least, _FAR)
    return bool(behind.mean() > margin)


def _error_on_record(scores: PointScores, members: Bools) -> float:
    """Take the plain mean if a forecast is exact, as one of zeros may be by luck."""
    errors = scores.error[members]
    return float(errors.mean()) if errors.min() < _EXACT else typical_error(scores, members)


def _errors_of_most_validated(store: Store) -> dict[Point, float]:
    """Give the errors of those points that have met the most members of the ensemble."""
    met = {e.point: store.scores[e.point.id].done[FORECASTS] for e in store.entries.values()}
    most = max((members.sum() for members in met.values()), default=0)
    error = typical_error if store.config.search.handicap is None else _error_on_record
    return {
        point: error(store.scores[point.id], members)
        for point, members in met.items()
        if members.sum() == most > 0
    }
