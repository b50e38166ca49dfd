"""The search that a run folder of `auto` began with, which it keeps whatever `auto` would plan."""

import logging
from pathlib import Path

from sweep.automatic.families import Table
from sweep.automatic.given import holds_in
from sweep.automatic.plan_constants import STRATEGY
from sweep.config.reading import ReadOptions
from sweep.config.schema import Config
from sweep.config.systems import LOCATIONS
from sweep.data.rolling_opening import fingerprint
from sweep.errors import InputError
from sweep.readers.dataset import Dataset
from sweep.results.folder import read_config
from sweep.results.manifest import DATA_KEY, read_manifest

# Releases have cut a horizon down to these shares of the longest trajectory. A folder keeps only
# what was left, so a release that cuts elsewhere adds its share here.
_HORIZON_SHARES = (0.35,)

logger = logging.getLogger("sweep")


def stored_search(folder: Path, data: Dataset, horizon: int | None) -> Table | None:
    """Give the folder's search in the form of `plan_search`, or None if it holds none of `auto`'s.

    Other data and another horizon are refused, since the stored errors would not hold for them.
    """
    if not (folder / "manifest.json").is_file():
        return None
    manifest = read_manifest(folder)
    try:
        config = read_config(folder)
    except InputError as error:
        logger.warning("the search is planned again, as its config cannot be read: %s", error)
        return None
    if config.search.strategy != STRATEGY:
        return None
    if manifest.identity.get(DATA_KEY) != fingerprint(data, getattr(config.system, "dt", None)):
        raise _refusal(folder, "its search was on other data", "give the same data")
    steps = config.ensemble.forecast_steps
    if horizon is not None and not _leads_to(horizon, steps, data):
        difference = f"its search has a horizon of {steps} steps, not {horizon}"
        raise _refusal(folder, difference, "leave the horizon out")
    return _as_plan(config)


def check_given(folder: Path, stored: Table, given: Table) -> None:
    """Refuse parameters that the folder's search did not begin with."""
    for key, value in given.items():
        if not holds_in(stored, key, value):
            raise _refusal(folder, f"its search did not have {key} = {value}", "leave that out")


def _leads_to(horizon: int, steps: int, data: Dataset) -> bool:
    """Say whether some release validates over `steps` when it is asked for `horizon`."""
    longest = max(len(series.values) for series in data.trajectories)
    limits = [int(share * longest) for share in _HORIZON_SHARES]
    return horizon == steps or (horizon > steps and steps in limits)


def _refusal(folder: Path, difference: str, remedy: str) -> InputError:
    return InputError(
        f"{folder} holds results of another ensemble or system: {difference}. "
        f"Choose a new folder with --out, or {remedy}."
    )


def _as_plan(config: Config) -> Table:
    """Leave out what each call gives anew, and defaults, so that the config prints briefly."""
    stored = config.as_table()
    defaults = Config.model_validate({}).as_table()
    of_the_call = {*LOCATIONS, *ReadOptions.model_fields}
    stored["search"].pop("seconds", None)
    return {
        "system": {key: value for key, value in stored["system"].items() if key not in of_the_call},
        "reservoir": _without(defaults["reservoir"], stored["reservoir"]),
        "ensemble": stored["ensemble"],  # whole, since the data would decide a missing key
        "search": _without(defaults["search"], stored["search"]),
        "resources": stored["resources"],
        "family": [_without(defaults["family"][0], family) for family in stored["family"]],
    }


def _without(defaults: Table, table: Table) -> Table:
    return {key: value for key, value in table.items() if value != defaults.get(key)}
