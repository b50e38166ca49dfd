"""Where a sweep's training and test series come from."""

from dataclasses import dataclass

import numpy as np

from core.arrays import Floats
from core.systems.base import System, simulate
from core.systems.kuramoto_sivashinsky import KuramotoSivashinsky
from sweep.config.checks import size_problems
from sweep.config.loading import refuse
from sweep.config.schema import Config, Ensemble
from sweep.errors import InputError
from sweep.seeds import Role, stream

_PAPER_LENGTH, _PAPER_LYAPUNOV_TIME = 22.0, 20.83


@dataclass(frozen=True)
class Source:
    """Series in physical units. It travels to every worker, so it holds seeds, not series."""

    system: System
    dimension: int
    dt: float
    lyapunov_time: float | None
    seed: int
    ensemble: Ensemble
    fingerprint: str = ""  # of whatever the series depend on that the config does not show

    @property
    def time_unit(self) -> str:
        """Of valid times."""
        return "Lyapunov times" if self.lyapunov_time else "time units"

    def training_series(self, index: int, fresh: bool) -> Floats:
        """(sync_steps + train_steps + 1, M)."""
        length = self.ensemble.sync_steps + self.ensemble.train_steps + 1
        return self._simulate(Role.TRAINING_SET, range(index, index + 1), fresh, length)[0]

    def test_series(self, fresh: bool) -> tuple[Floats, Floats]:
        """Histories (tests, sync_steps + 1, M), and what follows (forecasts, forecast_steps, M).

        Forecast i and climate run i both start from history i.
        """
        ensemble = self.ensemble
        tests, known = max(ensemble.forecasts, ensemble.climate_runs), ensemble.sync_steps + 1
        series = self._simulate(Role.TEST, range(tests), fresh, known + ensemble.forecast_steps)
        return series[:, :known].copy(), series[: ensemble.forecasts, known:].copy()

    def _simulate(self, role: Role, indices: range, fresh: bool, length: int) -> Floats:
        streams = [stream(self.seed, role, index, fresh=fresh) for index in indices]
        series = simulate(self.system, streams, length)
        if not np.isfinite(series).all():
            raise InputError(
                "system: the true trajectory overflowed; lower system.dt or refine the grid"
            )
        return series


def open_source(config: Config) -> tuple[Config, Source]:
    """The source, and the config with whatever it had left for the source to decide."""
    section = config.system
    refuse(config.name, size_problems(config, section.grid_points))
    system = KuramotoSivashinsky(
        length=section.length, grid_points=section.grid_points, dt=section.dt
    )
    if section.lyapunov_time is None and section.length == _PAPER_LENGTH:
        section = section.model_copy(update={"lyapunov_time": _PAPER_LYAPUNOV_TIME})
    return config.model_copy(update={"system": section}), Source(
        system, section.grid_points, section.dt, section.lyapunov_time, config.seed, config.ensemble
    )
