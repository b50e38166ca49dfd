"""What each piece of a sweep takes on this machine, Ray's share included. All in seconds."""

import contextlib
import copy
import tempfile
import time
from functools import cache
from pathlib import Path
from statistics import fmean, median

import numpy as np

from core.training.single_products import single_penalties
from core.training.train import regressions
from sweep.cluster.connection import connect
from sweep.cluster.executors.fetching import Fetcher
from sweep.cluster.executors.ray_pool import RayPool, ray
from sweep.config.loading import load_config
from sweep.experiment.points import Point
from sweep.experiment.work import CLIMATE, FORECASTS, Call, Member, Task, Unit
from sweep.worker.cache import DiskCache
from sweep.worker.evaluator import Evaluator

NETWORK = 1e9  # bytes a second between nodes: the one figure that a single machine cannot measure
_UNITS = 5  # in a typical task
_ACTORS = 8  # to which the driver turns one after the other
_REPLY_SECONDS = 0.05  # in which they have all echoed a message


def timed(action, *arguments):
    started = time.perf_counter()
    return action(*arguments), time.perf_counter() - started


def usual(action, *arguments):
    """For what keeps nothing from one call to the next."""
    tries = [timed(action, *arguments) for _ in range(3)]
    return tries[0][0], median(seconds for _, seconds in tries)


def needs(member, noise, penalties):
    """The pieces that a worker must have, in the order in which it gets them."""
    data = member.training_set, member.fresh
    matrices = [*(("penalty", key) for key in penalties), ("moments", noise)]
    return [("training", data), ("start", member), *((kind, member, key) for kind, key in matrices)]


class Runs:
    """What a point takes on a prepared member, in one precision."""

    def __init__(self, evaluator, member, points, is_single):
        steps, climates = [], {True: [], False: []}
        for point in points:
            if evaluator.evaluate(member, point, ()).is_single != is_single:
                continue
            solve = usual(evaluator.evaluate, member, point, ())[1]
            result, seconds = usual(evaluator.evaluate, member, point, (FORECASTS,))
            steps.append((seconds - solve, (result.valid_steps + 1).sum(), solve))
            result, seconds = usual(evaluator.evaluate, member, point, (CLIMATE,))
            climates[bool(np.isfinite(result.climate[0]).any())].append(seconds - solve)
        seconds, counts, solves = np.transpose(steps)
        self._step, setting_up = np.polyfit(counts, seconds, 1)
        self._fixed = fmean(solves) + setting_up
        self._climate = {finite: fmean(each or [0]) for finite, each in climates.items()}

    def seconds(self, result):
        seconds = self._fixed
        if result.valid_steps is not None:
            seconds += self._step * (result.valid_steps + 1).sum()
        if result.climate is not None:
            seconds += self._climate[bool(np.isfinite(result.climate[0]).any())]
        return seconds


class Work:
    """Measured on one member, at a few points of each family."""

    def __init__(self, config, source, points):
        in_double = load_config(config.as_table(), {"ensemble.precision": "double"})
        self.evaluator = evaluator = Evaluator(in_double, source, memory=2e9)
        self._is_mixed = config.ensemble.precision == "mixed"
        member, self.pieces = Member(points[0].design, 0, 0), {}
        for point in points[0], points[-1]:  # loads the kernels
            evaluator.evaluate(member._replace(fresh=True), point, (FORECASTS, CLIMATE))
        training, self.pieces["training"] = timed(evaluator.training, member)
        tests, self.pieces["tests"] = timed(evaluator.tests, member)
        self.pieces["start"] = timed(evaluator.start, member)[1]
        network = evaluator.network(member)
        self._rounded = cache(lambda point: single_penalties(network, point.parameters))
        part = regressions(network)[0]
        penalties = [penalty for point in points for penalty in point.penalties]
        penalties += [each for point in points for each in self._rounded(point) if self._is_mixed]
        for key, penalty in {penalty.key: penalty for penalty in penalties}.items():
            self.pieces[key] = usual(penalty.matrix, part, training)[1]
        self.bytes = {"training": training.series.nbytes, "tests": tests[1].nbytes}
        self.bytes |= dict.fromkeys(("moments", "penalty"), 4 * part.readout_shape[1] ** 2)
        evaluator.start(other := member._replace(reservoir=1))
        plain = points[0].design.values | {"tikhonov": 1e-3}
        noises = list({0.0, *(point.noise for point in points)})[:3]
        anew = [Point.of("", plain | {"noise": noise}) for noise in noises]
        tries = [[timed(evaluator.readout, other, point)[1] for _ in "12"] for point in anew]
        self.pieces["moments"] = fmean(first - solve for first, solve in tries)
        self._runs = {False: Runs(evaluator, member, points, is_single=False)}
        if self._is_mixed:
            self._runs[True] = Runs(Evaluator(config, source, memory=2e9), member, points, True)
        with tempfile.TemporaryDirectory() as folder:
            disk, arrays = DiskCache(Path(folder), "", 1e9), (training.series,)
            self.saving, self.loading = (
                timed(disk.get, 0, lambda: arrays)[1] / training.series.nbytes for _ in "12"
            )

    def penalty_keys(self, member, point, result):
        """A point that tries float32 products, and is refused by the guard, needs both kinds."""
        tries = self._is_mixed and result is not None and not member.fresh
        rounded = tuple(penalty.key for penalty in self._rounded(point)) if tries else ()
        return rounded if rounded and result.is_single else (*rounded, *point.matrices[1:])

    def piece(self, key):
        return self.pieces[key[2] if key[0] == "penalty" else key[0]]

    def unit(self, result):
        return self._runs[result.is_single].seconds(result)


