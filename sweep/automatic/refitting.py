"""A committee's settings on other data: trained and judged as after a search, without one."""

import logging
from dataclasses import replace
from typing import Any

from threadpoolctl import threadpool_limits

from core.models.committee import Committee
from sweep.automatic.character import character_of
from sweep.automatic.committee import Seats, train_committee
from sweep.automatic.search_plan import Table, plan_validation
from sweep.config.loading import load_config
from sweep.config.parameters import FAMILY_PARAMETERS, RESERVOIR_PARAMETERS
from sweep.config.physics import physics_table
from sweep.data.opening import open_source
from sweep.data.physics.steps import KnownPhysics
from sweep.data.rolling import HELD_SHARE
from sweep.data.rolling_opening import LEAST_ROWS
from sweep.errors import InputError
from sweep.experiment.points import grid_points
from sweep.readers.dataset import Dataset
from sweep.readers.mending import without_outliers
from sweep.results.archive import StoredModel
from sweep.worker.evaluator import Evaluator

_NOT_SEARCHED = (
    "The settings were chosen on earlier data. Held-out rows that it had too are no fair test.\n"
)
_ROWS_A_SYNC = 3  # the first training set has about half of the rows
_SAMPLED_SHARE = 8  # LMNT takes at most one row in so many, as `auto` plans it

logger = logging.getLogger("sweep")


def refit_committee(
    data: Dataset,
    settings: dict[str, Any],
    committee: Committee,
    horizon: int | None,
    physics: KnownPhysics | None,
) -> StoredModel:
    """`settings` are a committee's. Its members keep their weights, and get a new band."""
    _check_room(data, settings["sync_steps"])
    entries = settings["committee"]
    have_modes = all(entry.get("modes") for entry in entries)
    may_sample = have_modes and physics is None
    character = character_of(without_outliers(data, HELD_SHARE), may_sample=may_sample)
    season = max(entry.get(key, 0) for entry in entries for key in ("season", "long_season"))
    plan = plan_validation(character, horizon, season)
    trained_rows = min(plan["ensemble"]["train_steps"], character.rows - settings["sync_steps"])
    table = {
        "name": "refit",
        "seed": settings["seed"],
        "system": plan["system"] | {"kind": "files", "path": "data", "outliers": "replace"},
        "ensemble": plan["ensemble"]
        | {"sync_steps": settings["sync_steps"], "train_steps": trained_rows},
        "family": [_family(n, entry, character.longest) for n, entry in enumerate(entries)],
    }
    config = load_config(
        table, {} if physics is None else {"system.physics": physics_table(physics)}
    )
    config, source = open_source(config, {"data": data})
    for note in source.warnings:
        logger.warning("%s", note)
    errors = {
        replace(grid_points(config, family)[0], family=entry["family"]): entry["error"]
        for family, entry in zip(config.family, entries, strict=True)
    }
    weights = dict(zip(errors, committee.weights, strict=False))
    seats = Seats(errors, weights, committee.blend, are_final=True)
    with threadpool_limits(1):
        call = Evaluator(config, source).call
        return train_committee(seats, config, call, _NOT_SEARCHED).model


def _check_room(data: Dataset, sync_steps: int) -> None:
    longest = max(len(series.values) for series in data.trajectories)
    if longest < (needed := max(_ROWS_A_SYNC * sync_steps, LEAST_ROWS)):
        raise InputError(
            f"data: too few rows. The committee starts from {sync_steps} rows, so training and "
            f"judging it take {needed} in one trajectory, and there are {longest}. Use sweep.auto."
        )


def _family(number: int, entry: dict[str, Any], rows: int) -> Table:
    """Write a committee member as a family of one point, so that the config's checks apply."""
    family = {key: value for key, value in entry.items() if key in FAMILY_PARAMETERS}
    if isinstance(family.get("lmnt_samples"), int) and not entry.get("tile"):
        family["lmnt_samples"] = min(family["lmnt_samples"], rows // _SAMPLED_SHARE)
    design = {key: value for key, value in entry.items() if key in RESERVOIR_PARAMETERS}
    return family | {"name": f"committee member {number}", "reservoir": design}
