"""`sweep.auto` on clean flows, with its defaults. Each is integrated in steps of a fifth of `dt`.

python -m benchmarks.clean [NAME]...
"""

import logging
import sys
import tempfile
from pathlib import Path

import numpy as np

import sweep
from benchmarks.automatic import covered, timed_auto
from tests.flows import FineLorenz63, FineLorenz96, trajectories, valid_steps

STARTS, KNOWN, LYAPUNOV_TIMES = 20, 300, 45


def rossler(u):
    x, y, z = u
    return [-y - z, x + 0.2 * y, 0.2 + z * (x - 5.7)]


def thomas(u):
    return np.sin(np.roll(u, -1, axis=0)) - 0.18 * u


def flow(rhs, initial, dt):
    return sweep.define_system(rhs=rhs, initial=initial, dt=dt, substeps=5)


# The system, its largest Lyapunov exponent, the training rows, and the error that ends a forecast.
CASES = {
    "lorenz63": (FineLorenz63(), 0.906, 10_000, 0.3),
    "polyprop": (FineLorenz63(dt=2**-6), 0.906, 4096, 0.5),
    "rossler": (flow(rossler, [1, 1, 0], 0.1), 0.071, 10_000, 0.3),
    "thomas": (flow(thomas, [1, 0, 0.2], 0.3), 0.037, 10_000, 0.3),
    "lorenz96": (FineLorenz96(dt=0.01), 1.67, 20_000, 0.3),
}


def measure(name):
    system, exponent, rows, threshold = CASES[name]
    with tempfile.TemporaryDirectory() as scratch:  # a file does not say what it holds
        np.save(Path(scratch, "series.npy"), trajectories(system, 1, rows)[0])
        model, seconds = timed_auto(Path(scratch, "series.npy"))
    steps = round(LYAPUNOV_TIMES / (exponent * system.dt))
    tests = trajectories(system, STARTS, KNOWN + steps, seed=1)
    valid = valid_steps(model, tests, KNOWN, threshold) * exponent * system.dt
    print(f"{name}: {valid:.1f} Lyapunov times, in {seconds:.0f} s, by {model}")
    inside = np.mean([covered(model, rows[:KNOWN], rows[KNOWN:]) for rows in tests])
    print(f"  The 90% band holds {inside:.1%}.")
    print(f"  {model.verdict.splitlines()[-1]}", flush=True)


if __name__ == "__main__":
    logging.getLogger("sweep").setLevel(logging.ERROR)
    for case in sys.argv[1:] or CASES:
        measure(case)
