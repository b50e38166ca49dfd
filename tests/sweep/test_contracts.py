"""One contract for every strategy, and one for every executor."""

import contextlib

import numpy as np
import pytest

from sweep.cluster.connection import connect
from sweep.cluster.executors.inline import InlinePool
from sweep.cluster.executors.processes import ProcessPool
from sweep.cluster.executors.ray_pool import RayPool
from sweep.config.loading import load_config
from sweep.config.strategies import NEEDS
from sweep.data.opening import open_source
from sweep.experiment.points import grid_points
from sweep.experiment.work import BOTH, Answer, Call, Member, Task, Unit
from sweep.results.selection import winners
from sweep.search.registry import STRATEGIES, open_strategy
from sweep.worker.evaluator import Evaluator
from tests.cluster import until
from tests.support import run_inline, small


@pytest.mark.parametrize("name", sorted(NEEDS | STRATEGIES))
def test_a_strategy_ends_with_complete_winners_and_resumes_with_nothing_to_do(name, tmp_path):
    table = small(search={"strategy": name, "trials": 5})
    if NEEDS[name].nested:
        table |= {"system": {"data": np.sin(np.arange(900) / 3), "rolling": True}, "ensemble": {}}
    store = run_inline(table, tmp_path)
    assert winners(store).keys() == {"lmnt", "noise"}
    assert all(store.scores[key].complete or e.dropped for key, e in store.entries.items())
    assert open_strategy(store).keeps_members == NEEDS[name].selective
    again = run_inline(table, tmp_path)
    assert again.manifest.effort.compute_seconds == store.manifest.effort.compute_seconds
    assert winners(again) == winners(store)


@contextlib.contextmanager
def inline(config, source):
    yield InlinePool([Evaluator(config, source)])


@contextlib.contextmanager
def on_ray(config, source):
    with connect(None, 1), contextlib.closing(RayPool(config, source, "0" * 32, 1)) as pool:
        yield pool


@contextlib.contextmanager
def in_a_child(config, source):
    with contextlib.closing(ProcessPool(config, source, 1)) as pool:
        yield pool


@pytest.mark.parametrize("executor", [inline, in_a_child, on_ray])
def test_an_executor_answers_each_workers_tasks_in_order(executor):
    config, source = open_source(load_config(small()))
    point = grid_points(config, config.family[0])[-1]
    member = Member(point.design, 1, 0)
    with executor(config, source) as pool:
        events, before = [], pool.clock()
        (worker,) = until(lambda: pool.wait(0.1) or pool.workers)
        pool.submit(worker, Task(member, [Unit(point, BOTH)]))
        pool.submit(worker, Call(Evaluator.training, member))
        until(lambda: events.extend(pool.wait(0.1)) or len(events) == 2)
        assert pool.capacity() == 1 and pool.clock() > before and pool.wait(0.01) == []
    (first, outcome), (second, answer) = events
    expected = Evaluator(config, source).evaluate(member, point, BOTH)
    assert first == second == worker and isinstance(answer, Answer)
    assert outcome.results[0].valid_steps.tolist() == expected.valid_steps.tolist()
    assert answer.value.train_steps == config.ensemble.train_steps
