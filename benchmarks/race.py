"""A race and its survey against the exhaustive grid, on a scaled-down KS problem, at five seeds.

python -m benchmarks.race [FOLDER]     a named folder keeps the grids for next time
"""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from sweep.experiment.work import CLIMATE
from sweep.results.folder import read_store
from sweep.results.selection import winners
from tests.searching import search_inline
from tests.support import small

PROBLEM = {
    "system": {"grid_points": 32},
    "reservoir": {"nodes": 200},
    "ensemble": {
        "reservoirs": 10,
        "training_sets": 2,
        "train_steps": 8000,
        "forecast_steps": 1000,
        "climate_steps": 6000,
    },
    "family": [
        {
            "name": "lmnt",
            "tikhonov": {"log10": [-16, -6], "step": 1},
            "lmnt": {"log10": [-8, -4], "step": 0.5},
            "lmnt_samples": 100,
        }
    ],
}


def timed(search, seed, folder):
    """The store, and the processor's seconds: preparing members and deciding included."""
    note = folder / "seconds.json"
    if not note.exists():
        started = time.process_time()
        search_inline(PROBLEM | {"seed": seed, "search": search}, folder)
        note.write_text(json.dumps(time.process_time() - started))
    return read_store(folder), json.loads(note.read_text())


def compare(seed, grids, scratch):
    grid, grid_seconds = timed({"strategy": "grid"}, seed, grids / f"grid-{seed}")
    race, seconds = timed({"strategy": "race", "survey": True}, seed, scratch / f"race-{seed}")
    truth = np.array([grid.scores[key].stable.mean() for key in race.entries])
    estimates, low, high, _ = np.transpose([entry.survey for entry in race.entries.values()])
    runs = np.mean([race.scores[key].done[CLIMATE].mean() for key in race.entries])
    covered = np.mean((low - 0.005 <= truth) & (truth <= high + 0.005))
    print(
        f"{seed:<6}{winners(grid) == winners(race)!s:<13}{np.abs(estimates - truth).mean():<14.3f}"
        f"{covered:<9.0%}{runs:<14.1%}{seconds:.0f} s of {grid_seconds:.0f} s",
        flush=True,
    )


def main():
    threadpool_limits(1)
    print("seed  same winner  survey's error covered  climate runs  work")
    with tempfile.TemporaryDirectory() as scratch:
        search_inline(small(), Path(scratch) / "warm-up")
        for seed in range(5):
            compare(seed, Path(sys.argv[1] if len(sys.argv) > 1 else scratch), Path(scratch))


if __name__ == "__main__":
    main()