def _echo(evaluator, task):
    return task


def _turn(pool, task, reply):
    """Give the driver's seconds to submit a task, to collect a reply, and to look for replies.

    They are taken as a driver meets them that finds every worker idle, and has work for all.
    Collecting includes unpacking real results, and letting go of Ray's reference.
    """

    def busy(action):
        time.sleep(_REPLY_SECONDS)
        started = time.thread_time()
        action()
        return time.thread_time() - started

    def submit(message):
        for worker in pool.workers:
            pool.submit(worker, message)

    def collect():
        for worker in pool.workers:
            pool._collect(worker)

    count = len(pool.workers)
    submitting = busy(lambda: submit(task)) / count
    collect()
    submit(reply)
    collecting = busy(collect)
    submit(reply)
    waiting = busy(lambda: pool.wait(0.1))
    while any(actor.replies for actor in pool._actors.values()):
        pool.wait(0.1)
    return submitting, collecting / count, max(waiting - collecting, 0)


class Ray:
    """Medians over three real pools, since one slow start would delay every simulated worker."""

    def __init__(self, config, source, point):
        pools = [vars(_Pool(config, source, point)) for _ in range(3)]
        vars(self).update({name: median(pool[name] for pool in pools) for name in pools[0]})


class _Pool:
    """Its start is timed with two actors, which a core each can serve. More join it afterwards."""

    def __init__(self, config, source, point):
        started, member = time.perf_counter(), Member(point.design, 0, 0)
        with (
            connect(None, _ACTORS),
            contextlib.closing(RayPool(config, source, "0" * 32, 2)) as pool,
        ):
            while len(pool.workers) < 2:
                pool.wait(0.05)
            self.starting, worker = time.perf_counter() - started, min(pool.workers)

            def trip(task):
                pool.submit(worker, task)
                while not (events := pool.wait(0.1)):
                    pass
                return events[0][1]

            unit = Unit(point, (FORECASTS, CLIMATE))
            (_, first), (outcome, second) = (
                timed(trip, Task(member._replace(fresh=fresh), [unit])) for fresh in (True, False)
            )
            self.loading_kernels = max(first - second, 0)
            # Copies, since one object that is sent several times is packed only once.
            task = Call(_echo, Task(member, [copy.deepcopy(unit) for _ in range(_UNITS)]))
            self.round_trip = median(timed(trip, task)[1] for _ in range(200))
            results = [copy.deepcopy(outcome.results[0]) for _ in range(_UNITS)]
            reply = Call(_echo, outcome._replace(results=results))
            pool._limit = _ACTORS
            while len(pool.workers) < _ACTORS:
                pool.wait(0.05)
            turns = [_turn(pool, task, reply) for _ in range(15)]
            self.submitting, self.collecting, self.turn = map(median, zip(*turns, strict=True))
            done = [pool._actors[worker].handle.run.remote(task) for _ in range(500)]
            ray.wait(done, num_returns=len(done))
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
