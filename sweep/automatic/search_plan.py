"""What `auto` searches, and how much of it, as the tables of a sweep's config."""

import numpy as np

from sweep.automatic.character import Character
from sweep.automatic.driven_families import driven_families
from sweep.automatic.families import Table, has_tiles, is_wide, log_range, plan_families
from sweep.automatic.filter_families import filter_families
from sweep.automatic.informed_plans import with_forcing_allowed_for

STRATEGY = "evolution"

_MOST_ROWS = 20_000  # that the search trains on; the committee has them all
_NO_SKILL = 0.8  # the mean absolute error of forecasting the mean, in standard deviations
_FURTHEST = 2000  # steps of validation, unless a horizon is given
_HORIZON_SHARE = 0.35  # of the longest trajectory: no longer forecast can be validated
# The shares of that which the usual horizon may take. Under noise, several horizons must fit.
_ROOM = 4 / 7
_ROOM_UNDER_NOISE = 1 / 3


def plan_search(data: Character, horizon: int | None, seconds: float | None = None) -> Table:
    """Plan all of a config but its name, its seed, and where its data is and how to read it."""
    rows = min(data.rows, _MOST_ROWS)
    sync_steps = int(np.clip(data.longest // 10, 5, 100))
    most_steps = _HORIZON_SHARE * data.longest
    room = _ROOM_UNDER_NOISE * most_steps if data.is_noisy else _ROOM * most_steps
    usual_steps = int(np.clip(40 * data.pace, 10, min(room, 400)))
    # Within the pilot's valid time all good models are nearly perfect, and so look alike.
    steps = horizon or max(usual_steps, int(min(data.pilot.valid_steps, most_steps / 3, _FURTHEST)))
    is_small_and_driven = data.is_driven and not is_wide(data)
    families = (driven_families if is_small_and_driven else plan_families)(data, sync_steps)
    forecasts = int(np.clip(rows / (3 * (horizon or usual_steps)), 6, 6 if is_wide(data) else 40))
    if data.may_need_filter:
        families += filter_families(data, families, rows, seconds)
        if not is_wide(data):  # each start has noise of its own, so overlapping forecasts tell more
            forecasts = max(forecasts, min(rows // 100, 24))
    if data.space.forcing:
        families = with_forcing_allowed_for(families, data)
    return {
        "system": {"rolling": True},
        "reservoir": {
            "nodes": _nodes(data, rows),
            "input_window": "all",
            "input_scale": {"log10": [-1.2, 0.4]},
            "bias_scale": {"linear": [0.1, 1.5]},
            "bounds": 1.0 if data.is_trending or data.space.forcing else 0.1,
        },
        "ensemble": {
            "reservoirs": 1,
            "training_sets": 3 if rows < 3000 else 2,
            "sync_steps": sync_steps,
            "train_steps": _MOST_ROWS,
            "forecasts": forecasts,
            "forecast_steps": min(steps, int(most_steps)),
        },
        "search": {"strategy": STRATEGY, "trials": _trials(data, rows), **_committee(data, rows)},
        "resources": {"executor": "local"},
        "family": families,
    }


def _nodes(data: Character, rows: int) -> Table:
    """Give the range of sizes that the search's generations climb."""
    most = int(np.clip(rows / 7, 150, 900) if rows > 400 else max(rows / 3, 20))
    if not data.is_noisy and rows > 400:  # more nodes pay here, but QR makes the largest dear
        most = int(np.clip(rows / 4, 150, 600))
    if is_wide(data):
        most = 700
    elif has_tiles(data):  # which are dearer to try
        most = min(most, 550)
    return log_range(min(most / 2, max(most / 6, 65)), most)


def _trials(data: Character, rows: int) -> int:
    if data.is_driven and not is_wide(data):  # more families, of which most are cheap
        return 240
    return 60 if is_wide(data) else int(np.clip(280 * (1000 / rows) ** 0.45, 60, 280))


def _committee(data: Character, rows: int) -> Table:
    if data.is_noisy:
        # Under noise, validation hardly tells models apart, and rare events decide the error.
        return {"committee": 5 if is_wide(data) else 40, "blend": 0.5}
    if is_wide(data):
        return {"committee": 5}
    return {"committee": 30, "no_skill": _NO_SKILL} if rows < 3000 else {"committee": 9}
