"""What `auto` searches, and how much of it, as the tables of a sweep's config."""

import numpy as np

from core.models.simple.base import history_rows
from core.space import Space
from sweep.automatic.character import LEAST_NETWORK_ROWS, SAMPLED_SITES, Character
from sweep.automatic.driven_plan import plan_driven
from sweep.automatic.families import (
    Table,
    has_few_rows_of_smooth_line,
    has_tiles,
    is_wide,
    log_range,
    plan_families,
)
from sweep.automatic.filter_families import filter_families
from sweep.automatic.forced_plan import with_forcing_allowed_for
from sweep.automatic.given import longest_given_season, wants_networks, with_given
from sweep.automatic.mode_counts import LARGE_FIELD
from sweep.automatic.plan_constants import HORIZON_SHARE, MOST_ROWS, STRATEGY
from sweep.automatic.record_families import adjusted_families, simple_families
from sweep.automatic.sizing import fitted_families
from sweep.data.rolling import HELD_SHARE

_NO_SKILL = 0.8  # the mean absolute error of forecasting the mean, in standard deviations
_FURTHEST = 2000  # steps of validation, unless a horizon is given
# The shares of that which the usual horizon may take. Under noise, several horizons must fit.
_ROOM = 4 / 7
_ROOM_UNDER_NOISE = 1 / 3
_SHOWS_RANGE = 100  # turns by a radian, in which a site takes most of its values
_TRIAL_SECONDS = 30.0  # of one core, for a trial on a field

# A record has less to be learnt, and more noise to be averaged.
_RECORD_TRIALS = 48
_RECORD_NODES = 200
_RECORD_FORECASTS = 12
_RECORD_HISTORY = 600  # rows
_RECORD_TRIAL_SECONDS = 1.0
_HISTORY_SEASONS = 4
_LUCK = 3.0

# Every row of a history, and every step of a forecast, is dear on a field that is sampled.
_SAMPLED_SYNC = 30
_SAMPLED_SEASONS = 2
_SAMPLED_STEPS = 50


def plan_search(
    data: Character, horizon: int | None, seconds: float | None = None, given: Table | None = None
) -> Table:
    """Plan all of a config but its name, its seed, and where its data is and how to read it.

    `given` has the parameters that the user fixes, or gives a range.
    """
    given = given or {}
    rows = min(data.rows, MOST_ROWS)
    if data.is_driven and not (is_wide(data) or data.is_record):
        plan = plan_driven(data, horizon, seconds)
    else:
        plan = _plan(data, horizon, seconds, given)
    return with_given(plan, given, _searched_space(data), rows - plan["ensemble"]["sync_steps"])


def _plan(data: Character, horizon: int | None, seconds: float | None, given: Table) -> Table:
    rows = min(data.rows, MOST_ROWS)
    system, ensemble = plan_validation(data, horizon, longest_given_season(given)).values()
    plan: Table = {
        "system": system,
        "reservoir": {
            "nodes": _nodes(data, rows),
            "input_window": "all",
            "input_scale": {"log10": [-1.2, 0.4]},
            "bias_scale": {"linear": [0.1, 1.5]},
            "bounds": _bounds(data),
        },
        "ensemble": ensemble,
        "search": {"strategy": STRATEGY, "trials": _trials(data, rows), **_committee(data, rows)},
        "resources": {"executor": "local"},
    }
    networks = []
    if data.longest >= LEAST_NETWORK_ROWS or data.has_physics or wants_networks(given):
        networks = _network_families(data, plan, rows, seconds, given)
    horizon = min(ensemble["forecast_steps"], round(HELD_SHARE * data.longest))  # as it is judged
    simple = simple_families(data, horizon)
    # Families are tried in their order, so a search that is cut short has the likeliest.
    plan["family"] = simple + networks if data.is_record else networks + simple
    return with_forcing_allowed_for(plan, data) if data.space.forcing else plan


def plan_validation(data: Character, horizon: int | None, given_season: float) -> Table:
    """Plan the tables `system` and `ensemble`, for models that may have a season of this length."""
    ensemble = _ensemble(data, min(data.rows, MOST_ROWS), horizon)
    return {"system": _system(data, ensemble["sync_steps"], given_season), "ensemble": ensemble}


def _searched_space(data: Character) -> Space:
    return Space.of((data.space.dimension,)) if data.is_sampled else data.space


def _system(data: Character, sync_steps: int, given_season: float) -> Table:
    system: Table = {"rolling": True}
    season = max([given_season, *data.traits.seasons])
    history = int((_SAMPLED_SEASONS if data.is_sampled else _HISTORY_SEASONS) * season)
    if data.is_record and not is_wide(data):
        history = max(history, _RECORD_HISTORY)
    # A longer history would change the search on dynamics, which seldom have a true season.
    if history > history_rows(sync_steps) and (data.needs_adjusting or given_season):
        system["history_steps"] = history
    if data.is_sampled:
        system["sampled_sites"] = SAMPLED_SITES
    return system


