"""What a worker keeps of its members: their series, and the caches for all else."""

import json
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import lru_cache, partial
from importlib.metadata import version
from typing import Any

import numpy as np

from core.arrays import Floats
from core.forcing import Forcing
from core.kernels.jit import TARGET
from core.training.sets import TrainingSet, training_set
from core.transforms.scaling import Scaling
from sweep.config.schema import Config
from sweep.data.source import Source
from sweep.experiment.row_ranges import RowRange
from sweep.experiment.seeds import Role
from sweep.experiment.work import (
    Member,
)
from sweep.worker.cache import Arrays, DiskCache, MemoryCache, cache_folder

# One pass over the members needs only the present one's data, and a few of its matrices.
PASSING_BYTES = 100e6


def bytes_of(arrays: Arrays) -> int:
    return sum(array.nbytes for array in arrays)


def _noise_key(member: Member) -> tuple[float, ...]:
    levels = member.design.system_noise
    return tuple(levels) if any(levels) else ()


def data_key(member: Member) -> tuple[Hashable, ...]:
    """Give a key that is equal for members of one training set."""
    return member.training_set, member.fresh, *_noise_key(member)


class MemberData:
    """Each piece is made on first use. Results never depend on what was cached."""

    def __init__(
        self,
        config: Config,
        source: Source,
        memory: float,
        run_id: str | None,
        neighbours: int,
    ) -> None:
        """`memory` is this worker's cache in bytes, and `neighbours` the workers on its node."""
        self.config = config
        self.source = source
        self._with_noise = lru_cache(source.with_noise)
        self._memory = memory
        self._cache = MemoryCache(memory)
        self._member: Member | None = None
        self._spills = False  # whether what is computed also goes to the disk
        self._peers: Sequence[Any] | None = None
        # It gives each copy of a cached file that those peers have.
        self.fetch: Callable[[str, Sequence[Any]], Iterable[bytes]] = lambda name, peers: ()
        self._disk: DiskCache | None = None
        resources = config.resources
        if run_id is not None:
            folder = cache_folder(resources.cache_dir, run_id)
            budget = None if resources.disk_gb is None else resources.disk_gb * 1e9
            self._disk = DiskCache(folder, self._salt(), budget, neighbours)

    def turn_to(self, member: Member, keep: bool) -> None:
        """Get ready for a member. Unless members are kept, forget the one before."""
        is_shared = self._peers is not None or self.config.resources.cache_dir is not None
        self._spills = keep or is_shared
        self._cache.budget = self._memory if keep else min(self._memory, PASSING_BYTES)
        if not keep and member != self._member:
            own = data_key(member)
            shared = {("training", *own), ("yardstick", *own)}
            self._cache.release(lambda key: key in shared or key[0] in ("network", "tests"))
        self._member = member

    def make_room(self, size: float) -> None:
        """Free `size` bytes of the memory budget for the caller's own arrays."""
        self._cache.release()
        self._cache.evict(size)

    def training(self, member: Member) -> TrainingSet:
        index = member.training_set, member.fresh
        key = "training", *data_key(member)
        sync_steps = self.config.ensemble.sync_steps

        def arrays() -> Arrays:
            source = self._with_noise(member.design.system_noise)
            clean = source.training_series(*index)
            seen = source.observe(clean, Role.TRAINING_SET, *index)
            joins = self.source.joins(member.training_set)
            scored = not isinstance(member.training_set, RowRange)
            made = training_set(seen, sync_steps, None if seen is clean else clean, joins, scored)
            errors = np.array([made.mean_distance, made.mean_step])
            return made.series, made.scaling.mean, made.scaling.scale, errors, np.array(joins, int)

        def make() -> TrainingSet:
            series, mean, scale, errors, joins = self._simulated(key, arrays)
            scaling = Scaling(mean, scale)
            made = TrainingSet(
                series, sync_steps, scaling, *errors.tolist(), joins=(*joins.tolist(),)
            )
            source = self._with_noise(member.design.system_noise)
            return made.knowing(source.training_forcing(*index), source.physics)

        return self._cache.get(key, make, lambda made: made.series.nbytes)

    def tests(self, member: Member) -> tuple[Floats, Floats]:
        """Give the histories and what truly follows them, as `Source.test_series` does."""
        which = member.fresh, self.source.test_set(member.training_set, member.fresh)
        ensemble = self.config.ensemble
        sizes = ensemble.tests, ensemble.forecasts, ensemble.forecast_steps
        key = "tests", *which, *sizes, *_noise_key(member)
        source = self._with_noise(member.design.system_noise)
        make = partial(self._simulated, key, lambda: source.test_series(*which))
        return self._cache.get(key, make, bytes_of)  # type: ignore[return-value]

    def forcing(self, member: Member) -> Forcing | None:
        """Give the forcing of those tests, if there is any."""
        if not self.source.forcing_columns:
            return None
        which = member.fresh, self.source.test_set(member.training_set, member.fresh)
        make = partial(self._with_noise(member.design.system_noise).test_forcing, *which)
        key = "tests", "forcing", *which, *_noise_key(member)
        return self._cache.get(key, make, lambda made: bytes_of(made or ()))

    def _simulated(self, key: Hashable, make: Callable[[], Arrays]) -> Arrays:
        """Series are worth sharing only where they have to be integrated."""
        is_dear = self._peers is not None and self.source.equations is not None
        return self._stored(key, make) if is_dear else make()

    def _stored(self, key: Hashable, make: Callable[[], Arrays]) -> Arrays:
        if not (self._disk and self._spills):
            return make()
        return self._disk.get(key, make, lambda name: self.fetch(name, self._peers or ()))

    def _salt(self) -> str:
        """Describe everything outside its key that a cached matrix depends on."""
        config = self.config
        ensemble = config.ensemble
        system = config.system.without_locations(exclude_none=True)
        data = [config.seed, system, self.source.fingerprint, self.source.cache_key]
        sizes = [ensemble.sync_steps, ensemble.train_steps, ensemble.training_sets]
        return json.dumps([version("reservoir-sweep"), TARGET, data, sizes], sort_keys=True)
