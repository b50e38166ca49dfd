"""What one point has scored on the members of an ensemble."""

from typing import Any

import numpy as np

from core.arrays import Bools
from sweep.config.schema import Ensemble
from sweep.experiment.work import CLIMATE, FORECASTS

_ARRAYS = ("valid_steps", "capped_error", "error", "map_error_mean", "map_error_max", "stable")


class PointScores:
    """Arrays of (members, tests). A member's row means something only where `done` says so."""

    def __init__(self, ensemble: Ensemble) -> None:
        forecasts_shape = ensemble.members, ensemble.forecasts
        climate_shape = ensemble.members, ensemble.climate_runs
        self.done: Bools = np.zeros((2, ensemble.members), bool)  # by stage
        self.is_single: Bools = np.zeros_like(self.done)  # whether those runs were in float32
        self.valid_steps = np.zeros(forecasts_shape, np.int32)
        self.cap = ensemble.forecast_steps
        # NaN unless a forecast reached the cap, and in rows stored before this was measured.
        self.capped_error = np.full(forecasts_shape, np.nan, np.float32)
        # Where the objective measures no error, this stays zero, and so takes no memory.
        self.error = np.zeros(forecasts_shape, np.float32)
        self.map_error_mean = np.zeros(climate_shape)
        self.map_error_max = np.zeros(climate_shape)
        self.stable: Bools = np.zeros(climate_shape, bool)

    def __getstate__(self) -> tuple[dict[str, Any], Bools]:
        """Leave out the rows that mean nothing, for the way to a worker."""
        met = self.done[FORECASTS] | self.done[CLIMATE]
        return vars(self) | {name: getattr(self, name)[met] for name in _ARRAYS}, met

    def __setstate__(self, state: tuple[dict[str, Any], Bools]) -> None:
        values, met = state
        vars(self).update(values)
        for name in _ARRAYS:
            setattr(self, name, np.zeros((len(met), values[name].shape[1]), values[name].dtype))
            getattr(self, name)[met] = values[name]

    @property
    def complete(self) -> bool:
        return bool(self.done.all())
