"""The scheduler's rules, which hold alike for scores and for calls."""

from collections import deque

import pytest

import sweep
from sweep.cluster.executors.base import ATTEMPTS, Failure
from sweep.cluster.executors.inline import InlinePool
from sweep.cluster.scheduler import Scheduler
from sweep.config.loading import load_config
from sweep.data.opening import open_source
from sweep.driver.run import new_manifest
from sweep.experiment.costs import Costs
from sweep.experiment.points import grid_points
from sweep.experiment.work import Call, Member, Request, Task, Urgency
from sweep.results.folder import MemoryStore
from tests.searching import Bowl, bowl_study


class TroubledPool(InlinePool):
    """Its first few messages each kill their worker, or stall it. A wait takes one second."""

    def __init__(self, evaluators, deaths, stalls):
        super().__init__(evaluators)
        self.workers = set(self.workers)
        self.deaths = deaths
        self.stalls = stalls
        self.stalled = deque()
        self.sent = []  # the time, the worker and the message
        self.now = 0.0

    def clock(self):
        return self.now

    def submit(self, worker, task):
        self.sent.append((self.now, worker, task))
        (self.stalled if len(self.sent) <= self.stalls else self.queue).append((worker, task))

    def wait(self, timeout):
        self.now += 1
        assert self.now < 1000, "the scheduler waits for ever"
        if not (self.deaths and self.queue):
            return super().wait(timeout)
        self.deaths -= 1
        dead = self.queue[0][0]
        self.workers.remove(dead)
        self.queue = deque(item for item in self.queue if item[0] != dead)
        return [(dead, Failure("out of memory"))]

    def end_stalls(self):
        self.queue += self.stalled


def double(evaluator, number):
    return 2 * number


class Bench:
    """A scheduler for one point, with jobs that note what they get in `received`."""

    def __init__(self, workers, *, deaths=0, stalls=0, guessed=()):
        table = bowl_study("qmc", family={"name": "f", "tikhonov": 0.1, "jacobian": 0.1})
        config, source = open_source(load_config(table))
        (self.point,) = grid_points(config, config.family[0])
        self.store = MemoryStore(config, new_manifest(config, source))
        self.pool = TroubledPool([Bowl(config, source) for _ in range(workers)], deaths, stalls)
        guesses = [Request(self.point, [number]) for number in guessed]
        costs = Costs(config, source.space)
        self.scheduler = Scheduler(self.store, self.pool, costs, keep=True, guesses=lambda: guesses)
        self.received = []

    def score(self, number, urgency=Urgency.NOW):
        yield [Request(self.point, [number], urgency=urgency)]
        assert self.store.scores[self.point.id].done[:, number].all()
        self.received.append(number)

    def call(self, number):
        values = yield [Call(double, number, Member(self.point.design, number, 0))]
        assert values == [2 * number]
        self.received.append(number)

    def run(self, *jobs, **options):
        self.scheduler.run(jobs, tick=lambda: None, **options)


both_kinds = pytest.mark.parametrize("job", [Bench.score, Bench.call])


@both_kinds
@pytest.mark.parametrize("deaths", [1, ATTEMPTS - 1])
def test_a_lost_workers_work_goes_to_another(job, deaths):
    bench = Bench(ATTEMPTS, deaths=deaths)
    bench.run(job(bench, 1))
    assert bench.received == [1]
    assert len({worker for _, worker, _ in bench.pool.sent}) == len(bench.pool.sent) == deaths + 1


@both_kinds
def test_work_that_keeps_failing_ends_the_run_with_its_member_and_cause(job):
    bench = Bench(2 * ATTEMPTS, deaths=2 * ATTEMPTS)
    with pytest.raises(sweep.RunError, match=f"reservoir 1 .* {ATTEMPTS} times.*out of memory"):
        bench.run(job(bench, 1))
    assert len(bench.pool.sent) == ATTEMPTS


@both_kinds
def test_failures_of_different_work_do_not_add_up(job):
    bench = Bench(2 * ATTEMPTS, deaths=ATTEMPTS)
    bench.run(*(job(bench, number) for number in range(ATTEMPTS)))
    assert sorted(bench.received) == list(range(ATTEMPTS))


@both_kinds
def test_overdue_work_is_copied_with_growing_patience(job):
    bench = Bench(8, stalls=2)
    bench.run(job(bench, 1))
    first, second, third = (time for time, _, _ in bench.pool.sent)
    assert bench.received == [1]
    assert 5 < second - first < 20
    assert third - second == pytest.approx(2 * (second - first), abs=1)


@both_kinds
def test_a_stragglers_late_reply_is_harmless(job):
    bench = Bench(2, stalls=1)
    bench.run(job(bench, 1))
    bench.pool.end_stalls()
    bench.run(job(bench, 2))
    assert bench.received == [1, 2] and not bench.pool.queue


@both_kinds
def test_a_straggler_that_dies_after_its_copy_answered_is_not_retried(job):
    bench = Bench(2, stalls=1)
    bench.run(job(bench, 1))
    bench.pool.end_stalls()
    bench.pool.deaths = 1
    bench.run(job(bench, 2))
    assert [task.member.reservoir for _, _, task in bench.pool.sent] == [1, 1, 2]


def test_a_guess_that_fails_ends_the_guessing_and_not_the_run():
    bench = Bench(3, guessed=[2])

    def job():
        yield from bench.score(0)
        bench.pool.deaths = 1  # the guess is next to be answered
        yield from bench.score(1)
        yield from bench.score(3)

    bench.run(job())
    assert [task.member.reservoir for _, _, task in bench.pool.sent] == [0, 2, 1, 3]


def test_calls_go_first_and_then_scores_by_urgency():
    bench = Bench(1)
    bench.run(bench.score(0, Urgency.LATER), bench.score(1), bench.call(2), bench.call(3))
    assert bench.received == [2, 3, 1, 0]


def test_a_call_goes_to_the_worker_that_holds_its_member():
    bench = Bench(4)
    bench.run(*map(bench.score, range(4)))
    bench.run(*map(bench.call, [2, 0, 3]))
    workers = {Task: {}, Call: {}}
    for _, worker, task in bench.pool.sent:
        workers[type(task)][task.member] = worker
    assert len(workers[Call]) == 3 and workers[Call].items() < workers[Task].items()


def test_calls_are_spread_over_workers_and_their_values_come_in_order():
    bench = Bench(3, stalls=1)
    calls = [Call(double, number) for number in range(5)]
    assert bench.scheduler.call(calls, tick=lambda: None) == [0, 2, 4, 6, 8]
    assert len({worker for time, worker, _ in bench.pool.sent if time == 0}) == 3


def test_abandoning_drops_jobs_that_wait_for_scores_and_keeps_those_that_wait_for_calls():
    bench = Bench(1)
    bench.run(bench.score(0), bench.call(1), until=lambda: True)
    bench.scheduler.abandon()
    bench.run()
    assert bench.received == [1] and len(bench.pool.sent) == 1
