"""A race against the exhaustive grid, on 99 points of a scaled-down KS problem, at five seeds.

python -m tests.benchmarks.race [FOLDER]     a named folder keeps the grids for next time
"""

import json
import sys
import tempfile
import time
from pathlib import Path

from threadpoolctl import threadpool_limits

from sweep.results.folder import read_store
from sweep.results.selection import merit, winners
from tests.support import run_inline, small

PROBLEM = {
    "system": {"grid_points": 32},
    "reservoir": {"nodes": 200},
    "ensemble": {
        "reservoirs": 10,
        "training_sets": 4,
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


def timed(strategy, seed, folder):
    """The store, and the processor's seconds: preparing members and deciding included."""
    note = folder / "seconds.json"
    if not note.exists():
        started = time.process_time()
        run_inline(
            PROBLEM | {"seed": seed, "search": {"strategy": strategy, "confirm": False}}, folder
        )
        note.write_text(json.dumps(time.process_time() - started))
    return read_store(folder), json.loads(note.read_text())


def main():
    threadpool_limits(1)
    print("seed  grid winner     race winner     same point  work")
    with tempfile.TemporaryDirectory() as scratch:
        run_inline(small(), Path(scratch) / "warm-up")
        grids = Path(sys.argv[1] if len(sys.argv) > 1 else scratch)
        for seed in range(5):
            grid, grid_seconds = timed("grid", seed, grids / f"grid-{seed}")
            race, race_seconds = timed("race", seed, Path(scratch) / f"race-{seed}")
            points = [winners(store)["lmnt"] for store in (grid, race)]
            merits = [merit(grid.scores[point.id]) for point in points]
            cells = [
                f"{n}/200, {steps * grid.manifest.time_per_step:.3f}  " for n, steps, _ in merits
            ]
            print(
                f"{seed:<6}{''.join(cells)}{points[0] == points[1]!s:<12}"
                f"{race_seconds:.1f} s of {grid_seconds:.0f} s = {race_seconds / grid_seconds:.1%}",
                flush=True,
            )


if __name__ == "__main__":
    main()
