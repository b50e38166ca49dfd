"""Simulated workers for the real strategies, scheduler and store.

The driver's own time is real, and passes on the same clock as the workers'. Results come from a
real run's store, and times from `prices`. Work is useful if the store wanted it, and only once.
"""

import heapq
import itertools
import math
import time
from collections import defaultdict

import numpy as np

from benchmarks.prices import needs, usual
from sweep.config.parameters import BETAS
from sweep.experiment.work import FORECASTS, Answer, Call, Outcome, Result
from sweep.results.figures import work_out
from sweep.worker import replay
from sweep.worker.evaluator import TASK_SECONDS

NODE = 32  # workers
_NEVER = math.inf, math.inf


class Oracle:
    """A result that a real run stored; or else another member's, or the nearest point's."""

    def __init__(self, store, work):
        self._store, self._work, self._donors, self._answers = store, work, {}, {}

    def result(self, member, point, stages):
        number = self._store.config.ensemble.number(member.reservoir, member.training_set)
        found, is_single = [None, None], False
        for stage in stages:
            scores, row = self._store.ensemble_scores(member.fresh)[point.id], number
            if not scores.done[stage, number]:
                scores, rows = self._donor(point, stage)
                row = rows[number % len(rows)]
            climate = scores.map_error_mean[row], scores.map_error_max[row], scores.stable[row]
            found[stage] = scores.valid_steps[row] if stage == FORECASTS else climate
            is_single = bool(scores.is_single[stage, row]) and not member.fresh
        return Result(*found, is_single=is_single)

    def answer(self, call):
        """Its value and its seconds. One call of each kind is made for real."""
        given, evaluator = call.argument, self._work.evaluator
        if call.function is work_out:
            kinds = [int(scores.done.sum()).bit_length() for scores in given.points]
            found = [
                self._once(("figures", kind), work_out, given._replace(points=[scores]))
                for kind, scores in zip(kinds, given.points, strict=True)
            ]
        elif call.function is replay.replay_member:
            found, first = [], given.member._replace(reservoir=0, training_set=0)
            for one in given.replays:
                kind = one.point.family, bool(one.stable), one.example is not None
                order = given._replace(member=first, replays=[one], keep=True)
                if kind not in self._answers:
                    evaluator.readout(first, one.point)
                found.append(self._once(kind, call.function, order))
        else:
            return self._once(call.function, call.function, given)
        return [value for (value,), _ in found], sum(seconds for _, seconds in found)

    def _once(self, kind, function, argument):
        if kind not in self._answers:
            self._answers[kind] = usual(function, self._work.evaluator, argument)
        return self._answers[kind]

    def _donor(self, point, stage):
        def distance(other):
            ends = (
                [math.log10(p.parameters[key] or 1e-19) for key in BETAS] for p in (point, other)
            )
            return math.dist(*ends)

        store = self._store
        if (point.family, stage) not in self._donors:
            family = (e.point for e in store.entries.values() if e.point.family == point.family)
            known = [p for p in family if store.scores[p.id].done[stage].any()]
            self._donors[point.family, stage] = known
        if (point, stage) not in self._donors:
            known = self._donors[point.family, stage]
            scores = store.scores[(point if point in known else min(known, key=distance)).id]
            self._donors[point, stage] = scores, np.flatnonzero(scores.done[stage])
        return self._donors[point, stage]


