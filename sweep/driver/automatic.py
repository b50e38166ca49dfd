"""`sweep auto`: from data to a config, through the sweep, to its committee."""

import logging
import numbers
import os
import time
from pathlib import Path
from typing import Any, NamedTuple

from sweep.automatic.choosing import committee_points
from sweep.automatic.committee import best_so_far
from sweep.automatic.search_plan import automatic_table, character
from sweep.config.loading import load_config
from sweep.config.reading import read_options
from sweep.config.schema import Config
from sweep.config.writing import as_toml
from sweep.data.opening import open_source
from sweep.data.rolling import check_length
from sweep.driver.interrupts import Interrupts
from sweep.driver.run import local_workers, new_manifest, open_pool, run_sweep, search
from sweep.errors import InputError
from sweep.experiment.costs import Costs
from sweep.models.fitting import reopen
from sweep.models.model import Model
from sweep.readers.dataset import read_data
from sweep.readers.objects import is_path
from sweep.results import archive
from sweep.results.folder import MemoryStore, Store, committee_path, read_store
from sweep.search.registry import open_strategy
from sweep.waiting import doing, narrated
from sweep.worker.evaluator import Evaluator

logger = logging.getLogger("sweep")


class Found(NamedTuple):
    model: Model
    config: str  # as TOML
    interruption: KeyboardInterrupt | None  # if the model is only the best so far

    def __str__(self) -> str:
        (best, *_), sync = self.model.settings["committee"], self.model.settings["sync_steps"]
        keys = {k: v for k, v in best.items() if k not in ("family", "error")} | {
            "sync_steps": sync
        }
        words = {"true": "True", "false": "False"}
        shown = (
            f"{v:.3g}" if isinstance(v, float) else words.get(v, repr(v)) for v in keys.values()
        )
        return (
            f"# The search, for `sweep run`:\n{self.config}\n\n"
            f"# Its best single model, of a committee of {len(self.model.settings['committee'])}:\n"
            f"# sweep.fit(data, {', '.join(map('{}={}'.format, keys, shown))})\n\n"
            f"{self.model.verdict}"
        )


def run_auto(
    data: Any,
    reading: dict[str, Any],
    *,
    horizon: int | None,
    trials: int | None,
    seconds: float | None,
    seed: int,
    out: Path | None,
    workers: int | None,
    address: str | None,
    quiet: bool,
) -> Found:
    started = time.monotonic()
    horizon, trials, workers = map(
        _count, ("horizon", "trials", "workers"), (horizon, trials, workers)
    )
    with narrated("reading the data", quiet=quiet):
        dataset = read_data(data, read_options(reading))
        check_length(dataset, os.fspath(data) if is_path(data) else "data")
        seen = character(dataset)
        stem = "".join(filter(str.isprintable, Path(data).stem[:90])) if is_path(data) else ""
        system = {"kind": "files", "path": os.fspath(data) if is_path(data) else "data.npz"}
        table = {"name": f"auto-{stem}".rstrip("-"), "seed": _plain(seed)}
        table |= {"system": system | reading | {"rolling": True}}
        table |= automatic_table(seen, horizon, trials)
        table["search"] |= {} if seconds is None else {"seconds": _plain(seconds)}
        config = load_config(table, data=None if is_path(data) else data)
        if horizon and horizon > (longest := config.ensemble.forecast_steps):
            logger.warning(
                "the data is too short to validate %d steps; it tries %d", horizon, longest
            )
        if address is None and workers is None and seen.is_small:
            workers = 1
        if out is None:
            model, interruption = _in_memory(config, workers, address, quiet, started)
        else:
            model, interruption = _in_folder(config, out.absolute(), workers, address, quiet)
    return Found(model, as_toml(table), interruption)


def _in_memory(
    config: Config, workers: int | None, address: str | None, quiet: bool, started: float
) -> tuple[Model, KeyboardInterrupt | None]:
    config, source = open_source(config)
    for note in source.warnings:
        logger.warning("%s", note)
    store, costs = MemoryStore(config, new_manifest(config, source)), Costs(config, source.space)
    workers = local_workers(costs, workers, address)
    try:
        with Interrupts() as interrupts, open_pool(store, source, address, workers) as pool:
            interrupts.install()  # Ray puts in its own handler
            strategy = open_strategy(store)
            search(store, strategy, pool, costs, interrupts.check, quiet=quiet, started=started)
    except KeyboardInterrupt as interruption:
        return _salvaged(store, Evaluator(config, source), interruption)
    parts = store.kept_model("committee")
    assert parts is not None
    return Model(parts), None


def _in_folder(
    config: Config, folder: Path, workers: int | None, address: str | None, quiet: bool
) -> tuple[Model, KeyboardInterrupt | None]:
    try:
        run_sweep(config, folder, workers=workers, address=address, quiet=quiet)
    except KeyboardInterrupt as interruption:
        if not (folder / "points.json").exists():
            raise
        return _salvaged(store := read_store(folder), reopen(store), interruption)
    return Model(archive.read(committee_path(folder))), None


def _salvaged(
    store: Store, evaluator: Evaluator, interruption: KeyboardInterrupt
) -> tuple[Model, KeyboardInterrupt]:
    if not committee_points(store):
        raise interruption
    logger.warning("interrupted; refitting the best so far. Interrupt again to give that up too.")
    with doing("refitting the best so far"):
        return best_so_far(store, evaluator), interruption


def _plain(value: Any) -> Any:
    return value.item() if hasattr(value, "item") else value


def _count(name: str, value: Any) -> int | None:
    if value is not None and not (isinstance(value, numbers.Integral) and int(value) > 0):
        raise InputError(f"{name} must be a whole number of at least 1, not {value!r}")
    return None if value is None else int(value)
