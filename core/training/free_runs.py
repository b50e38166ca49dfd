"""Free runs of a forced model: given its forcing, but none of the true rows after its start."""

import numpy as np

from core.arrays import WORST, Bounds, Floats
from core.forcing import Forcing
from core.models.forecaster import Forecaster
from core.training.sets import TrainingSet

_RUNS = 16
_LEAST_ERROR = 1e-16


def free_runs(
    model: Forecaster, histories: Floats, forcing: Forcing, steps: int, bounds: Bounds = None
) -> Floats:
    """Continue standardized histories, (runs, steps, M)."""
    start = model.synchronize(histories, forcing)
    return model.loop(bounds).advance(start, steps)[0].swapaxes(0, 1)


def training_error(
    model: Forecaster, training: TrainingSet, steps: int, bounds: Bounds = None
) -> float:
    """Give the root mean square error of runs all along the longest training trajectory."""
    series = max(training.trajectories, key=len)
    known = training.sync_steps + 1
    steps = min(steps, len(series) - known)
    firsts = np.linspace(0, len(series) - known - steps, _RUNS).astype(int)
    rows = firsts[:, None] + np.arange(known + steps)
    histories, truth = np.split(series[rows], [known], axis=1)
    forcing = Forcing(*np.split(max(training.forcings, key=len)[rows], [known], axis=1))
    with np.errstate(all="ignore"):  # an unstable run overflows
        misses = np.fmin(np.abs(free_runs(model, histories, forcing, steps, bounds) - truth), WORST)
    return max(float(np.sqrt(np.mean(misses**2))), _LEAST_ERROR)
