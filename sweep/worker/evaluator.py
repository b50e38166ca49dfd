"""What a worker does: build members from their seeds, and score points on them."""

import time
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np

from core.arrays import Floats
from core.forcing import long_future
from core.models.closed_loop import synchronize
from core.models.committee_member import CommitteeMember
from core.models.denoising import Filter
from core.models.forecaster import TrainedNetwork
from core.models.loops.base import Loop, Start
from core.models.network import Network, draw_network
from core.models.simple.registry import is_simple
from core.scoring import climate_check, metrics, precision
from core.training import train
from core.training.adjusting import Remainder, adjustment_values, remainder_of
from core.training.penalties.base import Penalty
from core.training.refining.parameters import asks_for_refining
from core.training.single_products import single_penalties
from core.transforms.adjustments.registry import wanted_adjustments
from sweep.config.schema import Config
from sweep.data.source import Source
from sweep.experiment.points import Point
from sweep.experiment.seeds import Role, noise_stream, stream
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
from sweep.results.archive import StoredModel
from sweep.worker.cache import Arrays
from sweep.worker.member_data import PASSING_BYTES, MemberData, bytes_of, data_key

TASK_SECONDS = 5.0  # bounds the work that a failure can lose


class Evaluator(MemberData):
    """It trains and scores members, and caches each stage of their training."""

    def __init__(
        self,
        config: Config,
        source: Source,
        *,
        memory: float = PASSING_BYTES,
        run_id: str | None = None,
        neighbours: int = 1,
    ) -> None:
        super().__init__(config, source, memory, run_id, neighbours)
        self._objective = objective_of(config)
        self._matrices = 0
        self._variants: dict[Hashable, Evaluator] = {}  # one at the most

    def answer(self, task: Task | Call) -> Outcome | Answer:
        if isinstance(task, Call):
            self._peers = task.peers
            return Answer(task.function(self, task.argument))
        return self.run(task)

    def call(self, calls: list[Call]) -> list[Any]:
        return [call.function(self, call.argument) for call in calls]

    def variant(self, name: Hashable, source: Source) -> "Evaluator":
        """Give an evaluator of another source, which is kept until one of another name is asked."""
        if name not in self._variants:
            self.make_room(self._memory)
            self._variants = {name: Evaluator(self.config, source, memory=self._cache.budget)}
        return self._variants[name]

    def run(self, task: Task) -> Outcome:
        started = time.perf_counter()
        seconds_before = self._cache.seconds
        matrices_before = self._matrices
        self._peers = task.peers
        self.turn_to(task.member, task.keep)
        results = []
        for unit in task.units:
            results.append(self.evaluate(task.member, *unit))
            if time.perf_counter() - started > TASK_SECONDS:
                break
        return Outcome(
            results,
            time.perf_counter() - started,
            self._cache.seconds - seconds_before,
            self._matrices - matrices_before,
        )

    def evaluate(
        self, member: Member, point: Point, stages: Stages, readout: Floats | None = None
    ) -> Result:
        ensemble = self.config.ensemble
        self._cache.release()
        if member.share:
            return Result(None, None, readouts=self._readouts(member, point))
        _, truth = self.tests(member)
        training = self.training(member)
        scored = self._to_score(member, point, readout)
        if scored is None:  # a singular system is a failed member
            overflow = np.full(ensemble.climate_runs, np.inf if self.source.true_map else np.nan)
            failure = Result(None, None)
            if FORECASTS in stages:
                failure = self._objective.score_failure(ensemble.forecasts)
            climate = (overflow, overflow, overflow < 0) if CLIMATE in stages else None
            return failure._replace(climate=climate)
        trained, arithmetic = scored
        start = self.start_of(member, point, trained)
        bounds = training.bounds(point.parameters["bounds"])
        loop = arithmetic.loop(bounds)
        result = Result(None, None)
        if FORECASTS in stages:
            starts = start.select(slice(ensemble.forecasts))
            known = self.source.measured_futures()
            result = self._objective.score(loop, starts, truth, training, known)
        if CLIMATE in stages:  # a run that needs its bounds is not stable
            unbounded = loop if bounds is None else arithmetic.loop(None)
            mean, peak, stable = self._climate(member, unbounded, start, arithmetic)
            result = result._replace(climate=(mean, peak, stable))
        return result._replace(is_single=arithmetic.is_single)

    def _to_score(
        self, member: Member, point: Point, readout: Floats | None
    ) -> tuple[CommitteeMember, precision.Arithmetic] | None:
        """Train the member, and choose the arithmetic of its runs. A singular system gives None.

        Where float32 is refused, nothing of it remains in the result.
        """
        may_round = self.config.ensemble.precision == "mixed" and not member.fresh
        if may_round and (quick := self._with_single_products(member, point)):
            if (arithmetic := self._guarded(member, quick)).is_single:
                return quick, arithmetic
            may_round = False
        if (trained := self.trained(member, point, readout)) is None:
            return None
        arithmetic = self._guarded(member, trained) if may_round else precision.in_double(trained)
        return trained, arithmetic

    def _with_single_products(self, member: Member, point: Point) -> TrainedNetwork | None:
        if is_simple(point.parameters):
            return None
        network = self.network(member)
        penalties = single_penalties(network, point.parameters)
        readout = train.stacked(self._readouts(member, point, penalties)) if penalties else None
        return None if readout is None else TrainedNetwork(network, readout)

    def _guarded(self, member: Member, trained: CommitteeMember) -> precision.Arithmetic:
        make = partial(precision.probe_of, trained, self.training(member))
        probe = partial(self._cache.get, ("probe", member), make, lambda made: made.nbytes)
        return precision.guarded(trained, probe)

    def _climate(
        self, member: Member, loop: Loop, start: Start, arithmetic: precision.Arithmetic
    ) -> metrics.Climate:
        steps = self.config.ensemble.climate_steps
        training = self.training(member)
        runs = self.for_long_runs(member, start.select(slice(self.config.ensemble.climate_runs)))
        if (system := self.source.true_map) is None:
            key = "yardstick", *data_key(member)
            made = self._cache.get(
                key, lambda: climate_check.Yardstick(training, steps), lambda _: 0
            )
            return climate_check.climate(loop, runs, made)
        # The first step's error would measure only the noise of the measurements.
        if self._with_noise(member.design.system_noise).noise is not None:
            runs = loop.advance(runs, 1)[1]
        return metrics.climate(loop, runs, steps, arithmetic.true_map(system), training)

    def for_long_runs(self, member: Member, start: Start) -> Start:
        """Give a start forcing that goes on for a climate run, if it has any."""
        if start.forcing is None:
            return start
        steps = self.config.ensemble.climate_steps
        forcing = long_future(start.forcing, self.training(member).forcings, steps)
        return start._replace(forcing=forcing)

    def model(self, member: Member, point: Point) -> StoredModel | None:
        """Train the member at this point. A singular system gives None."""
        if (network := self.trained(member, point)) is None:
            return None
        training = self.training(member)
        trained = train.assemble(network, training, point.parameters)
        source = self.source
        settings = {
            "seed": source.seed,
            "sync_steps": training.sync_steps,
            "train_steps": training.train_steps,
            "reservoir": member.reservoir,
            "training_set": member.training_set,
            **point.settings,
        }
        description = source.columns, source.shape, source.layout, source.dt
        return StoredModel.of(trained, *description, settings).knowing(
            source.forcing_columns, training
        )

    def trained(
        self, member: Member, point: Point, readout: Floats | None = None
    ) -> CommitteeMember | None:
        """Solve the regression, unless its `readout` is given, and refine it if the point asks.

        A singular system gives None.
        """
        remainder = self._remainder(member)
        inner: CommitteeMember | None
        if is_simple(point.parameters):
            fit = partial(train.simple_forecast, remainder.training, point.parameters)
            inner = self._cache.get(
                ("simple", member), fit, lambda made: made.nbytes if made else 0
            )
        else:
            inner = self._trained_network(member, point, readout)
        return inner and remainder.around(inner, point.parameters)

    def _trained_network(
        self, member: Member, point: Point, readout: Floats | None
    ) -> TrainedNetwork | None:
        if (solved := self.readout(member, point) if readout is None else readout) is None:
            return None
        network = self.network(member)
        if not asks_for_refining(point.parameters):
            return TrainedNetwork(network, solved)

        def refine() -> Arrays:
            made = train.refine(network, solved, self._remainder(member).training, point.parameters)
            return made.readout, *(made.filter.arrays().values() if made.filter else ())

        key = "refined", member, point.changes
        refined, *of_filter = self._cache.get(key, lambda: self._stored(key, refine), bytes_of)
        arrays = dict(zip(Filter.KEYS, of_filter, strict=False))
        found = Filter.from_arrays(arrays, network) if arrays else None
        return TrainedNetwork(network, refined, filter=found)

    def readout(self, member: Member, point: Point) -> Floats | None:
        """Solve the regression. A singular system gives None."""
        return train.stacked(self._readouts(member, point))

    def _readouts(
        self, member: Member, point: Point, penalties: Sequence[Penalty] = ()
    ) -> list[Floats | None]:
        first, step = member.share or (0, 1)
        member = member._replace(share=None)
        index = member.reservoir, member.training_set
        return train.solve_readouts(
            self.network(member),
            self._remainder(member).training,
            point.parameters,
            noise_streams=partial(noise_stream, self.config.seed, *index, fresh=member.fresh),
            cached=partial(self._matrix, member),
            which=slice(first, None, step),
            penalties=penalties,
        )

    def network(self, member: Member) -> Network:
        """Give the member's network, with its transforms fitted to the member's training set."""
        space = self.source.space

        def draw() -> Network:
            rng = stream(self.config.seed, Role.RESERVOIR, member.reservoir, fresh=member.fresh)
            return draw_network(rng, space, member.design.values)

        def fit() -> Network:
            key = "network", member.design, member.reservoir, member.fresh
            drawn = self._cache.get(key, draw, lambda made: made.nbytes)
            training = self._remainder(member).training
            return train.fit_transforms(drawn, training, space, member.design.values)

        # It is counted in full, since it keeps the drawn network alive.
        return self._cache.get(("fitted network", member), fit, lambda made: made.nbytes)

    def _remainder(self, member: Member) -> Remainder:
        """Give what the member's adjustments leave of its training set."""
        values = member.design.values
        make = partial(remainder_of, self.training(member), values)
        if not wanted_adjustments(values):
            return make()
        key = "remainder", *data_key(member), adjustment_values(values)
        return self._cache.get(key, make, lambda made: made.nbytes)

    def start(self, member: Member) -> Start:
        """Synchronize the network to each test's history."""

        def make() -> Start:
            histories = self.training(member).standardize(self.tests(member)[0])
            return synchronize(self.network(member), histories, self.forcing(member))

        return self._cache.get(("start", member), make, lambda made: made.nbytes)

    def start_of(self, member: Member, point: Point, trained: CommitteeMember) -> Start:
        """Give each test's start at this point. With a filter, it depends on the readout."""

        def make() -> Start:
            histories = self.training(member).standardize(self.tests(member)[0])
            return trained.synchronize(histories, self.forcing(member))

        key = ("filtered start", member, point.changes) if trained.filters else ("start", member)
        return self._cache.get(key, make, lambda made: made.nbytes)

    def _matrix(self, member: Member, key: Hashable, make: Callable[[], Arrays]) -> Arrays:
        key = "matrix", member, key

        def compute() -> Arrays:
            self._matrices += 1
            return make()

        return self._cache.get(key, lambda: self._stored(key, compute), bytes_of)
