"""From a rolling sweep's scores to its model: the best points, refitted, as one committee."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from core.models.base import Network
from core.models.committee import Committee
from sweep.data.rolling import EVERYTHING, HELD_OUT
from sweep.errors import RunError
from sweep.experiment.points import Design, Point
from sweep.experiment.work import FORECASTS, Call, Member
from sweep.results.archive import Parts
from sweep.results.folder import Store
from sweep.results.selection import typical_error
from sweep.results.verdict import Verdict
from sweep.worker import judging

Caller = Callable[[list[Call]], list[Any]]

SIZE = 15
_CUT_SHORT = "The search stopped about {:.0%} of the way, so this is its best so far.\n"
_FAMILY_SHARE = 0.5  # of the seats, at the most: like members make like mistakes
_FEWEST = 3  # members, whose spread the band needs
_LEAST_WEIGHT = 0.1  # of the best member's


def chosen(store: Store) -> dict[Point, float]:
    """Each design's best point with its error, the best first, among the most validated points."""
    done = {e.point: store.scores[e.point.id].done[FORECASTS] for e in store.entries.values()}
    most = max((members.sum() for members in done.values()), default=0)
    errors = {
        point: typical_error(store.scores[point.id], members) or np.inf
        for point, members in done.items()
        if members.sum() == most > 0
    }
    best: dict[Design, Point] = {}
    for point in sorted(errors, key=errors.__getitem__):
        best.setdefault(point.design, point)
    size, families = store.config.search.committee or SIZE, store.config.family
    seats = size if len(families) == 1 else math.ceil(_FAMILY_SHARE * size)
    places = {family.name: itertools.count() for family in families}
    points = [point for point in best.values() if next(places[point.family]) < seats][:size]
    good = sum(errors[point] * _LEAST_WEIGHT <= errors[points[0]] for point in points)
    return {point: errors[point] for point in points[: max(good, _FEWEST)]}


def convene(store: Store, call: Caller) -> tuple[Parts, Verdict]:
    """A member's weight is one over its error in validation."""
    errors = chosen(store)
    orders = [(Member(p.design, 0, rows), p) for p in errors for rows in (HELD_OUT, EVERYTHING)]
    trained = call([Call(judging.train, order) for order in orders])
    pairs = zip(errors, trained[::2], trained[1::2], strict=True)
    found = {point: (early, final) for point, early, final in pairs if early and final}
    if not found:
        raise RunError("no model has been validated yet; give the search more time")
    weights, blend = np.array([1 / errors[point] for point in found]), store.config.search.blend
    early, final = (
        _together(list(each), weights / weights.sum(), blend)
        for each in zip(*found.values(), strict=True)
    )
    calibrated, verdict = call([Call(judging.judge, early)])[0]
    members = [
        {"family": point.family, "error": errors[point]} | dict(point.changes) for point in found
    ]
    settings = {key: final.settings[key] for key in ("seed", "sync_steps", "train_steps")}
    cut_short = "" if store.manifest.progress == 1 else _CUT_SHORT.format(store.manifest.progress)
    settings |= {
        "committee": members,
        "verdict": f"{cut_short}{verdict}",
        "held_out_errors": verdict.table,
    }
    assert isinstance(final.network, Committee)
    network = replace(calibrated, members=final.network.members)
    return final._replace(network=network, settings=settings), verdict


def _together(each: list[Parts], weights: np.ndarray, blend: float) -> Parts:
    """Within the widest of the members' bounds."""
    members = tuple(parts.network for parts in each if isinstance(parts.network, Network))
    committee = Committee(members, weights, blend)
    limits = [parts.bounds for parts in each if parts.bounds is not None]
    bounds = max(limits, key=np.ptp) if len(limits) == len(each) else None
    readout = committee.joined([parts.readout for parts in each])
    return each[0]._replace(network=committee, readout=readout, bounds=bounds)
