"""Training one model in this process: on an array, or as a member of a stored sweep."""

import logging
import os
from typing import Any

from threadpoolctl import threadpool_limits

from core.arrays import Floats
from sweep.config.loading import load_config, refuse
from sweep.config.parameters import BETAS, PARAMETERS, RESERVOIR_PARAMETERS
from sweep.config.reading import ReadOptions, read_options
from sweep.data import pooling
from sweep.data.opening import open_source
from sweep.data.recorded import Recorded
from sweep.errors import InputError
from sweep.experiment.points import Point, grid_points, misfits
from sweep.experiment.work import Member
from sweep.models.model import Model
from sweep.readers.dataset import Dataset, read_data
from sweep.results import archive, equations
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
    series: Any, *, seed: int = 0, sync_steps: int = 100, dt: float | None = None, **parameters: Any
) -> Model:
    """Train one model with the given settings, in this process.

    Args:
        series: An array of (time, channels) or (time, y, x), a frame, an xarray object or a
            data file. A flat array is one channel. A list of them is trajectories, which are
            pooled: each is synchronized on its own, and their lengths may differ.
        seed: Draws the reservoir, and any noise.
        sync_steps: The first rows of a trajectory, which drive the reservoir but are not fitted.
        dt: The time between rows, in any unit. Lyapunov exponents are given per that unit.
            By default it is the step of a time column, or else 1. An index does not set it.
        **parameters: One value each for the keys below, and any option of `read`.

    Keyword Args:
        {parameters}

    Examples:
        >>> model = sweep.fit(series, nodes=100, input_scale=0.5, bias_scale=0.5, lmnt=1e-9)
        >>> model = sweep.fit([series[:300], series[500:900]], nodes=100, tikhonov=1e-6)
    """
    reading = {key: parameters.pop(key) for key in ReadOptions.model_fields if key in parameters}
    if unknown := sorted(parameters.keys() - set(PARAMETERS)):
        raise InputError(
            f"fit has no parameter `{unknown[0]}`; it takes {', '.join(PARAMETERS)}, "
            "and the options of `read`"
        )
    # A list of rows that is long enough to train on has always been one series.
    data = read_data(
        series, read_options(reading), name="series", lenient=True, most_flat=sync_steps + 2
    )
    train = _long_enough(data, sync_steps)
    values = {key: v.item() if hasattr(v, "item") else v for key, v in parameters.items()}
    reservoir = {key: values.pop(key) for key in RESERVOIR_PARAMETERS if key in values}
    sizes = {
        "sync_steps": sync_steps,
        "train_steps": sum(pooling.trained_rows(len(rows), sync_steps) for rows in train),
        "training_sets": 1,
    }
    table = {"seed": seed, "ensemble": sizes, "reservoir": reservoir, "family": [values]}
    config = load_config(table)
    point, *others = grid_points(config, config.family[0])
    if dt is None:
        dt = (None if data.first.is_indexed else data.dt) or 1.0
    if others or not dt > 0:
        raise InputError("fit takes one value for each parameter, and a dt above 0")
    if len(train) > 1:
        pooling.check_samples(config, list(map(len, train)))
    if not any(point.parameters[key] for key in BETAS):
        logger.warning(
            "no β is set, so the fit is not regularized, and its forecasts are likely to be "
            "useless. Give one, as in tikhonov=1e-6 or lmnt=1e-8, or let sweep.auto(data) choose."
        )
    source = Recorded(
        train=train,
        test=[],
        pools=(tuple(range(len(train))),),
        columns=data.columns,
        shape=data.shape,
        layout=data.layout,
        dt=dt,
        lyapunov_time=None,
        seed=seed,
        ensemble=config.ensemble,
    )
    refuse("fit", misfits(config, source.space))
    return _train(Evaluator(config, source, scores=False), Member(point.design, 0, 0), point)


def _long_enough(data: Dataset, sync_steps: int) -> list[Floats]:
    """The trajectories that have rows to train on. What the reader had to say is said."""
    every = [series.values for series in data.trajectories]
    for note in data.notes:
        logger.warning("%s", note)
    if (longest := max(map(len, every))) < sync_steps + 3:
        raise InputError(
            f"{'series' if len(every) == 1 else 'the longest trajectory'} has {longest} row(s), "
            f"and sync_steps = {sync_steps} needs more; give a row a time, or lower sync_steps"
        )
    train = [rows for rows in every if pooling.trained_rows(len(rows), sync_steps)]
    if lost := len(every) - len(train):
        logger.warning("left out %d trajectories no longer than sync_steps = %d", lost, sync_steps)
    return train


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
    member = Member(point.design, reservoir, training_set)
    if equations.lacks_equations(store.folder):
        source = equations.kept_training(store.config, store.folder)
        return _train(Evaluator(store.config, source, scores=False), member, point)
    return _train(reopen(store), member, point)


def reopen(store: Store) -> Evaluator:
    """An evaluator for a stored run, in this process."""
    config, source = open_source(store.config)
    if differences(store.manifest.identity, identity(config, source.fingerprint)):
        raise InputError(f"the data or the system in {store.folder} has changed since it ran")
    equations.check_unchanged(config, store.folder)
    cached = os.path.isdir(config.resources.cache_dir or "")
    return Evaluator(config, source, run_id=store.manifest.id if cached else None)


def _train(evaluator: Evaluator, member: Member, point: Point) -> Model:
    with threadpool_limits(1):  # as in the workers, so that the readout is the very same
        parts = evaluator.model(member, point)
    if parts is None:
        raise InputError("the normal equations are singular; raise `tikhonov`")
    return Model(parts)
