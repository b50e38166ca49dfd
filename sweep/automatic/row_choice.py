"""Which rows a committee is trained on: all of them, unless some are seen to do harm.

The search trains on the latest rows before the held-out ones, so it cannot notice harm in any
others. The best point is therefore trained with those and without them, before the committee is.
"""

from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from core.arrays import WORST, Floats
from core.forcing import Forcing
from sweep.data.rolling import RefitRows, Rolling
from sweep.experiment.points import Point
from sweep.experiment.row_ranges import RowRange
from sweep.experiment.work import Call, Member
from sweep.results.archive import StoredModel
from sweep.worker.evaluator import Evaluator

_HARM = 3.0  # the factor in the error from which rows are left out
_NEGLIGIBLE = 1e-6  # standard deviations: a ratio of smaller errors says nothing


class RowChoice(NamedTuple):
    rows: RefitRows
    remarks: str  # whole lines for the verdict, which say what was left out and why
    is_sampled: bool  # whether those rows have only some of the field's sites

    def applied_to(self, calls: list[Call]) -> list[Call]:
        """Make these calls see only the chosen rows in the named ranges."""
        return [Call(_call_on_rows, (self.rows, call)) for call in calls]


def choose_rows(evaluator: Evaluator, order: tuple[Point, int | None]) -> RowChoice:
    """Try the best point, on at most so many of the latest rows if a number is given."""
    point, most = order
    rows = RefitRows(most)
    remarks = ""
    if (harm := _harm_of_early_rows(evaluator, point, rows)) > _HARM:
        rows = RefitRows(evaluator.source.ensemble.train_steps)
        remarks += (
            f"Only the latest {rows.most:,} rows are trained on: with the earlier ones, the error "
            f"in validation was {harm:.3g} times as large.\n"
        )
    if (harm := _harm_of_held_out_rows(_on_rows(evaluator, rows), point)) > _HARM:
        rows = rows._replace(with_held_out=False)
        remarks += (
            f"The held-out rows are not trained on, since that made the error {harm:.3g} times as "
            "large. Look for faults in them.\n"
        )
    return RowChoice(rows, remarks, cast(Rolling, evaluator.source).whole is not None)


def _harm_of_early_rows(evaluator: Evaluator, point: Point, rows: RefitRows) -> float:
    """Say by what factor the rows that the search never saw raise its last validation's error."""
    source = cast(Rolling, evaluator.source)
    last = source.ensemble.training_sets - 1
    longer = replace(source.until_tests_of(last), refit_rows=rows)
    if longer.train_steps(RowRange.ALL) <= source.train_steps(last):
        return 1.0
    searched = Member(point.design, 0, last)
    without = evaluator.model(searched, point)
    with_them = Evaluator(evaluator.config, longer).model(
        Member(point.design, 0, RowRange.ALL), point
    )
    return _error_ratio(with_them, without, *evaluator.tests(searched), evaluator.forcing(searched))


def _harm_of_held_out_rows(evaluator: Evaluator, point: Point) -> float:
    """Say by what factor training on the held-out rows raises the error on those very rows."""
    judged = Member(point.design, 0, RowRange.BEFORE_HELD_OUT)
    without = evaluator.model(judged, point)
    with_them = evaluator.model(Member(point.design, 0, RowRange.ALL), point)
    return _error_ratio(with_them, without, *evaluator.tests(judged), evaluator.forcing(judged))


def _error_ratio(
    model: StoredModel | None,
    reference: StoredModel | None,
    histories: Floats,
    truth: Floats,
    forcing: Forcing | None,
) -> float:
    """Take the geometric mean over the forecasts, with errors in the reference's units."""
    if model is None or reference is None or np.isnan(truth).all():
        return 1.0
    scale = reference.trained.scaling.scale
    own, theirs = (
        forecast_errors(one, histories, truth, forcing, scale) for one in (model, reference)
    )
    return float(np.exp(np.log(own / theirs).mean()))


def forecast_errors(
    stored: StoredModel, histories: Floats, truth: Floats, forcing: Forcing | None, scale: Floats
) -> Floats:
    """Give the mean error, in units of `scale`, of each forecast of which any truth is known."""
    trained = stored.trained
    start = trained.forecaster.synchronize(trained.scaling.forward(histories), forcing)
    outputs = trained.loop().advance(start, truth.shape[1])[0].transpose(1, 0, 2)
    with np.errstate(all="ignore"):  # an unstable run overflows
        misses = np.fmin(np.abs(trained.scaling.backward(outputs) - truth) / scale, WORST)
    means = np.ma.array(misses, mask=np.isnan(truth)).mean(axis=(1, 2))
    return np.maximum(means.compressed(), _NEGLIGIBLE)


def _call_on_rows(evaluator: Evaluator, order: tuple[RefitRows, Call]) -> Any:
    rows, call = order
    return call.function(_on_rows(evaluator, rows), call.argument)


def _on_rows(evaluator: Evaluator, rows: RefitRows) -> Evaluator:
    source = cast(Rolling, evaluator.source)
    if rows == source.refit_rows:
        return evaluator
    return evaluator.variant(rows, replace(source, refit_rows=rows))
