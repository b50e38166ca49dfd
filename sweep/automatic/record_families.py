"""The simple forecasts that `auto` tries, and the networks that learn what adjustments leave."""

from sweep.automatic.character import Character
from sweep.automatic.families import Table, is_wide
from sweep.automatic.forced_traits import response_rows

_PLAIN = ["persistence", "mean", "repeat", "autoregression"]
_ADAPTIVE = ["smoothing", "theta", "regression"]
_NAMES = ("season", "seasons")
_TREND_MEMORIES = [1, 4, 16]  # rows


def simple_families(data: Character, horizon: int) -> list[Table]:
    """Plan the verdict's own simple forecasts, and for a record those that are made for one."""
    if data.traits.forcing_repeats and not data.is_record:
        # The others could learn the response by heart, win validation, and fail on new forcing.
        return [{"name": "simple-linear", "reservoir": {"simple": "linear"}}]
    designs: dict[str, Table] = {"simple": {"simple": _PLAIN}}
    if data.is_driven:
        designs["simple-linear"] = {"simple": "linear"}
    if data.has_physics and not is_wide(data):
        designs["simple-physics"] = {"simple": "physics"}
    if not is_wide(data):  # since a copy keeps all the rows in the model
        designs["simple-copy"] = {"simple": "nearest", "copy_steps": horizon}
    traits = data.traits
    if data.is_record or traits.drifts or traits.seasons or data.is_driven:
        seasons = _seasons(data)
        first = _logarithm(data) | _response(data)
        designs["simple-level"] = {"simple": _ADAPTIVE, **first}
        if data.is_driven:
            designs["simple-response"] = {"simple": ["mean", "autoregression"], **first}
        for name, keys in seasons.items():
            kinds = [*_ADAPTIVE, "autoregression", "mean"]
            designs[f"simple-{name}"] = {"simple": kinds, **keys, **first}
        every = seasons[max(seasons, key=len)] if seasons else {}
        designs["simple-differences"] = {"simple": "autoregression", "trend": 1} | every | first
        if data.mode_counts:
            kinds = ["theta", "regression", "autoregression"]
            keys = {"simple": kinds, "modes": data.mode_counts[1::2] or data.mode_counts}
            designs["simple-modes"] = keys | _optional(every) | _response(data)
    if data.is_sampled:  # it is too large to be forecast site by site
        designs = {name: {"modes": data.mode_counts[-1]} | keys for name, keys in designs.items()}
    return [{"name": name, "reservoir": design} for name, design in designs.items()]


def adjusted_families(data: Character, networks: list[Table]) -> list[Table]:
    """Plan each of these families again, for what a record's seasons and trend leave."""
    keys = _logarithm(data) | _response(data)
    if seasons := _seasons(data):
        every = seasons[max(seasons, key=len)]
        is_sure = data.is_record and data.traits.has_calendar_season
        keys |= every if is_sure else _optional(every)
    if data.traits.drifts:
        keys["trend"] = [0, *_TREND_MEMORIES] if seasons else _TREND_MEMORIES
    elif not seasons:
        return []
    return [
        family | {"name": f"{family['name']}-adjusted", "reservoir": family["reservoir"] | keys}
        for family in networks
    ]


def _seasons(data: Character) -> dict[str, Table]:
    """Give the keys for the shortest season alone, and for both, under their families' names."""
    periods = [int(one) if one.is_integer() else one for one in data.traits.seasons]
    keys = list(zip(("season", "long_season"), periods, strict=False))
    return {name: dict(keys[:count]) for count, name in enumerate(_NAMES[: len(keys)], 1)}


def _optional(seasons: Table) -> Table:
    return {key: [0, period] for key, period in seasons.items()}


def _response(data: Character) -> Table:
    return {"response": response_rows(data.longest)} if data.is_driven else {}


def _logarithm(data: Character) -> Table:
    return {"logarithm": [False, True]} if data.traits.may_multiply else {}
