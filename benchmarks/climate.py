"""Whether the long paths of `sweep.auto`'s models keep the climate, and their Lyapunov exponents.

python -m benchmarks.climate [NAME]...
"""

import logging
import sys

import numpy as np

import sweep
from core.scoring.climate_check import Yardstick
from core.systems.base import simulate
from core.systems.kuramoto_sivashinsky import KuramotoSivashinsky
from core.systems.lorenz63 import Lorenz63
from core.systems.lorenz96 import Lorenz96
from core.systems.mackey_glass import MackeyGlass
from core.training.sets import training_set

PATHS = 10
STEPS = 50_000
CASES = {  # the system, its rows, and the noise on them in standard deviations
    "lorenz63": (Lorenz63(), 10_000, 0),
    "noisy-lorenz63": (Lorenz63(), 10_000, 0.05),
    "mackey-glass": (MackeyGlass(), 5000, 0),
    "ks": (KuramotoSivashinsky(), 20_000, 0),
    "lorenz96": (Lorenz96(dt=0.02), 10_000, 0),
}


def width_errors(rows, data):
    """By what share the standard deviation is off: of the worst channel, and of all together."""
    worst = np.abs(rows.std(axis=0) / data.std(axis=0) - 1).max()
    return worst, abs(np.sqrt(rows.var(axis=0).sum() / data.var(axis=0).sum()) - 1)


def measure(name):
    system, rows, noise = CASES[name]
    rng = np.random.default_rng(0)
    channels = system.observed or slice(None)
    data = simulate(system, rng.spawn(1), rows)[0][:, channels]
    more = simulate(system, rng.spawn(PATHS), STEPS // 2)[..., channels]
    data = data + noise * data.std(axis=0) * rng.normal(size=data.shape)
    model = sweep.auto(data, quiet=True)
    late = model.paths(data, STEPS, PATHS)[:, STEPS // 2 :]
    training = training_set(data, 100, scored=False)
    check = Yardstick(training, STEPS)
    passed = sum(check.accepts(training.standardize(path[-check.length :])) for path in late)
    forecast = width_errors(model.forecast(data, STEPS)[STEPS // 2 :], data)
    values, errors = np.array(model.lyapunov_exponents(data, 3)) / system.dt
    print(f"{name}: {model}\n  {model.verdict.splitlines()[-1]}")
    print(f"  {passed} of {PATHS} paths pass the climate check")
    for label, (worst, together) in (
        ("the worst path", np.max([width_errors(path, data) for path in late], axis=0)),
        ("all paths", width_errors(np.concatenate(late), data)),
        ("the forecast", forecast),
        ("the worst true run", np.max([width_errors(run, data) for run in more], axis=0)),
        ("all true runs", width_errors(np.concatenate(more), data)),
    ):
        print(f"  s.d. of {label}: {together:.1%} off, and {worst:.1%} in the worst channel")
    print(f"  exponents {np.round(values, 3)} ± {np.round(errors, 3)}", flush=True)


if __name__ == "__main__":
    logging.getLogger("sweep").setLevel(logging.ERROR)
    for case in sys.argv[1:] or CASES:
        measure(case)
