"""`sweep auto`: from data to a config, through the sweep, to its committee."""

import logging
import math
import numbers
import os
import time
from pathlib import Path
from typing import Any, NamedTuple

from core.parameters import is_number
from sweep.automatic.character import Character, character_of
from sweep.automatic.choosing import committee_points
from sweep.automatic.committee import best_so_far
from sweep.automatic.families import Table
from sweep.automatic.given import asks_for_sites, split_options
from sweep.automatic.physics_plan import plan_with_physics
from sweep.automatic.resuming import check_given, stored_search
from sweep.automatic.search_plan import plan_search
from sweep.config.loading import load_config
from sweep.config.physics import is_held, physics_table
from sweep.config.reading import read_options
from sweep.config.schema import Config
from sweep.config.systems import FilesSection
from sweep.config.writing import as_toml
from sweep.data.physics.opening import given_physics
from sweep.data.rolling import HELD_SHARE
from sweep.data.rolling_opening import check_length
from sweep.data.source import Source
from sweep.driver.conclusions import conclusion_of
from sweep.driver.run import CHILD_START_SECONDS, run_sweep
from sweep.errors import InputError
from sweep.files.writing import WriteError
from sweep.models.arguments import plain
from sweep.models.model import Model
from sweep.models.rescue import rescued
from sweep.readers.dataset import Dataset, read_data
from sweep.readers.mending import without_outliers
from sweep.readers.objects import is_path
from sweep.results.folder import Store
from sweep.waiting import doing, narrated
from sweep.worker.compiling import warn_of_compiling
from sweep.worker.evaluator import Evaluator

_EXAMPLE_PATH = "data.npz"  # what the printed config says of data that has no file
_EXAMPLE_PHYSICS = "my_module:step"  # likewise
_WORTH_CHILDREN = 4 * CHILD_START_SECONDS  # seconds, from which child processes repay their start

logger = logging.getLogger("sweep")


class Found(NamedTuple):
    """What `auto` has found. Printing it gives the config, the best model and the verdict."""

    model: Model
    config: str  # as TOML
    interruption: KeyboardInterrupt | None  # if the model is only the best so far

    def __str__(self) -> str:
        committee = self.model.settings["committee"]
        best = {key: value for key, value in committee[0].items() if key not in ("family", "error")}
        best["sync_steps"] = self.model.settings["sync_steps"]
        if self.model.forcing:
            best["forcing"] = list(self.model.forcing)
        arguments = ", ".join(f"{key}={_as_python(value)}" for key, value in best.items())
        arguments += ", physics=physics" * (self.model._stored.physics is not None)
        return (
            f"# The search, for `sweep run`:\n{self.config}\n\n"
            f"# Its best single model, of a committee of {len(committee)}:\n"
            f"# sweep.fit(data, {arguments})\n\n"
            f"{self.model.verdict}"
        )


def run_auto(
    data: Any,
    keywords: dict[str, Any],
    *,
    horizon: int | None,
    trials: int | None,
    seconds: float | None,
    seed: int,
    out: Path | None,
    workers: int | None,
    address: str | None,
    quiet: bool,
    physics: Any = None,
    started: float | None = None,
) -> Found:
    """Do what `sweep.auto` describes. `keywords` are parameters, `outliers` and `read`'s options.

    `started` is the `time.monotonic()` from which `seconds` count; by default, now.
    """
    started = time.monotonic() if started is None else started
    horizon = _checked_count("horizon", horizon)
    trials = _checked_count("trials", trials)
    workers = _checked_count("workers", workers)
    given, reading = split_options(keywords)
    folder = None if out is None else out.absolute()
    with narrated("reading the data", quiet=quiet):
        options = {key: value for key, value in reading.items() if key != "outliers"}
        dataset = read_data(data, read_options(options))
        check_length(dataset, os.fspath(data) if is_path(data) else "data")
        keeps_outliers = reading.get("outliers") == "keep"
        limit = plain(seconds) if is_number(plain(seconds)) else None  # the config refuses others
        warn_of_compiling(limit)
        plan, character = _plan(
            dataset, folder, horizon, limit, physics, given, keeps_outliers=keeps_outliers
        )
        table = _config_table(plan, data, reading, seed=seed, trials=trials, seconds=seconds)
        given = {} if physics is None else {"system.physics": physics_table(physics)}
        config = load_config(table, given, data=None if is_path(data) else data)
        if physics is not None:
            table["system"]["physics"] = _printed_physics(physics)
        assert isinstance(config.system, FilesSection)
        _warn_of_shortened_horizon(horizon, config)
        is_brief = (config.search.seconds or math.inf) < _WORTH_CHILDREN
        if (
            address is None
            and workers is None
            and (character.is_small_job(config.search.trials) or is_brief)
        ):
            workers = 1
        best = _BestSoFar()
        try:
            store = run_sweep(
                config,
                folder,
                inputs={config.system.paths[0]: dataset},
                workers=workers,
                address=address,
                quiet=quiet,
                started=started,
                on_open=best.follow,
            )
        except KeyboardInterrupt as interruption:
            if (model := best.model("interrupted")) is None:
                raise
            return Found(model, as_toml(table), interruption)
        except WriteError as error:
            if (model := best.model("the run folder cannot be written")) is None:
                raise
            raise rescued(model, error) from None
        return Found(conclusion_of(store).model(), as_toml(table), None)


