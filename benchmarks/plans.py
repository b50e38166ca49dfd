"""`sweep plan` against the whole command that it foresees, on two workers.

python -m benchmarks.plans FOLDER [PRESET]...     by default, every race and study
"""

import subprocess
import sys
import time
from pathlib import Path

from benchmarks.service import SWEEP
from sweep import presets
from sweep.config.loading import load_config
from sweep.data.opening import open_source
from sweep.planning.estimate import estimate

WORKERS = 2


def compare(name, folder):
    planned = estimate(*open_source(load_config(name))).on(WORKERS)
    (folder / name).mkdir(parents=True)  # a run that resumed would prove nothing
    started = time.perf_counter()
    command = [SWEEP, "run", name, f"--workers={WORKERS}"]
    subprocess.run(command, cwd=folder / name, capture_output=True, check=True)
    taken = time.perf_counter() - started
    print(
        f"{name:<16}{taken:6.0f} s, planned {planned:.0f} s, {planned / taken - 1:+.0%}", flush=True
    )


if __name__ == "__main__":
    selective = (name for name in presets.paths() if load_config(name).search.needs.selective)
    for name in sys.argv[2:] or selective:
        compare(name, Path(sys.argv[1]))