class SimulatedPool:
    def __init__(self, count, oracle, work, ray, source):
        self._count, self._oracle, self._work, self._ray = count, oracle, work, ray
        self._source, self._skipped = source, 0.0
        self.idle_seconds = 0.0  # for which the driver has waited
        self.workers, self.started = range(0), self.clock()
        self._ready_at = self.started + ray.starting
        self._free_at = [None] * count
        self._memory = [set() for _ in range(count)]
        self._disks = defaultdict(dict)  # by node: when each piece is begun, and is there
        self._fetchers = set()  # nodes
        self._events, self._order = [], itertools.count()
        self._units, self._calls, self._needs = {}, 0.0, {}

    def clock(self):
        return time.perf_counter() + self._skipped

    def capacity(self):
        return self._count

    def submit(self, worker, task):
        now, real = self.clock(), time.perf_counter()
        ray, free_at = self._ray, self._free_at[worker]
        begin = max(free_at or 0, now + ray.round_trip)
        end = begin + ray.loading_kernels * (free_at is None)
        if isinstance(task, Call):
            value, seconds = self._oracle.answer(task)
            for one in task.argument.replays if task.member else ():
                end = self._prepare(worker, task, self._needed(task.member, one.point, None), end)
            end, event = end + seconds, Answer(value)
            self._calls += seconds
        else:
            end, event = self._run(worker, task, begin, end)
        self._free_at[worker] = end
        heapq.heappush(self._events, (end, next(self._order), worker, event))
        self._skipped += ray.submitting - (time.perf_counter() - real)  # simulating takes no time

    def wait(self, timeout):
        awaited = min(len(self._events), self._count)
        self._skipped += self._ray.turn * bool(awaited) + self._ray.waiting_for_each * awaited
        due = self._events[0][0] if self._events else math.inf if self.workers else self._ready_at
        waited = min(timeout, max(0, due - self.clock()))
        self.sleep(waited)
        now, ready = self.clock(), []
        self.workers = range(self._count * (now >= self._ready_at))
        while self._events and self._events[0][0] <= now:
            ready.append(heapq.heappop(self._events)[2:])
        self._skipped += self._ray.collecting * len(ready)
        return ready

    def sleep(self, seconds):
        self._skipped += seconds
        self.idle_seconds += seconds

    def useful_seconds(self, store):
        """Of the stored results and the calls, and of each piece that those needed, once."""
        seconds, pieces = self._calls, set()
        for (member, point), units in self._units.items():
            number = store.config.ensemble.number(member.reservoir, member.training_set)
            done = store.ensemble_scores(member.fresh)[point.id].done[:, number]
            if wanted := [own for stages, own in units.items() if done[[*stages]].all()]:
                for own, needed in wanted:
                    seconds += own
                    pieces.update(needed)
        return seconds + sum(map(self._work.piece, pieces))

    def _run(self, worker, task, begin, end):
        results, preparing = [], 0.0
        for point, stages, _ in task.units:
            results.append(self._oracle.result(task.member, point, stages))
            needed = self._needed(task.member, point, results[-1])
            prepared = self._prepare(worker, task, needed, end)
            seconds = self._work.unit(results[-1])
            self._units.setdefault((task.member, point), {})[stages] = seconds, needed
            end, preparing = prepared + seconds, preparing + prepared - end
            if end - begin > TASK_SECONDS:
                break
        return end, Outcome(results, end - begin, preparing, 0)

    def _needed(self, member, point, result):
        """List the pieces behind a result, or without one those of a replay in float64."""
        penalties = self._work.penalty_keys(member, point, result)
        if (key := (member, point.noise, penalties)) not in self._needs:
            tests = member.fresh, self._source.test_set(member.training_set, member.fresh)
            self._needs[key] = [("tests", tests), *needs(member, point.noise, penalties)]
        return self._needs[key]

    def _prepare(self, worker, task, needed, now):
        """As the evaluator does: from memory, the node's disk, a peer's, or else anew."""
        work, node, memory = self._work, worker // NODE, self._memory[worker]
        disk, keeps = self._disks[node], getattr(task, "keep", False) or task.peers is not None
        for key in (key for key in needed if key not in memory):
            memory.add(key)
            size = work.bytes.get(key[0], 0)
            is_stored = size and (keeps if len(key) == 3 else task.peers is not None)
            begun, there = disk.get(key, _NEVER)
            if is_stored and begun <= now:  # it waits for a neighbour that holds the file's lock
                now = max(now, there) + size * work.loading
                continue
            begun = now
            for peer in dict.fromkeys(p // NODE for p in task.peers or ()) if is_stored else ():
                if peer != node:
                    now += self._ray.asking + self._ray.first_fetch * (peer not in self._fetchers)
                    self._fetchers.add(peer)
                    if self._disks[peer].get(key, _NEVER)[1] <= now:
                        now += size * (self._ray.fetching + work.loading)
                        break
            else:
                now += work.piece(key)
            if is_stored:
                now += size * work.saving
                disk[key] = begun, now
        return now
