"""How time and memory grow with the training length, the climate length and the nodes."""

import time
import tracemalloc
from itertools import pairwise

from sweep.config.loading import load_config
from sweep.data.opening import open_source
from sweep.experiment.points import grid_points
from sweep.experiment.work import BOTH, Member
from sweep.worker.evaluator import Evaluator

CASES = {
    "the paper's sizes": {},
    "10 × train_steps": {"ensemble.train_steps": 200_000},
    "10 × climate_steps": {"ensemble.climate_steps": 160_000},
    "5000 nodes": {"reservoir.nodes": 5000},
}
# Strong enough to be stable at every size. Exact LMNT streams through the same code as the
# Jacobian matrix, and at 5000 nodes would take a quarter of an hour.
FAMILY = {"tikhonov": 1e-9, "jacobian": 1e-5, "lmnt": 1e-6, "lmnt_samples": 100}


def measure(overrides):
    config, source = open_source(load_config({"family": [FAMILY]}, overrides))
    (point,) = grid_points(config, config.family[0])
    evaluator, member = Evaluator(config, source, memory=1e10), Member(point.design, 0, 0)
    evaluator.tests(member)
    tracemalloc.start()
    marks = [time.perf_counter()]
    for work in (
        lambda: evaluator.training(member),
        lambda: evaluator.readout(member, point),
        lambda: evaluator.evaluate(member, point, BOTH),
    ):
        result = work()
        marks.append(time.perf_counter())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.climate[2].all()
    return [later - earlier for earlier, later in pairwise(marks)], peak


def growth():
    measure({"ensemble.train_steps": 2000})
    print(f"{'Growth':<22}{'training set':>13}{'matrices':>10}{'one point':>11}{'arrays':>10}")
    for name, overrides in CASES.items():
        (data, matrices, point), peak = measure(overrides)
        print(f"  {name:<20}{data:11.1f} s{matrices:8.1f} s{point:9.2f} s{peak / 1e6:7.0f} MB")
