"""Small sweeps, and a way to run the real scheduler, strategies and store without starting Ray."""

import os
import subprocess
import sys
from pathlib import Path

import pandas as pd

import sweep
from sweep.cluster.executors.inline import InlinePool
from sweep.config.loading import load_config
from sweep.data.opening import open_source
from sweep.driver import run as driver
from sweep.driver.outputs import Outputs
from sweep.experiment.costs import Costs
from sweep.results.folder import write_store
from sweep.results.summary import Summarizer, write_summary
from sweep.worker.evaluator import Evaluator

# Makes Numba compile for a CPU with AVX2 and no AVX-512.
HASWELL = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,+sse4.1,+sse4.2,+popcnt,+lzcnt,+f16c",
}


AWKWARD_NAMES = ["<b>a&b</b>", "=1+1", "50%_x", "../../$x^$"]
SWEEP = str(Path(sys.executable).with_name("sweep"))


def command(*arguments, cwd, prefix=(), **settings):
    return subprocess.run(
        [*prefix, SWEEP, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | settings,
        capture_output=True,
        text=True,
        timeout=600,
    )


def assert_same_numbers(one, other):
    for table in (lambda run: run.summary, sweep.Run.forecasts, sweep.Run.climate):
        pd.testing.assert_frame_equal(table(one), table(other), check_exact=True)


def small(**changes):
    """A coarse KS problem of a few milliseconds a member and point, with mixed stability."""
    return {
        "name": "small",
        "system": {"grid_points": 16},
        "reservoir": {"nodes": 64, "input_scale": 0.4, "bias_scale": 0.4},
        "ensemble": {
            "reservoirs": 3,
            "training_sets": 2,
            "sync_steps": 30,
            "train_steps": 2000,
            "forecasts": 7,
            "forecast_steps": 300,
            "climate_runs": 3,
            "climate_steps": 600,
        },
        "family": [
            {"name": "lmnt", "tikhonov": 1e-9, "lmnt": {"log10": [-7, -1], "step": 2}},
            {"name": "noise", "tikhonov": 1e-9, "noise": [1e-5, 1e-2]},
        ],
    } | changes


def run_inline(table, folder, *, workers=1, memory=1e9, watch=lambda: None):
    """Returns the store. `watch` may raise to interrupt the run."""
    config, source = open_source(load_config(table))
    pool = InlinePool([Evaluator(config, source, memory=memory) for _ in range(workers)])
    with write_store(folder, config, driver.new_manifest(config, source)) as store:
        try:
            strategy, costs = (
                driver.open_strategy(store),
                Costs(config, source.space),
            )
            started = pool.clock()
            budget = driver.new_budget(store, source, Outputs(), started, workers)
            driver.search(
                store, strategy, pool, costs, watch, quiet=True, started=started, budget=budget
            )
            write_summary(store, Summarizer(store).rows())
            store.manifest.status = "finished"
        finally:
            store.flush()
    return store
