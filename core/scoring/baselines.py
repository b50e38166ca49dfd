"""The simple forecasts that a model has to beat."""

from collections.abc import Sequence

from core.arrays import Floats
from core.models.simple.registry import BASELINES, fit_simple


def forecasts(trajectories: Sequence[Floats], histories: Floats, steps: int) -> dict[str, Floats]:
    """Fit each to standardized trajectories, and give its (runs, steps, M) under its title."""
    fitted = (fit_simple(kind, trajectories, histories.shape[1]) for kind in BASELINES)
    return {one.title: one.copying(steps).forecast(histories, steps) for one in fitted}
