"""Time and memory from the arithmetic alone. Good to a factor of about two."""

from functools import lru_cache

from core.space import Space
from core.training.cost import Cost, network_cost
from core.training.penalties.base import Penalty
from core.training.refining.cost import RefiningCost
from core.training.refining.parameters import asks_for_refining
from sweep.config.schema import Config
from sweep.experiment.points import Design, Point, extremes
from sweep.experiment.work import CLIMATE, FORECASTS, Stages

_WORKER_BYTES = 350e6  # the interpreter, Ray and Numba
_FLOPS = 35e9  # a second, on one core
_TYPICAL_VALID_STEPS = 300


@lru_cache(maxsize=1024)
def _cost(design: Design, space: Space) -> Cost:
    return network_cost(space, design.values)


@lru_cache(maxsize=1024)
def _refining_cost(design: Design, space: Space) -> RefiningCost | None:
    if not asks_for_refining(design.values):
        return None
    return RefiningCost.of(space, design.values, _cost(design, space))


class Costs:
    def __init__(self, config: Config, space: Space) -> None:
        self._config = config
        self._ensemble = config.ensemble
        self._space = space
        self._unit_seconds = lru_cache(maxsize=4096)(self._design_seconds)

    def unit_seconds(self, point: Point, stages: Stages) -> float:
        """Estimate the time of a stable point on a prepared member."""
        return self._unit_seconds(point.design, stages)

    def _design_seconds(self, design: Design, stages: Stages) -> float:
        ensemble = self._ensemble
        cost = _cost(design, self._space)
        steps = (CLIMATE in stages) * ensemble.climate_runs * ensemble.climate_steps
        if FORECASTS in stages:
            steps += ensemble.forecasts * min(ensemble.forecast_steps, _TYPICAL_VALID_STEPS)
        flops = cost.regressions * cost.features**3 / 2 + steps * cost.step_flops
        if refining := _refining_cost(design, self._space):
            flops += refining.training_flops(ensemble.train_steps)
            flops += bool(stages) * ensemble.tests * refining.history_flops(ensemble.sync_steps)
        return 1e-3 + flops / _FLOPS

    def moments_seconds(self, point: Point) -> float:
        cost = self._of(point)
        return cost.regressions * self._samples(cost) * (cost.features**2 / _FLOPS + 5e-6)

    def penalty_seconds(self, point: Point, penalty: Penalty) -> float:
        cost = self._of(point)
        samples = self._samples(cost)
        return cost.regressions * (1.2 * penalty.flops(cost, samples) / _FLOPS + samples * 1e-5)

    def preparing_seconds(self, point: Point) -> float:
        """Estimate the time of the matrices that this point needs, for one member."""
        penalties = (self.penalty_seconds(point, penalty) for penalty in point.penalties)
        return self.moments_seconds(point) + sum(penalties)

    def features(self, point: Point) -> int:
        return self._of(point).features

    def regressions(self, point: Point) -> int:
        return self._of(point).regressions

    def working_bytes(self) -> float:
        """Estimate a worker's peak without a cache: matrices, the solver's copies, and series."""
        ensemble = self._ensemble
        rows = 3 * ensemble.train_steps + 2 * ensemble.forecasts * ensemble.forecast_steps
        matrices = max(map(self.matrix_bytes, extremes(self._config)))
        return _WORKER_BYTES + matrices + 8 * rows * self._space.dimension

    def matrix_bytes(self, point: Point) -> float:
        cost = self._of(point)
        matrices = (6 + cost.regressions * (1 + len(point.penalties))) * 4.0 * cost.features**2
        refining = _refining_cost(point.design, self._space)
        return matrices + (refining.track_bytes(self._ensemble.train_steps) if refining else 0)

    def _samples(self, cost: Cost) -> int:
        return max(self._ensemble.train_steps, cost.least_samples)

    def _of(self, point: Point) -> Cost:
        return _cost(point.design, self._space)
