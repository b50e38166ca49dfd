"""The driver's time for a race, as the grid gets finer. Results are made up, and cost nothing."""

import tempfile
import time
from pathlib import Path

import numpy as np

from sweep.config.loading import load_config
from sweep.data.opening import open_source
from sweep.driver.run import new_manifest
from sweep.experiment.work import FORECASTS, Result
from sweep.results.folder import Store
from sweep.search.race import Race

MEMBERS, FORECAST_COUNT = 40, 10


def answer(store, request, luck, rng):
    """Forecasts last longest where runs are unstable, along a ridge, as with the paper's βs."""
    values = request.point.parameters
    x, y = (1 + np.log10(values[key]) / 10 for key in ("jacobian", "tikhonov"))
    usual = 600 * np.exp(-4 * (x - 0.25) ** 2 - 4 * max(y - 0.5, 0) ** 2)
    for member in request.members:
        steps = usual * np.exp(luck[member] + rng.normal(0, 0.1, FORECAST_COUNT))
        stable = np.array([x > 0.4 + 0.1 * luck[member, 0]])
        is_forecast = FORECASTS in request.stages
        result = Result(steps.astype(int), None) if is_forecast else Result(None, (0, 0, stable))
        store.scores.add(request.point.id, member, result)


def race(side, folder):
    axis = {"log10": [-10, 0], "step": 10 / (side - 1)}
    ensemble = {"reservoirs": MEMBERS // 4, "training_sets": 4, "forecasts": FORECAST_COUNT}
    table = {"system": {"kind": "lorenz63", "lyapunov_time": 1}, "search": {"strategy": "race"}}
    table |= {"ensemble": ensemble | {"climate_runs": 1}}
    config, source = open_source(
        load_config(table | {"family": [{"tikhonov": axis, "jacobian": axis}]})
    )
    store, rng = Store(folder, config, new_manifest(config, source)), np.random.default_rng(0)
    luck = rng.normal(0, 0.2, (MEMBERS, FORECAST_COUNT))
    started, answering, rounds = time.process_time(), 0.0, 0
    for requests in Race(store).jobs(1)[0]:
        before = time.process_time()
        for request in requests:
            answer(store, request, luck, rng)
        answering, rounds = answering + time.process_time() - before, rounds + 1
    seconds = time.process_time() - started - answering
    print(
        f"{len(store.entries):>8,} points: {rounds} rounds, {seconds:.1f} s of deciding", flush=True
    )


def deciding():
    with tempfile.TemporaryDirectory() as folder:
        for side in (30, 59, 316):
            race(side, Path(folder))
