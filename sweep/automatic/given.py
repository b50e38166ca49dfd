"""The parameters that the user of `auto` fixes or gives a range, in place of the planned ones."""

import difflib
from collections.abc import Mapping
from typing import Any

import numpy as np

from core.models.simple.registry import BASELINES, INFORMED, SIMPLE
from core.space import Space
from sweep.automatic.families import Table
from sweep.config.axis import Axis, parse_axis
from sweep.config.checks import problems
from sweep.config.loading import refuse, validate
from sweep.config.parameters import DEFAULTS, MODEL_PARAMETERS, RESERVOIR_PARAMETERS, SIMPLE_KEYS
from sweep.config.reading import ReadOptions
from sweep.errors import InputError
from sweep.experiment.points import misfits

SYNC_STEPS = "sync_steps"  # which `fit` takes too, though a config has it under [ensemble]

_SECTIONS = ("reservoir.", "family.", "ensemble.")
_OF_VERDICTS = [kind.kind for kind in BASELINES] + list(INFORMED)
# At its value here, each of these leaves a part out. Families were planned with it or without it.
_OFF = {"nodes": 0} | {
    key: DEFAULTS[key] for key in ("tile", "modes", "polynomial", "observation_noise", "refine")
}


def split_options(options: Mapping[str, Any]) -> tuple[Table, Table]:
    """Part keywords into the checked parameters, as a config would hold them, and all others."""
    given = {}
    others = {}
    for key, value in options.items():
        name = next((key.removeprefix(s) for s in _SECTIONS if key.startswith(s)), key)
        if name not in (*MODEL_PARAMETERS, SYNC_STEPS):
            _refuse_misspelling(key, name)
            others[key] = value
        elif value is not None:
            given[name] = _written(value)
    for name in sorted(given.keys() - {SYNC_STEPS}):
        try:
            _axis(name, given[name])
        except ValueError as error:
            raise InputError(f"auto: {name}: {error}") from None
    return given, others


def with_given(plan: Table, given: Table, space: Space, rows: int) -> Table:
    """Put the parameters into each family that they suit, and leave out the others.

    There are so many `rows` to train on. If they suit none, the first one's problems are raised.
    """
    if not given:
        return plan
    if SYNC_STEPS in given:
        plan = plan | {"ensemble": plan["ensemble"] | {SYNC_STEPS: given[SYNC_STEPS]}}
    keys = {key: value for key, value in given.items() if key != SYNC_STEPS}
    changed = [_with_keys(family, keys) for family in _suited(plan, keys)]
    each = [family | {"name": ""} for family in changed]
    distinct = [family for n, family in enumerate(changed) if each[n] not in each[:n]]
    sized = plan | {"ensemble": plan["ensemble"] | {"train_steps": rows}}
    found = [_problems(sized | {"family": [family]}, space) for family in distinct]
    if all(found):
        refuse("auto", found[0])
    return plan | {"family": [one for one, own in zip(distinct, found, strict=True) if not own]}


def wants_networks(given: Table) -> bool:
    """Say whether the parameters ask for something that no simple forecast has."""
    if SIMPLE.name in given:
        return SIMPLE.default in _axis(SIMPLE.name, given[SIMPLE.name]).values
    return not {*SIMPLE_KEYS, SYNC_STEPS}.issuperset(given)


def insists_on_physics(given: Table) -> bool:
    """Say whether the parameters ask for models with the physics, whether or not that helps."""

    def values(key: str) -> set[Any]:
        return set(_axis(key, given[key]).values) if key in given else set()

    return bool(values("use_physics") - {"false"}) or "physics" in values(SIMPLE.name)


def longest_given_season(given: Table) -> float:
    keys = given.keys() & {"season", "long_season"}
    return max((float(value) for key in keys for value in _axis(key, given[key]).values), default=0)


def asks_for_sites(given: Table) -> bool:
    """Say whether the parameters ask for networks that read a field's sites, and not its modes."""
    has_tiles = "tile" in given and any(_axis("tile", given["tile"]).values)
    return has_tiles or ("modes" in given and not all(_axis("modes", given["modes"]).values))


def holds_in(plan: Table, key: str, value: Any) -> bool:
    """Say whether a search already has this parameter's values, and no others."""
    if key == SYNC_STEPS:
        return plan["ensemble"][key] == value
    config = validate({k: v for k, v in plan.items() if k != "system"}, "auto")
    found = {one for family in config.family for one in config.axes(family)[key].values}
    return found == set(_axis(key, value).values)


def _refuse_misspelling(key: str, name: str) -> None:
    """Leave any other unknown key to the readers, which list their own options."""
    known = [*MODEL_PARAMETERS, SYNC_STEPS, "outliers", *ReadOptions.model_fields]
    if name not in known and (close := difflib.get_close_matches(name, known, n=1, cutoff=0.75)):
        raise InputError(f"auto: {key}: unknown key. Did you mean `{close[0]}`?")


def _suited(plan: Table, keys: Table) -> list[Table]:
    """Choose the families that come nearest to what the parameters ask for."""
    simple = [family for family in plan["family"] if SIMPLE.name in family["reservoir"]]
    networks = [family for family in plan["family"] if family not in simple]
    if SIMPLE.name in keys:
        kinds = _axis(SIMPLE.name, keys[SIMPLE.name]).values
        simple = _simple_families(simple, [kind for kind in kinds if kind != SIMPLE.default])
        networks = networks if SIMPLE.default in kinds else []
    elif wants_networks(keys):
        simple = []
    for key, off in _OFF.items():
        if key in keys:
            wanted = {value != off for value in _axis(key, keys[key]).values}
            alike = [one for one in networks if wanted & {v != off for v in _values(one, key)}]
            networks = alike or networks
    is_first = SIMPLE.name in plan["family"][0]["reservoir"]
    return simple + networks if is_first else networks + simple


def _simple_families(planned: list[Table], kinds: list[Any]) -> list[Table]:
    """Give a forecast of the verdict as it is judged there, and any other as it was planned."""
    families = []
    for kind in kinds:
        own = [one for one in planned if kind in _values(one, SIMPLE.name)]
        keys: Table = {SIMPLE.name: kind}
        if kind in _OF_VERDICTS or not own:
            own = own[:1] or [{"name": "simple", "reservoir": {}}]
            keys["bounds"] = 0
            keys["modes"] = 0
        families += [
            {"name": f"{one['name']}-{kind}", "reservoir": one["reservoir"] | keys} for one in own
        ]
    return families


def _with_keys(family: Table, keys: Table) -> Table:
    design = {k: v for k, v in keys.items() if k in RESERVOIR_PARAMETERS and k != SIMPLE.name}
    betas = {key: value for key, value in keys.items() if key not in RESERVOIR_PARAMETERS}
    return family | betas | {"reservoir": family["reservoir"] | design}


def _problems(plan: Table, space: Space) -> list[str]:
    config = validate({k: v for k, v in plan.items() if k != "system"}, "auto")
    own = [problem for problem in problems(config) if problem.startswith("family")]
    return own or misfits(config, space)


def _values(family: Table, key: str) -> tuple[Any, ...]:
    return _axis(key, family["reservoir"].get(key, DEFAULTS[key])).values


def _axis(key: str, written: Any) -> Axis:
    return parse_axis(written, MODEL_PARAMETERS[key].domain)


def _written(value: Any) -> Any:
    """Turn NumPy's values, tuples and ranges into what a config holds."""
    if isinstance(value, Mapping):
        return {key: _written(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return list(map(_written, value)) if isinstance(value, list | tuple | range) else value
