"""The measures by which points are put in order."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from core.arrays import Bools, Floats
from core.scoring.statistics import median_scores
from sweep.experiment.point_scores import PointScores

Row = dict[str, Any]  # of the summary
Members = Bools | Sequence[int] | slice  # selects rows of a point's scores
Rank = tuple[float, float, float]

ALL_MEMBERS = slice(None)


class Skill(NamedTuple):
    """A point's median valid steps over some members, and the median error that breaks ties."""

    steps: float
    error: float | None = None  # only where `steps` is the cap, and errors were stored


def rank(stability: float | None, valid_time: float | None, error: float | None) -> Rank:
    """Order by stability, then by valid time, then by the smaller error. Greater is better.

    Any measures that rise with those three will do.
    """
    return stability or 0, valid_time or 0, -math.inf if error is None else -error


def places_of(ranks: Sequence[Rank]) -> list[int]:
    """Give the same order as plain numbers, from 0 for the worst. Equals share a place."""
    places = {each: place for place, each in enumerate(sorted(set(ranks)))}
    return [places[each] for each in ranks]


def skill(scores: PointScores, members: Members = ALL_MEMBERS) -> Skill:
    steps = float(np.median(scores.valid_steps[members]))
    if steps < scores.cap:
        return Skill(steps)
    error = float(np.median(capped_errors(scores, members)))
    return Skill(steps, error if math.isfinite(error) else None)


def capped_errors(scores: PointScores, members: Members) -> Floats:
    """Give each forecast's error at the cap, which is infinite if it strayed before the cap."""
    capped = scores.valid_steps[members] == scores.cap
    return np.where(capped, scores.capped_error[members].astype(float), np.inf)


def lead_in_steps(steps: Floats, others: Floats, median: float) -> Floats:
    """Give each forecast's lead over its match among `others`, whose median is `median`."""
    return median_scores(steps, median) - median_scores(others, median)
