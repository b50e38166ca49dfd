"""Time and memory from the arithmetic alone. Good to a factor of about two."""

import math

from sweep.config.schema import Ensemble
from sweep.experiment.points import Point
from sweep.experiment.work import CLIMATE, FORECASTS, Stages

_WORKER_BYTES = 350e6  # the interpreter, Ray and Numba
_FLOPS = 35e9  # a second, on one core
_STEP_SECONDS = 1e-6  # of a closed-loop step, besides its readout
_TYPICAL_VALID_STEPS = 300


class Costs:
    def __init__(self, ensemble: Ensemble, dimension: int) -> None:
        self._ensemble, self._dimension = ensemble, dimension

    def unit_seconds(self, point: Point, stages: Stages) -> float:
        """A stable point on a prepared member."""
        ensemble, features = self._ensemble, self._features(point)
        steps = (CLIMATE in stages) * ensemble.climate_runs * ensemble.climate_steps
        if FORECASTS in stages:
            steps += ensemble.forecasts * min(ensemble.forecast_steps, _TYPICAL_VALID_STEPS)
        flops = features**3 / 2 + 2 * self._dimension * features * steps
        return 1e-3 + flops / _FLOPS + steps * _STEP_SECONDS * point.nodes / 1000

    def moments_seconds(self, point: Point) -> float:
        return self._ensemble.train_steps * (self._features(point) ** 2 / _FLOPS + 5e-6)

    def lmnt_seconds(self, point: Point, steps: int, samples: int | str) -> float:
        train_steps, nodes = self._ensemble.train_steps, point.nodes
        count = {"all": train_steps, "mean": 1}[samples] if isinstance(samples, str) else samples
        reached, flops = nodes / self._dimension, 0.0
        for _ in range(steps):
            flops += self._dimension * count * (2 * reached) ** 2
            missed = math.exp(-point.degree * reached / nodes)
            reached = nodes - (nodes - reached * (point.leak_rate < 1)) * missed
        if steps > 1:  # or by way of `core.models.deep_lags`
            flops = min(flops, 5 * count * (steps - 1) * (point.degree + 1) * nodes**2)
        return 1.2 * flops / _FLOPS + train_steps * 1e-5

    def preparing_seconds(self, point: Point) -> float:
        """The matrices that this point needs, for one member."""
        penalties = (self.lmnt_seconds(point, k, samples) for _, k, samples in point.penalties)
        return self.moments_seconds(point) + sum(penalties)

    def matrix_bytes(self, point: Point) -> float:
        return 4.0 * self._features(point) ** 2

    def working_bytes(self, point: Point) -> float:
        """A worker's peak without a cache: the matrices in use, the solver's copies, the series."""
        ensemble = self._ensemble
        rows = 3 * ensemble.train_steps + 2 * ensemble.forecasts * ensemble.forecast_steps
        matrices = (7 + len(point.penalties)) * self.matrix_bytes(point)
        return _WORKER_BYTES + matrices + 8 * rows * self._dimension

    def _features(self, point: Point) -> int:
        return 1 + self._dimension + 2 * point.nodes
