"""From a search's scores to its model: the best points, refitted, as one committee."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from core.models.simple.registry import is_simple
from core.models.trained import committee_of
from sweep.automatic import judging
from sweep.automatic.choosing import NO_LIMITS, CommitteeLimits, committee_points, committee_weights
from sweep.automatic.climate import check_climate, climate_sentence
from sweep.automatic.fields import field_maps, train_on_all_sites
from sweep.automatic.from_rest import rest_weights
from sweep.automatic.noise import noise_sentence
from sweep.automatic.retraining import retrain
from sweep.automatic.row_choice import RowChoice, choose_rows
from sweep.automatic.verdict import FieldMaps, Verdict
from sweep.config.schema import Config
from sweep.errors import RunError
from sweep.experiment.points import Point
from sweep.experiment.row_ranges import RowRange
from sweep.experiment.work import Call, Member
from sweep.results.archive import StoredModel
from sweep.results.folder import Store
from sweep.worker.evaluator import Evaluator

Caller = Callable[[list[Call]], list[Any]]
Pairs = dict[Point, tuple[StoredModel, StoredModel]]  # to be judged, and to be handed over

_OVERFITTED = 0.5  # a share of the error in validation
_RANGES = RowRange.BEFORE_HELD_OUT, RowRange.ALL
_NOTHING_VALIDATED = "no model has been validated yet; give the search more time"
_CUT_SHORT = "The search stopped about {:.0%} of the way, so this is its best so far.\n"


class Seats(NamedTuple):
    """A committee's points, the best first."""

    errors: dict[Point, float]  # in validation
    weights: dict[Point, float]
    blend: float
    are_final: bool  # whether the weights stay, even for a driven model

    def weight(self, point: Point, fitted_error: float | None) -> float:
        """Weigh a driven model by its runs along its training rows, unless it is overfitted.

        Validation has chosen the seats, and so flatters some of them by chance.
        """
        if fitted_error is None or self.are_final:
            return self.weights[point]
        return max(fitted_error, _OVERFITTED * self.errors[point]) ** -2


class Judged(NamedTuple):
    model: StoredModel
    verdict: Verdict
    maps: FieldMaps | None


def build_committee(store: Store, call: Caller, limits: CommitteeLimits = NO_LIMITS) -> Judged:
    """Train and judge the committee of a search's best points."""
    progress = store.manifest.progress
    preface = "" if progress == 1 else _CUT_SHORT.format(progress)
    wanted = committee_points(store)
    errors = dict(list(wanted.items())[: limits.size])
    if len(errors) < len(wanted):
        preface += f"There was time for {len(errors)} of {len(wanted)} committee members.\n"
    if limits.rows:
        preface += f"There was time to train on the latest {limits.rows:,} rows only.\n"
    config = store.config
    tried = any(entry.point.parameters["observation_noise"] for entry in store.entries.values())
    search = config.search
    # Runs along the training rows start from histories that are too short for a record's seasons.
    are_final = search.handicap is not None or any(is_simple(one.parameters) for one in errors)
    seats = Seats(errors, committee_weights(errors, search.handicap), search.blend, are_final)
    return train_committee(seats, config, call, preface, limits.rows, filter_tried=tried)


def train_committee(
    seats: Seats,
    config: Config,
    call: Caller,
    preface: str,
    most_rows: int | None = None,
    *,
    filter_tried: bool = False,
) -> Judged:
    """Train a committee, and judge it. `preface` leads the verdict's text."""
    errors = seats.errors
    if not errors:
        raise RunError(_NOTHING_VALIDATED)
    (choice,) = call([Call(choose_rows, (next(iter(errors)), most_rows))])
    orders = [(Member(point.design, 0, rows), point) for point in errors for rows in _RANGES]
    trained = call(choice.applied_to([Call(retrain, order) for order in orders]))
    pairs = zip(errors, trained[::2], trained[1::2], strict=True)
    solved = {point: (early, final) for point, early, final in pairs if early and final}
    sound = {p: pair for p, pair in solved.items() if not pair[0].has_failed(errors[p])} or solved
    found = {point: (early.model, final.model) for point, (early, final) in sound.items()}
    if found and choice.is_sampled:
        found = _on_all_sites(found, call, choice)
    if not found:
        raise RunError(_NOTHING_VALIDATED)
    weights = np.array([seats.weight(point, sound[point][0].fitted_error) for point in found])
    judged, delivered = (
        committee_of([one.trained for one in each], weights / weights.sum(), seats.blend)
        for each in zip(*found.values(), strict=True)
    )
    checks = [
        Call(judging.judge, judged),
        Call(check_climate, delivered),
        Call(field_maps, judged),
        Call(rest_weights, judged),
    ]
    (band, verdict), keepers, maps, from_rest = call(choice.applied_to(checks))
    _, best = next(iter(found.values()))
    noise = noise_sentence(delivered, best.columns, was_tried=filter_tried)
    verdict = replace(verdict, noise=noise, climate=climate_sentence(keepers))
    band = band.rescaled(judged.scaling.scale / delivered.scaling.scale)
    committee = keepers.applied_to(replace(delivered.forecaster, band=band, rest_weights=from_rest))
    settings = {key: best.settings[key] for key in ("seed", "sync_steps", "train_steps")} | {
        "horizon": config.ensemble.forecast_steps,
        "committee": [
            {"family": point.family, "error": errors[point]} | dict(point.changes)
            for point in found
        ],
        "weights": (weights / weights.sum()).tolist(),
        "verdict": f"{preface}{choice.remarks}{verdict}",
        "held_out_errors": verdict.table,
    }
    model = replace(delivered, forecaster=committee)
    return Judged(best._replace(trained=model, settings=settings), verdict, maps)


def _on_all_sites(pairs: Pairs, call: Caller, choice: RowChoice) -> Pairs:
    """Train models of a field's sampled sites again, on all its sites."""
    orders = zip(zip(*pairs.values(), strict=True), _RANGES, strict=True)
    calls = [Call(train_on_all_sites, (list(own), list(pairs), rows)) for own, rows in orders]
    trained = zip(pairs, *call(choice.applied_to(calls)), strict=True)
    return {point: (early, final) for point, early, final in trained if early and final}


def best_so_far(store: Store, evaluator: Evaluator) -> StoredModel:
    """Build the committee of a search as far as that has got, in this process."""
    with threadpool_limits(1):
        return build_committee(store, evaluator.call).model
