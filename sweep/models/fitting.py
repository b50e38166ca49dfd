"""Training one model in this process: on an array, or as a member of a stored sweep."""

import logging
import os
from typing import Any

from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from sweep.config.loading import load_config
from sweep.config.parameters import PARAMETERS, RESERVOIR_PARAMETERS
from sweep.data.opening import open_source
from sweep.data.recorded import Recorded
from sweep.errors import InputError
from sweep.experiment.points import Point, grid_points
from sweep.experiment.work import Member
from sweep.models.model import Model, as_series
from sweep.results import archive
from sweep.results.folder import Store, model_path
from sweep.results.manifest import differences, identity
from sweep.results.selection import winners
from sweep.worker.evaluator import Evaluator

logger = logging.getLogger("sweep")


def _described(doc: str) -> str:
    """A line for each parameter, indented as its place in `doc` is."""
    indent = doc.partition("{parameters}")[0].rpartition("\n")[2]
    lines = (f"{p.name}: {p.help} By default {p.default!r}." for p in PARAMETERS.values())
    return f"\n{indent}".join(lines)


def fit(
    series: ArrayLike, *, seed: int = 0, sync_steps: int = 100, dt: float = 1.0, **parameters: Any
) -> Model:
    """Train one model with the given settings, in this process.

    Args:
        series: (time, channels), evenly sampled. A flat array is one channel.
        seed: Draws the reservoir, and any noise.
        sync_steps: The first rows, which drive the reservoir but are not fitted.
        dt: The time between rows, in any unit. Lyapunov exponents are given per that unit.
        **parameters: One value each for the keys below.

    Keyword Args:
        {parameters}

    Examples:
        >>> model = sweep.fit(series, nodes=100, input_scale=0.5, bias_scale=0.5, lmnt=1e-9)
    """
    if unknown := sorted(parameters.keys() - set(PARAMETERS)):
        raise InputError(f"fit has no parameter `{unknown[0]}`; it takes {', '.join(PARAMETERS)}")
    rows = as_series(series, "series")
    if len(rows) < sync_steps + 3:
        raise InputError(
            f"series has {len(rows)} row(s), and sync_steps = {sync_steps} needs more; "
            "give a row a time, or lower sync_steps"
        )
    values = {key: v.item() if hasattr(v, "item") else v for key, v in parameters.items()}
    reservoir = {key: values.pop(key) for key in RESERVOIR_PARAMETERS if key in values}
    sizes = {
        "sync_steps": sync_steps,
        "train_steps": len(rows) - sync_steps - 1,
        "training_sets": 1,
    }
    table = {"seed": seed, "ensemble": sizes, "reservoir": reservoir, "family": [values]}
    config = load_config(table)
    point, *others = grid_points(config, config.family[0])
    if others or not dt > 0:
        raise InputError("fit takes one value for each parameter, and a dt above 0")
    names = getattr(series, "columns", [f"x{i}" for i in range(rows.shape[1])])
    source = Recorded(
        train=[rows],
        test=[],
        columns=tuple(map(str, names)),
        dt=dt,
        lyapunov_time=None,
        seed=seed,
        ensemble=config.ensemble,
    )
    return _train(Evaluator(config, source), Member(point.design, 0, 0), point)


fit.__doc__ = (fit.__doc__ or "").replace("{parameters}", _described(fit.__doc__ or ""))


def winner_model(store: Store, family: str | None, reservoir: int, training_set: int) -> Model:
    """The first member's is stored with the run. Any other is trained again from its seeds."""
    best, ensemble = winners(store), store.config.ensemble
    names = [known.name for known in store.config.family]
    if family is None and len(names) == 1:
        family = names[0]
    if family not in names:
        raise InputError(f"name one of the run's families: {', '.join(names)}")
    if family not in best:
        raise InputError(f"family {family} has no winner yet; run the sweep to its end")
    for key, index, count in (
        ("reservoir", reservoir, ensemble.reservoirs),
        ("training set", training_set, ensemble.training_sets),
    ):
        if index not in range(count):
            raise InputError(f"the run has no {key} {index}; choose from 0 to {count - 1}")
    point = best[family]
    stable = store.scores[point.id].stable[ensemble.number(reservoir, training_set)]
    if not stable.all():
        logger.warning("only %d of this member's %d runs were stable", stable.sum(), stable.size)
    path = model_path(store.folder, point.id)
    if reservoir == training_set == 0 and path.exists():
        return Model(archive.read(path))
    return _train(reopen(store), Member(point.design, reservoir, training_set), point)


def reopen(store: Store) -> Evaluator:
    """An evaluator for a stored run, in this process."""
    config, source = open_source(store.config)
    if differences(store.manifest.identity, identity(config, source.fingerprint)):
        raise InputError(f"the data or the system in {store.folder} has changed since it ran")
    cached = os.path.isdir(config.resources.cache_dir or "")
    return Evaluator(config, source, run_id=store.manifest.id if cached else None)


def _train(evaluator: Evaluator, member: Member, point: Point) -> Model:
    with threadpool_limits(1):  # as in the workers, so that the readout is the very same
        parts = evaluator.model(member, point)
    if parts is None:
        raise InputError("the normal equations are singular; raise `tikhonov`")
    return Model(parts)
