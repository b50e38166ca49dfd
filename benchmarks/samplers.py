"""Each sampler against random search, through the study's own loop, on a small Lorenz 96 problem.

python -m benchmarks.samplers [--first-seed N] [--seeds N] [SAMPLER]...
"""

import argparse
import importlib.util
import tempfile
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from sweep.results.selection import winners
from sweep.search.samplers import SAMPLERS
from tests.searching import search_inline

TRIALS = 100
FAMILY = {
    "name": "five",
    "tikhonov": {"log10": [-12, -2]},
    "jacobian": {"log10": [-8, 0]},
    "reservoir": {
        "input_scale": {"log10": [-2, 0.5]},
        "spectral_radius": {"linear": [0.01, 1.5]},
        "leak_rate": {"linear": [0.1, 1]},
    },
}
PROBLEM = {
    "system": {"kind": "lorenz96", "sites": 5, "lyapunov_time": 2.1},
    "reservoir": {"nodes": 50, "degree": 10, "bias_scale": 0.5},
    "ensemble": {
        "reservoirs": 6,
        "training_sets": 1,
        "sync_steps": 30,
        "train_steps": 1000,
        "forecasts": 15,
        "forecast_steps": 600,
        "climate_runs": 2,
        "climate_steps": 600,
    },
}


def study(sampler, seed):
    """The winner's stable runs and median valid steps, and the processor's seconds."""
    search = {"strategy": "optuna", "sampler": sampler, "trials": TRIALS, "parallel": 1}
    started = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        table = PROBLEM | {"seed": seed, "search": search, "family": [FAMILY]}
        store = search_inline(table, Path(folder))
    stable, steps, _ = store.objective.merit(store.scores[winners(store)["five"].id])
    return (stable, steps), time.process_time() - started


def main(names, seeds):
    print("sampler  all stable  valid steps  × random's  better  worse  seconds a study")
    baseline = None
    for name in dict.fromkeys(["random", *names]):
        if name == "gp" and not importlib.util.find_spec("torch"):
            print("gp       needs torch")
            continue
        merits, seconds = zip(*(study(name, seed) for seed in seeds), strict=True)
        baseline = baseline or merits
        pairs = list(zip(merits, baseline, strict=True))
        print(
            f"{name:<9}{sum(stable == 12 for stable, _ in merits):>10}"
            f"{np.median([steps for _, steps in merits]):>13.1f}"
            f"{np.median([own[1] / other[1] for own, other in pairs]):>12.2f}"
            f"{sum(own > other for own, other in pairs):>8}"
            f"{sum(own < other for own, other in pairs):>7}{np.median(seconds):>17.1f}",
            flush=True,
        )


if __name__ == "__main__":
    threadpool_limits(1)
    parser = argparse.ArgumentParser()
    parser.add_argument("samplers", nargs="*", default=list(SAMPLERS))
    parser.add_argument("--first-seed", type=int, default=10)  # no setting was chosen on 10 to 19
    parser.add_argument("--seeds", type=int, default=10)
    given = parser.parse_args()
    main(given.samplers, range(given.first_seed, given.first_seed + given.seeds))
