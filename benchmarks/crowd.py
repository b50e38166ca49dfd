"""Sixteen real workers on a tiny problem: their numbers, and the driver's rate of tasks.

The rate matters where the driver is the limit, and finds many replies whenever it looks. Workers
that share a few cores with it cannot keep it so busy. It therefore pauses before each look, for
real and in the simulation alike, and its rate is taken by its own processor time.
"""

import tempfile
import time
from pathlib import Path

import numpy as np

import sweep
from benchmarks.scale import carry_out, price
from benchmarks.simulation import SimulatedPool
from sweep.config.loading import load_config
from sweep.data.opening import open_source
from sweep.driver import run as driver
from sweep.results.folder import read_store, write_store
from tests.support import assert_same_numbers, small

WORKERS = 16
ROUNDS = 3
PAUSE = 0.1  # seconds, in which most of the workers reply


def tiny(strategy):
    table = small(search={"strategy": strategy, "confirm": False}, reservoir={"nodes": 24})
    sizes = {"reservoirs": 300, "training_sets": 2, "train_steps": 500, "climate_steps": 200}
    table["ensemble"] |= sizes
    return table


class Metered:
    """A pool that notes how long the driver has been busy, each time that it is handed a task."""

    def __init__(self, pool, busy_seconds, sleep):
        self._pool = pool
        self._busy_seconds = busy_seconds
        self._sleep = sleep
        self.readings = []

    def __getattr__(self, name):
        return getattr(self._pool, name)

    def submit(self, worker, task):
        self.readings.append(self._busy_seconds())
        self._pool.submit(worker, task)

    def wait(self, timeout):
        self._sleep(PAUSE)
        return self._pool.wait(timeout)

    def rate(self):
        return (len(self.readings) - 1) / (self.readings[-1] - self.readings[0])


def real(config, source, workers, folder):
    with (
        write_store(folder, config, driver.new_manifest(config, source)) as store,
        driver.open_pool(store, source, None, workers) as pool,
    ):
        while len(pool.workers) < workers:
            pool.wait(0.1)
        metered = Metered(pool, time.thread_time, time.sleep if workers > 1 else lambda _: None)
        carry_out(store, source, metered, pool.clock())
        store.manifest.status = "finished"
        store.flush()
    return metered


def simulated(config, source, priced, folder):
    with write_store(folder, config, driver.new_manifest(config, source)) as store:
        pool = SimulatedPool(WORKERS, *priced, source)
        metered = Metered(pool, lambda: pool.clock() - pool.idle_seconds, pool.sleep)
        carry_out(store, source, metered, pool.started)
    return metered


def crowd():
    for strategy in "grid", "race":
        config, source = open_source(load_config(tiny(strategy)))
        rows = []
        with tempfile.TemporaryDirectory() as name:
            scratch = Path(name)
            real(config, source, 1, scratch / "one")
            priced = price(read_store(scratch / "one"), source)
            for number in range(ROUNDS):
                many = real(config, source, WORKERS, folder := scratch / f"real-{number}")
                assert_same_numbers(sweep.load(folder), sweep.load(scratch / "one"))
                foreseen = simulated(config, source, priced, scratch / f"simulated-{number}")
                rows.append([(len(each.readings), each.rate()) for each in (many, foreseen)])
        (tasks, rate), (simulated_tasks, simulated_rate) = np.median(rows, axis=0)
        errors = [other[1] / own[1] - 1 for own, other in rows]
        print(
            f"A {strategy} on {WORKERS} workers has the numbers of one. "
            f"{tasks:.0f} tasks at {rate:.0f} a second; "
            f"simulated, {simulated_tasks:.0f} at {simulated_rate:.0f}: "
            f"{np.median(errors):+.0%} ({min(errors):+.0%} to {max(errors):+.0%})",
            flush=True,
        )