def _ensemble(data: Character, rows: int, horizon: int | None) -> Table:
    most_steps = HORIZON_SHARE * data.longest
    room = _ROOM_UNDER_NOISE * most_steps if data.is_noisy else _ROOM * most_steps
    usual_steps = int(np.clip(40 * data.pace, 10, min(room, 400)))
    if data.is_sampled:
        usual_steps = min(usual_steps, _SAMPLED_STEPS)
    # Within the pilot's valid time all good models are nearly perfect, and so look alike.
    steps = horizon or max(usual_steps, int(min(data.pilot.valid_steps, most_steps / 3, _FURTHEST)))
    forecasts = int(np.clip(rows / (3 * (horizon or usual_steps)), 6, 6 if is_wide(data) else 40))
    if data.may_need_filter and not is_wide(data):
        # Each start has noise of its own, so overlapping forecasts tell more.
        forecasts = max(forecasts, min(rows // 100, 24), _RECORD_FORECASTS * data.is_record)
    most_sync = _SAMPLED_SYNC if data.is_sampled else 100
    if has_few_rows_of_smooth_line(data):
        most_sync = max(data.longest // 25, 5)
    return {
        "reservoirs": 1,
        "training_sets": 3 if rows < 3000 else 2,
        "sync_steps": int(np.clip(data.longest // 10, 5, most_sync)),
        # A worker's memory is estimated from this, which matters for a field.
        "train_steps": rows if data.space.dimension > LARGE_FIELD else MOST_ROWS,
        "forecasts": forecasts,
        "forecast_steps": min(steps, int(most_steps)),
    }


def _network_families(
    data: Character, plan: Table, rows: int, seconds: float | None, given: Table
) -> list[Table]:
    sync_steps = plan["ensemble"]["sync_steps"]
    families = plan_families(data, sync_steps)
    if is_wide(data):
        is_rough = data.is_record and data.space.dimension > LARGE_FIELD
        most_seconds = _RECORD_TRIAL_SECONDS if is_rough else _TRIAL_SECONDS
        sized = fitted_families(
            plan | {"family": families}, _searched_space(data), rows, most_seconds
        )
        families = sized or (families if data.has_physics or wants_networks(given) else [])
    whole = [family for family in families if "tile" not in family["reservoir"]]
    adjusted = adjusted_families(data, whole) if data.needs_adjusting else []
    if data.is_record:
        is_likelier = data.traits.has_calendar_season or data.is_trending
        return adjusted + families if is_likelier else families + adjusted
    if data.may_need_filter and not data.is_sampled:
        families += filter_families(data, families, rows, seconds)
    families += [one for one in adjusted if one["name"] in ("memory-adjusted", "delays-adjusted")]
    return families


def _bounds(data: Character) -> float:
    """Leave much room where the training rows have not shown each channel's range."""
    if has_tiles(data) and not data.is_record and data.rows < _SHOWS_RANGE * data.pace:
        return 3.0
    return 1.0 if data.is_trending or data.space.forcing else 0.1


def _nodes(data: Character, rows: int) -> Table:
    """Give the range of sizes that the search's generations climb."""
    most = int(np.clip(rows / 7, 150, 900) if rows > 400 else max(rows / 3, 20))
    if not data.is_noisy and rows > 400:  # more nodes pay here, but QR makes the largest dear
        most = int(np.clip(rows / 4, 150, 600))
    if data.is_record:
        most = min(most, _RECORD_NODES)
    elif is_wide(data):
        most = 700
    elif has_tiles(data):  # which are dearer to try
        most = min(most, 550)
    return log_range(min(most / 2, max(most / 6, 65)), most)


def _trials(data: Character, rows: int) -> int:
    if data.is_record:
        return _RECORD_TRIALS
    if has_few_rows_of_smooth_line(data):  # whose best tiles are large
        return 36
    return 60 if is_wide(data) else int(np.clip(280 * (1000 / rows) ** 0.45, 60, 280))


def _committee(data: Character, rows: int) -> Table:
    if data.is_noisy or data.is_record:
        # Under noise, validation hardly tells models apart, and rare events decide the error.
        of_field = 12 if data.is_record and not data.is_sampled else 5
        keys = {"committee": of_field if is_wide(data) else 40, "blend": 0.5}
        # The best of many networks looks better than it is, and the more so on few rows.
        return keys | {"handicap": round(1 + _LUCK / rows**0.5, 2)} if data.is_record else keys
    if is_wide(data):
        return {"committee": 5}
    return {"committee": 30, "no_skill": _NO_SKILL} if rows < 3000 else {"committee": 9}
