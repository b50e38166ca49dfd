"""From a search's scores to its model: the best points, refitted, as one committee."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from core.models.trained import committee_of
from sweep.automatic import judging
from sweep.automatic.choosing import committee_points
from sweep.automatic.verdict import Verdict
from sweep.errors import RunError
from sweep.experiment.row_ranges import RowRange
from sweep.experiment.work import Call, Member
from sweep.results.archive import StoredModel
from sweep.results.folder import Store
from sweep.worker.evaluator import Evaluator

Caller = Callable[[list[Call]], list[Any]]

_CUT_SHORT = "The search stopped about {:.0%} of the way, so this is its best so far.\n"


def build_committee(store: Store, call: Caller) -> tuple[StoredModel, Verdict]:
    """Train the committee, and judge it. A committee member's weight is one over its error."""
    errors = committee_points(store)
    ranges = RowRange.BEFORE_HELD_OUT, RowRange.ALL
    orders = [(Member(point.design, 0, rows), point) for point in errors for rows in ranges]
    trained = call([Call(judging.train, order) for order in orders])
    pairs = zip(errors, trained[::2], trained[1::2], strict=True)
    found = {point: (early, final) for point, early, final in pairs if early and final}
    if not found:
        raise RunError("no model has been validated yet; give the search more time")
    weights = np.array([1 / errors[point] for point in found])
    early, final = (
        committee_of(
            [one.trained for one in each], weights / weights.sum(), store.config.search.blend
        )
        for each in zip(*found.values(), strict=True)
    )
    band, verdict = call([Call(judging.judge, early)])[0]
    _, best = next(iter(found.values()))
    members = [
        {"family": point.family, "error": errors[point]} | dict(point.changes) for point in found
    ]
    settings = {key: best.settings[key] for key in ("seed", "sync_steps", "train_steps")}
    cut_short = "" if store.manifest.progress == 1 else _CUT_SHORT.format(store.manifest.progress)
    settings |= {
        "committee": members,
        "verdict": f"{cut_short}{verdict}",
        "held_out_errors": verdict.table,
    }
    banded = replace(final, forecaster=replace(final.forecaster, band=band))
    return best._replace(trained=banded, settings=settings), verdict


def best_so_far(store: Store, evaluator: Evaluator) -> StoredModel:
    """Build the committee of a search as far as that has got, in this process."""
    with threadpool_limits(1):
        return build_committee(store, evaluator.call)[0]
