"""What a worker does: build members from their seeds, and score points on them."""

import json
import time
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np

from core.arrays import Floats
from core.kernels.jit import TARGET
from core.models.base import Loop, Network, Part, Recording, Start
from core.scoring import metrics, plausibility
from core.training.moments import Moments, moments
from core.training.penalty import Penalty
from core.training.sets import TrainingSet, training_set
from core.training.solve import solve_readout, stacked
from sweep.config.schema import Config
from sweep.config.systems import LOCATIONS
from sweep.data.source import Source
from sweep.experiment.points import Point
from sweep.experiment.seeds import Role, stream
from sweep.experiment.work import (
    CLIMATE,
    FORECASTS,
    Answer,
    Call,
    Member,
    Outcome,
    Result,
    Stages,
    Task,
)
from sweep.objectives.registry import objective_of
from sweep.results.archive import Parts
from sweep.worker.cache import Arrays, DiskCache, MemoryCache, cache_folder

TASK_SECONDS = 5.0  # bounds the work that a failure can lose
# One pass over the members needs only the present one's data, and a few of its matrices.
_PASSING_BYTES = 100e6


def _bytes(arrays: Arrays) -> int:
    return sum(array.nbytes for array in arrays)


class Evaluator:
    """Each shared piece is computed on first use. Results never depend on what was cached."""

    def __init__(
        self,
        config: Config,
        source: Source,
        *,
        memory: float = _PASSING_BYTES,
        run_id: str | None = None,
        neighbours: int = 1,
        scores: bool = True,
    ) -> None:
        """`memory` is this worker's cache in bytes, and `neighbours` the workers on its node.

        Without `scores` it can only train.
        """
        self._scores = scores
        self._objective = objective_of(config)
        self.config, self.source, self._memory = config, source, memory
        self._cache = MemoryCache(memory)
        self._member: Member | None = None
        self._spills = False
        self._peers: Sequence[Any] | None = None
        # Each copy of a cached file that those peers have.
        self.fetch: Callable[[str, Sequence[Any]], Iterable[bytes]] = lambda name, peers: ()
        self._matrices = 0
        self._disk: DiskCache | None = None
        resources = config.resources
        if run_id is not None:
            folder = cache_folder(resources.cache_dir, run_id)
            budget = None if resources.disk_gb is None else resources.disk_gb * 1e9
            self._disk = DiskCache(folder, self._salt(), budget, neighbours)

    def answer(self, task: Task | Call) -> Outcome | Answer:
        if isinstance(task, Call):
            self._peers = task.peers
            return Answer(task.function(self, task.argument))
        return self.run(task)

    def call(self, calls: list[Call]) -> list[Any]:
        return [call.function(self, call.argument) for call in calls]

    def turn_to(self, member: Member, keep: bool) -> None:
        """Unless members are kept, it forgets the one before."""
        is_shared = self._peers is not None or self.config.resources.cache_dir is not None
        self._spills = keep or is_shared
        self._cache.budget = self._memory if keep else min(self._memory, _PASSING_BYTES)
        if not keep and member != self._member:
            own = member.training_set, member.fresh
            shared = {("training", *own), ("yardstick", *own)}
            self._cache.release(lambda key: key in shared or key[0] in ("network", "tests"))
        self._member = member

    def run(self, task: Task) -> Outcome:
        started, prepared, matrices = time.perf_counter(), self._cache.seconds, self._matrices
        member, self._peers = task.member, task.peers
        self.turn_to(member, task.keep)
        results = []
        for unit in task.units:
            results.append(self.evaluate(member, *unit))
            if time.perf_counter() - started > TASK_SECONDS:
                break
        return Outcome(
            results,
            time.perf_counter() - started,
            self._cache.seconds - prepared,
            self._matrices - matrices,
        )

    def make_room(self, size: float) -> None:
        """For `size` bytes of the caller's own, within the memory budget."""
        self._cache.release()
        self._cache.evict(size)

    def evaluate(
        self, member: Member, point: Point, stages: Stages, readout: Floats | None = None
    ) -> Result:
        ensemble = self.config.ensemble
        self._cache.release()
        if member.share:
            return Result(None, None, readouts=self._readouts(member, point))
        truth, training, start = self.tests(member)[1], self.training(member), self.start(member)
        readout = self.readout(member, point) if readout is None else readout
        if readout is None:  # a singular system is a failed member
            overflow = np.full(ensemble.climate_runs, np.inf if self.source.true_map else np.nan)
            failure = Result(None, None)
            if FORECASTS in stages:
                failure = self._objective.score_failure(ensemble.forecasts)
            climate = (overflow, overflow, overflow < 0) if CLIMATE in stages else None
            return failure._replace(climate=climate)
        network, bounds = self.network(member), training.bounds(point.parameters["bounds"])
        loop, result = network.loop(readout, bounds), Result(None, None)
        if FORECASTS in stages:
            starts = start.select(slice(ensemble.forecasts))
            known = self.source.measured_futures()
            result = self._objective.score(loop, starts, truth, training, known)
        if CLIMATE in stages:  # a run that needs its bounds is not stable
            mean, peak, stable = self._climate(
                member, loop if bounds is None else network.loop(readout)
            )
            result = result._replace(climate=(mean, peak, stable))
        return result

    def _climate(self, member: Member, loop: Loop) -> metrics.Climate:
        steps, training = self.config.ensemble.climate_steps, self.training(member)
        runs = self.start(member).select(slice(self.config.ensemble.climate_runs))
        if (system := self.source.true_map) is None:
            key = "yardstick", member.training_set, member.fresh
            made = self._cache.get(
                key, lambda: plausibility.Yardstick(training, steps), lambda _: 0
            )
            return plausibility.climate(loop, runs, made)
        if self.source.noise is not None:  # the first step's error would measure only that noise
            runs = loop.advance(runs, 1)[1]
        return metrics.climate(loop, runs, steps, system, training)

    def model(self, member: Member, point: Point) -> Parts | None:
        if (readout := self.readout(member, point)) is None:
            return None
        settings = {"reservoir": member.reservoir, "training_set": member.training_set}
        parts = self.network(member), readout, self.training(member), self.source
        return Parts.of(*parts, settings | point.parameters)

    def readout(self, member: Member, point: Point) -> Floats | None:
        return stacked(self._readouts(member, point))

    def _readouts(self, member: Member, point: Point) -> list[Floats | None]:
        (first, step), whole = member.share or (0, 1), member._replace(share=None)
        parts = list(enumerate(self.network(member).parts))[first::step]
        return [self._solve(whole, point, number, part) for number, part in parts]

    def _solve(self, member: Member, point: Point, number: int, part: Part) -> Floats | None:
        training = self.training(member)

        def recording() -> Recording:
            mirror = point.parameters["mirror"] == "true"
            return (
                training.mirrored(training.standardize(0 * training.mean)) if mirror else training
            )

        def noisy_moments() -> Arrays:
            index = member.reservoir, member.training_set, *[number] * bool(number)
            rng = stream(self.config.seed, Role.NOISE, *index, fresh=member.fresh)
            return moments(part, recording(), point.noise, rng)

        def matrix(penalty: Penalty) -> Floats:
            key = "penalty", member, number, penalty.key
            return self._matrix(key, lambda: (penalty.matrix(part, recording()),))[0]

        penalties = [(penalty.beta, matrix(penalty)) for penalty in point.penalties]
        data = Moments(*self._matrix(("moments", member, number, point.noise), noisy_moments))
        return solve_readout(data, point.parameters["tikhonov"], penalties)

    def network(self, member: Member) -> Network:
        def make() -> Network:
            rng = stream(self.config.seed, Role.RESERVOIR, member.reservoir, fresh=member.fresh)
            return member.design.architecture.draw(rng, self.source.space, member.design.values)

        key = "network", member.design, member.reservoir, member.fresh
        drawn = self._cache.get(key, make, lambda made: made.nbytes)
        training = self.training(member)
        return drawn.calibrated(training.mean, training.scale)

    def training(self, member: Member) -> TrainingSet:
        index = member.training_set, member.fresh
        sync, key = self.config.ensemble.sync_steps, ("training", *index)

        def arrays() -> Arrays:
            clean, joins = self.source.training_series(*index), self.source.joins(index[0])
            seen = self.source.observe(clean, Role.TRAINING_SET, *index)
            made = training_set(seen, sync, None if seen is clean else clean, joins, self._scores)
            errors = np.array([made.mean_distance, made.mean_step])
            return made.series, made.mean, made.scale, errors, np.array(joins, int)

        def make() -> TrainingSet:
            series, mean, scale, errors, joins = self._simulated(key, arrays)
            return TrainingSet(
                series, sync, mean, scale, *errors.tolist(), joins=(*joins.tolist(),)
            )

        return self._cache.get(key, make, lambda made: made.series.nbytes)

    def tests(self, member: Member) -> tuple[Floats, Floats]:
        """As `Source.test_series`."""
        which = member.fresh, self.source.test_set(member.training_set, member.fresh)
        ensemble = self.config.ensemble
        key = "tests", *which, ensemble.tests, ensemble.forecasts, ensemble.forecast_steps
        make = partial(self._simulated, key, lambda: self.source.test_series(*which))
        return self._cache.get(key, make, _bytes)  # type: ignore[return-value]

    def start(self, member: Member) -> Start:
        """The network, synchronized to each test's history."""

        def make() -> Start:
            histories = self.training(member).standardize(self.tests(member)[0])
            return self.network(member).synchronize(histories)

        return self._cache.get(("start", member), make, _bytes)

    def _matrix(self, key: Hashable, make: Callable[[], Arrays]) -> Arrays:
        def compute() -> Arrays:
            self._matrices += 1
            return make()

        return self._cache.get(key, lambda: self._stored(key, compute), _bytes)

    def _simulated(self, key: Hashable, make: Callable[[], Arrays]) -> Arrays:
        """Series are worth sharing only where they have to be integrated."""
        is_dear = self._peers is not None and self.source.equations is not None
        return self._stored(key, make) if is_dear else make()

    def _stored(self, key: Hashable, make: Callable[[], Arrays]) -> Arrays:
        if not (self._disk and self._spills):
            return make()
        return self._disk.get(key, make, lambda name: self.fetch(name, self._peers or ()))

    def _salt(self) -> str:
        """Everything outside its key that a cached matrix depends on."""
        config, ensemble = self.config, self.config.ensemble
        system = config.system.model_dump(mode="json", exclude=set(LOCATIONS), exclude_none=True)
        data = [config.seed, system, self.source.fingerprint, self.source.cache_key]
        sizes = [ensemble.sync_steps, ensemble.train_steps, ensemble.training_sets]
        return json.dumps([version("reservoir-sweep"), TARGET, data, sizes], sort_keys=True)
