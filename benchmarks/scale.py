"""The paper's grids on up to 10,000 simulated workers, and the simulation against real runs.

python -m benchmarks.scale check               a smaller race and grid, on real workers too
python -m benchmarks.scale FOLDER [PRESET]...  the curves, from a run of `table4-race-mixed`
"""

import itertools
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import prices
from benchmarks.simulation import Oracle, SimulatedPool
from sweep.config.loading import load_config
from sweep.data.opening import open_source
from sweep.driver import run as driver
from sweep.experiment.costs import Costs
from sweep.results.folder import read_store, write_store
from sweep.results.selection import winners
from sweep.results.summary import Summarizer, write_summary

CURVES = {"table4-race-mixed": (2, 20, 200, 1000, 10_000), "table4-grid-mixed": (200, 1000, 10_000)}
ROUNDS = 3
SMALLER = {
    "ensemble": {"reservoirs": 5, "training_sets": 2, "train_steps": 5000, "climate_steps": 8000},
    "family": [
        {"name": "lmnt", "tikhonov": [1e-15, 1e-11], "lmnt": {"log10": [-9, -6], "step": 1}},
        {"name": "noise", "tikhonov": [1e-15, 1e-11], "noise": {"log10": [-8, -6], "step": 1}},
    ],
}


def carry_out(store, source, pool, started):
    """From the workers' start to the stored summary."""
    summarizer, costs = Summarizer(store), Costs(store.config, source.space)
    given = store, driver.open_strategy(store), pool, costs, lambda: None
    driver.search(*given, quiet=True, started=started, summarizer=summarizer)
    write_summary(store, summarizer.rows())
    store.flush()
    return pool.clock() - started


def real(config, source, workers, folder):
    with write_store(folder, config, driver.new_manifest(config, source)) as store:
        started = time.monotonic()
        with driver.open_pool(store, source, None, workers) as pool:
            return carry_out(store, source, pool, started)


def simulated(config, source, workers, priced):
    """Seconds, and the useful share of the workers' time."""
    with (
        tempfile.TemporaryDirectory() as folder,
        write_store(Path(folder), config, driver.new_manifest(config, source)) as store,
    ):
        pool = SimulatedPool(workers, *priced, source)
        seconds = carry_out(store, source, pool, pool.started)
        return seconds, pool.useful_seconds(store) / seconds / workers


def price(store, source):
    points = [entry.point for entry in store.entries.values()]
    sample = [*points[:: 1 + len(points) // 20], *winners(store).values()]
    work = prices.Work(store.config, source, sample)
    return Oracle(store, work), work, prices.Ray(store.config, source, points[0])


def check():
    """In rounds that each measure the prices anew, since the machine's speed wanders."""
    warming = SMALLER | {"ensemble": SMALLER["ensemble"] | {"reservoirs": 1, "training_sets": 1}}
    with tempfile.TemporaryDirectory() as scratch:  # so that no run compiles on the clock
        real(*open_source(load_config(warming)), 1, Path(scratch, "run"))
    found = defaultdict(list)
    for _, strategy in itertools.product(range(ROUNDS), ("grid", "race")):
        config, source = open_source(load_config(SMALLER | {"search": {"strategy": strategy}}))
        with tempfile.TemporaryDirectory() as scratch:
            taken = {1: real(config, source, 1, Path(scratch, "1"))}
            priced = price(read_store(Path(scratch, "1")), source)
            taken[2] = real(config, source, 2, Path(scratch, "2"))
        for workers, seconds in taken.items():
            foreseen = simulated(config, source, workers, priced)[0]
            found[strategy, workers].append((seconds, foreseen, foreseen / seconds - 1))
            print(
                f"A {strategy} on {workers}: {seconds:.0f} s, simulated {foreseen:.0f} s",
                flush=True,
            )
    print("Medians, and the error's range")
    for (strategy, workers), rows in found.items():
        (seconds, foreseen, error), errors = np.median(rows, axis=0), [row[2] for row in rows]
        print(
            f"A {strategy} on {workers}: {seconds:.0f} s, simulated {foreseen:.0f} s, "
            f"{error:+.0%} ({min(errors):+.0%} to {max(errors):+.0%})"
        )


def curves(folder, names):
    store = read_store(folder)
    priced = price(store, open_source(store.config)[1])
    print(f"The real race took {store.manifest.effort.wall_seconds:.0f} s.")
    print("Ray:", {name: float(f"{value:.2g}") for name, value in vars(priced[2]).items()})
    for name in names or CURVES:
        config, source = open_source(load_config(name))
        for workers in CURVES[name]:
            seconds, useful = simulated(config, source, workers, priced)
            print(f"{name} on {workers:>6}: {seconds:6.0f} s, {useful:.1%} useful", flush=True)


if __name__ == "__main__":
    threadpool_limits(1)
    check() if sys.argv[1] == "check" else curves(Path(sys.argv[1]), sys.argv[2:])
