"""Every point's stable fraction, from climate runs that are spent along the edge of stability.

It reads only the runs that it asked for itself, since a race tries hard members first. Points take
their members in turn from one list, so neighbours pool different reservoirs.
"""

import math
from collections import defaultdict

import numpy as np

from core.arrays import Floats
from core.scoring.stability_map import StabilityMap
from sweep.config.parameters import PARAMETERS
from sweep.experiment.members import member_order
from sweep.experiment.points import Point
from sweep.experiment.seeds import Role, stream
from sweep.experiment.work import CLIMATE, Job, Request, Urgency
from sweep.results.folder import Store

_ROUNDS = 8
_POOL = 40  # members, each of which needs its matrices
_MOST_CANDIDATES = 1200  # points that may be run; a fit takes the cube of their number
_REACH, _LEAST_REACH = 0.5, 3  # over which stability changes: a share of an axis, and cells
_DEVIATIONS = 1.96


def survey_size(points: int, members: int) -> int:
    """How many times a member's climate is run. The edge grows as the root of the points."""
    wanted = min(max(24 * math.sqrt(points), min(4 * points, 400)), 2000)
    return int(min(wanted, max(points * members / 8, min(members, 8)), points * _POOL))


class Survey:
    def __init__(self, store: Store, points: list[Point]) -> None:
        config = store.config
        self._store, self._points = store, points
        self._pool = member_order(config.seed, config.ensemble)[:_POOL]
        self._size, self._done = survey_size(len(points), config.ensemble.members), 0

    def effort(self) -> tuple[float, float]:
        """Done and left, in a race's units."""
        return 3 * self._done, 3 * (self._size - self._done)

    def run(self) -> Job:
        points, pool, scores = self._points, self._pool, self._store.scores
        chart, met = StabilityMap(_places(points)), defaultdict[int, set[int]](set)
        rng = stream(self._store.config.seed, Role.SURVEY)
        among, turn = np.sort(rng.permutation(len(points))[:_MOST_CANDIDATES]), 0
        for count in np.diff(np.arange(_ROUNDS + 1) * self._size // _ROUNDS).tolist():
            chosen, members = np.sort(chart.choose(among, count, len(pool))), []
            for place in chosen.tolist():
                later = (pool[(turn + step) % len(pool)] for step in range(len(pool)))
                members.append(next(member for member in later if member not in met[place]))
                met[place].add(members[-1])
                turn += 1
            if asked := [(points[place], m) for place, m in zip(chosen, members, strict=True)]:
                yield [Request(p, [m], (CLIMATE,), urgency=Urgency.LATER) for p, m in asked]
                chart.learn(chosen, np.array([scores[p.id].stable[m].mean() for p, m in asked]))
            self._done += count
        for point, figures in zip(points, self._figures(chart).T.tolist(), strict=True):
            self._store.record_survey(point, figures)

    def _figures(self, chart: StabilityMap) -> Floats:
        """The ends allow for the pool being only a sample of the ensemble."""
        belief, pool = chart.belief(), len(self._pool)
        chance, unseen = belief.chance, 1 - pool / self._store.config.ensemble.members
        sampling = _DEVIATIONS * np.sqrt(chance * (1 - chance) * unseen / pool)
        low, high = belief.ends(_DEVIATIONS)
        down, up = (np.hypot(np.maximum(d, 0), sampling) for d in (chance - low, high - chance))
        fractions = np.clip([chance, chance - down, chance + up], 0, 1).round(3)
        return np.vstack([fractions, chart.members])


def _places(points: list[Point]) -> Floats:
    """By each value's rank along its axis. Words have no order, so they lie far apart."""
    tables, columns = [point.parameters for point in points], [np.zeros(len(points))]
    for key in PARAMETERS:
        values = [table[key] for table in tables]
        if len(set(values)) > 1:
            has_words = any(isinstance(value, str) for value in values)
            ranks = np.unique([*map(str, values)] if has_words else values, return_inverse=True)[1]
            columns.append(ranks / (1 if has_words else max(_REACH * ranks.max(), _LEAST_REACH)))
    return np.column_stack(columns)
