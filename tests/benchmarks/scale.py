"""The real scheduler and store on `table4-grid`, with 1000 simulated workers.

Task times and results are measured first, on one real member. The driver's own time is real, and
passes on the same clock as the workers'.
"""

import contextlib
import heapq
import itertools
import math
import resource
import tempfile
import time
from pathlib import Path

import numpy as np

from sweep.config.loading import load_config
from sweep.config.parameters import BETAS
from sweep.data.opening import open_source
from sweep.driver import run as driver
from sweep.experiment.costs import Costs
from sweep.experiment.points import grid_points
from sweep.experiment.work import BOTH, Call, Member, Outcome
from sweep.results.folder import write_store
from sweep.results.summary import Summarizer, write_summary
from sweep.worker.evaluator import TASK_SECONDS, Evaluator

WORKERS = 1000
SAMPLES = 12  # points a family
# Allowances for Ray's own work in the driver, in seconds.
TASK_COST, WAIT_COST = 1e-3, 10e-3


def timed(action):
    started = time.perf_counter()
    return action(), time.perf_counter() - started


def needs(point):
    return [("moments", point.noise), *(penalty.key for penalty in point.penalties)]


def measure(config, source):
    """By point, the result and time of the nearest sampled one; and the time of shared pieces."""
    evaluator, rng = Evaluator(config, source, memory=4e8), np.random.default_rng(0)
    families = [grid_points(config, family) for family in config.family]
    plain = families[0][0]
    member = Member(plain.design, 0, 0)
    evaluator.evaluate(member._replace(fresh=True), families[1][0], BOTH)  # loads the kernels
    shared = {"data": timed(lambda: (evaluator.training(member), evaluator.start(member)))[1]}
    shared["moments"] = timed(lambda: evaluator.readout(member, plain))[1]
    for point in (families[1][0], families[-1][0]):
        shared[needs(point)[1]] = timed(lambda p=point: evaluator.readout(member, p))[1]

    def place(point):
        return [math.log10(point.parameters[key] or 1e-19) for key in BETAS]

    answers = {}
    for points in families:
        sample = {}
        for index in rng.permutation(len(points))[:SAMPLES]:
            evaluator.readout(member, point := points[index])
            sample[point] = timed(lambda p=point: evaluator.evaluate(member, p, BOTH))
        for point in points:
            answers[point.id] = sample[min(sample, key=lambda s: math.dist(place(s), place(point)))]
    return answers, shared


class SearchOver(Exception):
    pass


class SimulatedPool:
    def __init__(self, answers, shared):
        self.answers, self.shared = answers, shared
        self.workers = range(WORKERS)
        self.skipped = 0.0
        self.free_at, self.held = [0.0] * WORKERS, [(None, set())] * WORKERS
        self.events, self.order = [], itertools.count()

    def clock(self):
        return time.perf_counter() + self.skipped

    def capacity(self):
        return WORKERS

    def submit(self, worker, task):
        if isinstance(task, Call):
            raise SearchOver
        self.skipped += TASK_COST
        seconds, preparing, results = 0.0, 0.0, []
        if self.held[worker][0] != task.member:
            self.held[worker], preparing = (task.member, set()), self.shared["data"]
        for point, *_ in task.units:
            for need in set(needs(point)) - self.held[worker][1]:
                preparing += self.shared.get(need, self.shared["moments"])
                self.held[worker][1].add(need)
            result, spent = self.answers[point.id]
            results.append(result)
            seconds += spent
            if seconds + preparing > TASK_SECONDS:
                break
        seconds += preparing
        self.free_at[worker] = end = max(self.free_at[worker], self.clock()) + seconds
        outcome = Outcome(results, seconds, preparing, 0)
        heapq.heappush(self.events, (end, next(self.order), worker, outcome))

    def wait(self, timeout):
        self.skipped += WAIT_COST + min(timeout, max(0, self.events[0][0] - self.clock()))
        now, ready = self.clock(), []
        while self.events and self.events[0][0] <= now:
            ready.append(heapq.heappop(self.events)[2:])
        return ready


def scale():
    config, source = open_source(load_config("table4-grid"))
    pool, costs = SimulatedPool(*measure(config, source)), Costs(config, source.space)
    with (
        tempfile.TemporaryDirectory() as folder,
        write_store(Path(folder), config, driver.new_manifest(config, source)) as store,
    ):
        started = pool.clock()
        with contextlib.suppress(SearchOver):
            strategy = driver.open_strategy(store)
            driver.search(store, strategy, pool, costs, lambda: None, quiet=True, started=started)
        seconds, effort = pool.clock() - started, store.manifest.effort
        rows, summing = timed(Summarizer(store).rows)
        write_summary(store, rows)
    print(
        f"{sum(row['forecasts'] + row['climate_runs'] for row in rows):,} rows in {seconds:.0f} s: "
        f"{WORKERS} workers {effort.compute_seconds / seconds / WORKERS:.1%} busy, "
        f"{effort.preparing_seconds / effort.compute_seconds:.0%} of it preparing members; "
        f"summary {summing:.0f} s; "
        f"driver {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB"
    )
