"""Whether `auto` keeps its `seconds`: small and large data, with and without a run folder.

python -m benchmarks.seconds [DATA]...

Each call has a process of its own, so it loads its kernels as a user's first call does. A call
fails if it takes more than a half longer than it was given, and has not warned of that.
"""

import json
import logging
import os
import subprocess
import sys
import tempfile
import time
from logging.handlers import BufferingHandler
from pathlib import Path

import numpy as np

import sweep
from core.systems.base import simulate
from core.systems.lorenz63 import Lorenz63
from core.systems.lorenz96 import Lorenz96

CALLS = [(2, False), (5, False), (15, False), (5, True), (20, True)]  # seconds, and with a folder
DATA = {
    "small": lambda rng: simulate(Lorenz63(), [rng], 2000)[0][:, :1],
    "noisy": lambda rng: simulate(Lorenz63(), [rng], 10_000)[0] + rng.normal(size=(10_000, 3)),
    "long": lambda rng: simulate(Lorenz63(), [rng], 500_000)[0],
    "wide": lambda rng: simulate(Lorenz96(sites=200), [rng], 30_000)[0],
}


def one_call(path, seconds, out):
    """Time one call in this process, and print what came of it as JSON."""
    series = np.load(path)
    warnings = BufferingHandler(1000)
    logging.getLogger("sweep").addHandler(warnings)
    auto = sweep.auto  # which imports the libraries
    started = time.perf_counter()
    model = auto(series, seconds=float(seconds), trials=500, out=out or None, quiet=True)
    messages = (record.getMessage() for record in warnings.buffer)
    outcome = {
        "took": time.perf_counter() - started,
        "warning": next((text for text in messages if "cannot be kept" in text), ""),
        "members": len(model.settings["committee"]),
        "rows": model.settings["train_steps"],
        "error": model.settings["held_out_errors"]["this model"],
    }
    print(json.dumps(outcome))


def in_new_process(path, seconds, has_folder):
    with tempfile.TemporaryDirectory() as folder:
        arguments = "--call", path, str(seconds), f"{folder}/run" * has_folder
        printed = subprocess.check_output(
            [sys.executable, "-m", "benchmarks.seconds", *arguments],
            env=os.environ | {"MLFLOW_TRACKING_URI": f"sqlite:///{folder}/mlflow.db"},
        )
    return json.loads(printed.splitlines()[-1])


def main(names):
    failures = 0
    print("data   seconds  folder   took  members     rows    error")
    with tempfile.TemporaryDirectory() as folder:
        for name in names or DATA:
            path = Path(folder, f"{name}.npy")
            np.save(path, DATA[name](np.random.default_rng(0)))
            in_new_process(path, 3, False)  # compiles whatever this data needs
            for seconds, has_folder in CALLS:
                found = in_new_process(path, seconds, has_folder)
                has_failed = found["took"] > 1.5 * seconds and not found["warning"]
                failures += has_failed
                print(
                    f"{name:<7}{seconds:>7}  {'yes' if has_folder else 'no':<6}"
                    f"{found['took']:>7.1f}{found['members']:>9}{found['rows']:>9,}"
                    f"{found['error']:>9.2g}  {'TOO LONG' if has_failed else found['warning']}",
                    flush=True,
                )
    return failures


if __name__ == "__main__":
    if sys.argv[1:2] == ["--call"]:
        one_call(*sys.argv[2:])
    else:
        sys.exit(main(sys.argv[1:]) > 0)
