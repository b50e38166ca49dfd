"""Pool many trajectories into a few training sets. Each synchronizes on its own first rows."""

from collections.abc import Sequence

import numpy as np

from sweep.config.combinations import pooled_problems
from sweep.config.schema import Config, Ensemble
from sweep.errors import InputError

Pools = tuple[tuple[int, ...], ...]  # the trajectories of each training set


def trained_rows(length: int, sync_steps: int) -> int:
    return max(0, length - sync_steps - 1)


def typical(lengths: Sequence[int]) -> int:
    """Give the length of the trajectory that holds the middle row, when sorted by length."""
    ranked = np.sort(lengths)
    return int(ranked[np.searchsorted(np.cumsum(ranked), ranked.sum() / 2)])


def make_pools(ensemble: Ensemble, lengths: Sequence[int], sync_steps: int) -> Pools:
    """Share the trajectories out among training sets of about equal size.

    There are as many sets as were asked for, or else as have `train_steps` rows each.
    """
    rows = [trained_rows(length, sync_steps) for length in lengths]
    usable = [number for number, count in enumerate(rows) if count]
    sets = ensemble.training_sets
    if "training_sets" not in ensemble.model_fields_set:
        sets = max(1, min(sets, len(usable), sum(rows) // ensemble.train_steps))
    if sets > len(usable):
        raise InputError(
            f"too few rows: {sets} training set(s) need as many trajectories that are longer than "
            f"sync_steps = {sync_steps}, and there are {len(usable)}; lower those under [ensemble]"
        )
    while True:
        pools: list[list[int]] = [[] for _ in range(sets)]
        sizes = np.zeros(sets, np.int64)
        for number in sorted(usable, key=lambda number: -rows[number]):
            pools[sizes.argmin()].append(number)
            sizes[sizes.argmin()] += rows[number]
        given = ensemble.model_fields_set
        may_have_fewer = sets > 1 and "train_steps" in given and "training_sets" not in given
        if not (may_have_fewer and sizes.min() < ensemble.train_steps):
            return tuple(tuple(sorted(pool)) for pool in pools)
        sets -= 1


def taken(ensemble: Ensemble, lengths: Sequence[int], pool: Sequence[int]) -> dict[int, int]:
    """Say how many rows to take of each trajectory, to make up `train_steps` trained ones."""
    found = {}
    wanted = ensemble.train_steps
    for number in pool:
        if rows := min(wanted, trained_rows(lengths[number], ensemble.sync_steps)):
            found[number] = ensemble.sync_steps + 1 + rows
            wanted -= rows
    return found


def check_samples(config: Config, lengths: Sequence[int]) -> None:
    """Refuse a config that needs more samples than trajectories of these lengths have."""
    rows = [trained_rows(length, config.ensemble.sync_steps) for length in lengths]
    for family in config.family:
        for problem in pooled_problems(config.axes(family), config.ensemble.sync_steps, rows):
            raise InputError(problem)
