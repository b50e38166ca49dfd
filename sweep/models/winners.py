"""The model of a stored sweep's winner, on any member of its ensemble."""

import logging
import os

from threadpoolctl import threadpool_limits

from sweep.data.opening import open_source
from sweep.errors import InputError
from sweep.experiment.work import Member
from sweep.models.model import Model
from sweep.models.training import SINGULAR
from sweep.results import archive, equations, kept_physics
from sweep.results.folder import Store, model_path
from sweep.results.manifest import differences, identity
from sweep.results.selection import winners
from sweep.worker.evaluator import Evaluator

logger = logging.getLogger("sweep")


def winner_model(store: Store, family: str | None, reservoir: int, training_set: int) -> Model:
    """The first member's model is stored with the run. Any other is trained from its seeds."""
    best = winners(store)
    ensemble = store.config.ensemble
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
        return Model(archive.read(path, store.physics))
    member = Member(point.design, reservoir, training_set)
    if equations.lacks_equations(store.folder):
        evaluator = Evaluator(store.config, equations.kept_training(store.config, store.folder))
    else:
        evaluator = reopen(store)
    with threadpool_limits(1):  # as in the workers, so that the readout is the very same
        stored = evaluator.model(member, point)
    if stored is None:
        raise InputError(SINGULAR)
    return Model(stored)


def reopen(store: Store) -> Evaluator:
    """Make an evaluator for a stored run, in this process."""
    config, source = open_source(store.config)
    if differences(store.manifest.identity, identity(config, source.fingerprint)):
        raise InputError(f"the data or the system in {store.folder} has changed since it ran")
    equations.check_unchanged(config, store.folder)
    kept_physics.check_unchanged(source, store.folder)
    cached = os.path.isdir(config.resources.cache_dir or "")
    return Evaluator(config, source, run_id=store.manifest.id if cached else None)
