"""What each piece of a sweep takes on this machine, Ray's share included. All in seconds."""

import contextlib
import tempfile
import time
from pathlib import Path
from statistics import fmean, median

import numpy as np

from core.training.train import regressions
from sweep.cluster.connection import connect
from sweep.cluster.executors.fetching import Fetcher
from sweep.cluster.executors.ray_pool import RayPool, ray
from sweep.experiment.work import CLIMATE, FORECASTS, Call, Member, Task, Unit
from sweep.worker.cache import DiskCache
from sweep.worker.evaluator import Evaluator

NETWORK = 1e9  # bytes a second between nodes: the one figure that a single machine cannot measure


def timed(action, *arguments):
    started = time.perf_counter()
    return action(*arguments), time.perf_counter() - started


def usual(action, *arguments):
    """For what keeps nothing from one call to the next."""
    tries = [timed(action, *arguments) for _ in range(3)]
    return tries[0][0], median(seconds for _, seconds in tries)


def needs(member, point):
    """The pieces that a worker must have, in the order in which it gets them."""
    data = member.training_set, member.fresh
    matrices = [*(("penalty", key) for key in point.matrices[1:]), ("moments", point.noise)]
    return [("training", data), ("start", member), *((kind, member, key) for kind, key in matrices)]


class Work:
    """Measured on one member, at a few points of each family."""

    def __init__(self, config, source, points):
        self.evaluator = evaluator = Evaluator(config, source, memory=2e9)
        member, self.pieces = Member(points[0].design, 0, 0), {}
        for point in points[0], points[-1]:  # loads the kernels
            evaluator.evaluate(member._replace(fresh=True), point, (FORECASTS, CLIMATE))
        training, self.pieces["training"] = timed(evaluator.training, member)
        tests, self.pieces["tests"] = timed(evaluator.tests, member)
        self.pieces["start"] = timed(evaluator.start, member)[1]
        part = regressions(evaluator.network(member))[0]
        penalties = {penalty.key: penalty for point in points for penalty in point.penalties}
        for key, penalty in penalties.items():
            self.pieces[key] = usual(penalty.matrix, part, training)[1]
        self.bytes = {"training": training.series.nbytes, "tests": tests[1].nbytes}
        self.bytes |= dict.fromkeys(("moments", "penalty"), 4 * part.readout_shape[1] ** 2)
        solves, steps, climates, moments = [], [], {True: [], False: []}, {}
        for point in points:
            first, solve = (timed(evaluator.readout, member, point)[1] for _ in "12")
            if point.noise:  # only a noise's first point makes its moments
                moments.setdefault(point.noise, first - solve)
            solves.append(solve)
            result, seconds = usual(evaluator.evaluate, member, point, (FORECASTS,))
            steps.append((seconds - solve, (result.valid_steps + 1).sum()))
            result, seconds = usual(evaluator.evaluate, member, point, (CLIMATE,))
            climates[bool(np.isfinite(result.climate[0]).any())].append(seconds - solve)
        other = member._replace(reservoir=1)
        evaluator.start(other)
        plain = type(points[0]).of("", points[0].design.values | {"tikhonov": 1e-3})
        first, solve = (timed(evaluator.readout, other, plain)[1] for _ in "12")
        self.pieces["moments"] = fmean([first - solve, *moments.values()])
        self.solve, (self.step, self.setting_up) = (
            fmean(solves),
            np.polyfit(*np.transpose(steps)[::-1], 1),
        )
        self.climate = {finite: fmean(each or [0]) for finite, each in climates.items()}
        with tempfile.TemporaryDirectory() as folder:
            disk, arrays = DiskCache(Path(folder), "", 1e9), (training.series,)
            self.saving, self.loading = (
                timed(disk.get, 0, lambda: arrays)[1] / training.series.nbytes for _ in "12"
            )

    def piece(self, key):
        return self.pieces[key[2] if key[0] == "penalty" else key[0]]

    def unit(self, result):
        seconds = self.solve + self.setting_up
        if result.valid_steps is not None:
            seconds += self.step * (result.valid_steps + 1).sum()
        if result.climate is not None:
            seconds += self.climate[bool(np.isfinite(result.climate[0]).any())]
        return seconds


def _echo(evaluator, task):
    return task


class Ray:
    """Medians over three real pools, since one slow start would delay every simulated worker."""

    def __init__(self, config, source, point):
        pools = [vars(_Pool(config, source, point)) for _ in range(3)]
        vars(self).update({name: median(pool[name] for pool in pools) for name in pools[0]})


class _Pool:
    """Of two actors."""

    def __init__(self, config, source, point):
        started, member = time.perf_counter(), Member(point.design, 0, 0)
        with connect(None, 2), contextlib.closing(RayPool(config, source, "0" * 32, 2)) as pool:
            while len(pool.workers) < 2:
                pool.wait(0.05)
            self.starting, worker = time.perf_counter() - started, min(pool.workers)

            def trip(task):
                submitting = timed(pool.submit, worker, task)[1]
                while not pool.wait(0.1):
                    pass
                return submitting

            unit = Unit(point, (FORECASTS, CLIMATE))
            first, second = (
                timed(trip, Task(member._replace(fresh=fresh), [unit]))[1]
                for fresh in (True, False)
            )
            self.loading_kernels = max(first - second, 0)
            echo = Call(_echo, Task(member, [unit] * 5))
            trips = [timed(trip, echo) for _ in range(200)]
            self.submitting, self.round_trip = map(median, zip(*trips, strict=True))
            done = [pool._actors[worker].handle.run.remote(echo) for _ in range(500)]
            ray.wait(done, num_returns=len(done))
            self.collecting = timed(lambda: [ray.get(call) for call in done])[1] / len(done)
            self.waiting_for_each = (
                timed(lambda: ray.wait(done, num_returns=500, timeout=0))[1] / 250
            )
            with tempfile.TemporaryDirectory() as folder:
                Path(folder, "file").write_bytes(bytes(5_000_000))
                fetch, here = Fetcher(folder, ""), [ray.get_runtime_context().get_node_id()]
                times = [timed(lambda: list(fetch("file", here)))[1] for _ in range(9)]
                self.fetching = median(times) / 5e6 + 1 / NETWORK
                self.first_fetch = times[0] - median(times)
                self.asking = median(timed(lambda: list(fetch("none", here)))[1] for _ in range(9))