class _BestSoFar:
    """Follows a sweep, to make a model of its results if it is cut short."""

    def __init__(self) -> None:
        self._sweep: tuple[Store, Source] | None = None

    def follow(self, store: Store, source: Source) -> None:
        self._sweep = store, source

    def model(self, cause: str) -> Model | None:
        """Build the committee in this process, unless no point has been validated yet."""
        if self._sweep is None:
            return None
        store, source = self._sweep
        if not committee_points(store):
            return None
        logger.warning("%s; refitting the best so far. Interrupt to give that up too.", cause)
        with doing("refitting the best so far"):
            return Model(best_so_far(store, Evaluator(store.config, source)))


def _plan(
    data: Dataset,
    folder: Path | None,
    horizon: int | None,
    seconds: float | None,
    physics: Any,
    given: Table,
    *,
    keeps_outliers: bool,
) -> tuple[Table, Character]:
    """Take the folder's search, or else plan one from the data without its outliers."""
    mended = data if keeps_outliers else without_outliers(data, HELD_SHARE)
    with doing("trying a few small models"):
        character = character_of(mended, may_sample=physics is None and not asks_for_sites(given))
    if folder is not None and (stored := stored_search(folder, data, horizon)):
        if mended is not data and "outliers" not in stored["system"]:
            logger.warning("%s began with the outliers in place; a new folder would not", folder)
        check_given(folder, stored, given)
        return stored, character
    if (step := given_physics(physics, data.dt)) is None:
        plan = plan_search(character, horizon, seconds, given)
    else:
        plan = plan_with_physics(character, step, mended, horizon, seconds, given)
    if mended is not data:
        plan["system"]["outliers"] = "replace"
    return plan, character


def _config_table(
    plan: Table, data: Any, reading: Table, *, seed: int, trials: int | None, seconds: float | None
) -> Table:
    """Complete a planned search with what the call gives."""
    stem = "".join(filter(str.isprintable, Path(data).stem[:90])) if is_path(data) else ""
    location = {"kind": "files", "path": os.fspath(data) if is_path(data) else _EXAMPLE_PATH}
    limits = {"trials": trials, "seconds": plain(seconds)}
    table = {"name": f"auto-{stem}".rstrip("-"), "seed": plain(seed)} | plan
    table["system"] = location | plan["system"] | reading
    table["search"] = plan["search"] | {k: v for k, v in limits.items() if v is not None}
    return table


def _printed_physics(physics: Any) -> Table:
    table = physics_table(physics)
    return {"kind": _EXAMPLE_PHYSICS} if is_held(table) else table


def _warn_of_shortened_horizon(horizon: int | None, config: Config) -> None:
    steps = config.ensemble.forecast_steps
    if horizon and horizon > steps:
        logger.warning("the data is too short to validate %d steps; it tries %d", horizon, steps)


def _as_python(value: Any) -> str:
    """Write a parameter's value as an argument of `sweep.fit`."""
    if isinstance(value, float):
        return f"{value:.3g}"
    if isinstance(value, list):
        return repr(value)
    return {"true": "True", "false": "False"}.get(value, repr(value))


def _checked_count(name: str, value: Any) -> int | None:
    if value is not None and not (isinstance(value, numbers.Integral) and int(value) > 0):
        raise InputError(f"{name} must be a whole number of at least 1, not {value!r}")
    return None if value is None else int(value)
