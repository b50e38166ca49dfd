"""Our kernels against the arithmetic floor, plain NumPy and ReservoirPy, on one core.

Every round times a large matrix product beside the work, so that ratios survive a machine whose
speed drifts. Figures are medians over the rounds.
"""

import time
from functools import cached_property, partial
from statistics import median

import numpy as np

from benchmarks import plain
from core import symmetric
from core.features.paper import paper_features
from core.kernels.simd import LANES
from core.models.closed_loop import synchronize
from core.models.forecaster import TrainedNetwork
from core.models.loops.base import Start
from core.scoring import metrics, precision
from core.space import Space
from core.systems.base import simulate
from core.systems.kuramoto_sivashinsky import KuramotoSivashinsky
from core.training.sensitivity.reservoir import lmnt_matrix
from core.training.sets import training_set
from sweep.experiment.seeds import Role, stream
from tests import reference
from tests.networks import (
    feature_count,
    moments,
    paper_loop,
    paper_network,
    paper_regression,
    random_reservoir,
    solve_readout,
)

TIKHONOV, LMNT, CLIMATE_STEPS = 10**-16.5, 10**-7.4, 16_000


def seconds(work):
    """Of the processor, which other programs disturb less than they do the clock."""
    started = time.process_time()
    work()
    return time.process_time() - started


def flop_rate():
    matrix, out = np.ones((2000, 2000)), np.zeros((2000, 2000))
    return 2 * 2000**3 / min(seconds(lambda: np.matmul(matrix, matrix.copy(), out)) for _ in "12")


class PaperMember:
    """The first member of the paper's ensemble, at the published LMNT point."""

    def __init__(self):
        self.system = KuramotoSivashinsky()
        series = simulate(self.system, [stream(0, Role.TRAINING_SET, 0)], 20_101)[0]
        tests = simulate(self.system, [stream(0, Role.TEST, i) for i in range(35)], 2101)
        self.training = training_set(series, 100)
        self.histories, self.truth = tests[:, :101], tests[:, 101:].copy()
        self.prepare()
        self.lmnt()

    def prepare(self):
        self.reservoir = random_reservoir(stream(0, Role.RESERVOIR, 0), Space.of((64,)))
        self.moments = moments(paper_regression(self.reservoir), self.training)
        self.jacobian = lmnt_matrix(self.reservoir, self.training, 1)
        histories = self.training.standardize(self.histories)
        self.start = synchronize(paper_network(self.reservoir), histories)

    def lmnt(self):
        self.penalty = lmnt_matrix(self.reservoir, self.training)

    @cached_property
    def unpacked(self):
        return symmetric.unpack(self.moments[0]), symmetric.unpack(self.penalty)

    @cached_property
    def probe(self):
        trained = TrainedNetwork(paper_network(self.reservoir), self.readout)
        return precision.probe_of(trained, self.training)

    def ours(self, *, is_mixed=False):
        self.readout = solve_readout(self.moments, TIKHONOV, [(LMNT, self.penalty)])
        trained = TrainedNetwork(paper_network(self.reservoir), self.readout)
        arithmetic = precision.in_double(trained)
        if is_mixed:
            arithmetic = precision.guarded(trained, lambda: self.probe)
        assert arithmetic.is_single == is_mixed
        loop, system = arithmetic.loop(None), arithmetic.true_map(self.system)
        self.valid = metrics.valid_steps(loop, self.start, self.truth, self.training)
        five = self.start.select(slice(5))
        assert metrics.climate(loop, five, CLIMATE_STEPS, system, self.training).stable.all()

    def floor_flops(self):
        size = feature_count(self.reservoir)
        steps = 5 * CLIMATE_STEPS + np.minimum(self.valid + 1, 2000).sum()
        return 2 * 64 * size * steps + size**3 / 3

    def numpy(self):
        gram, penalty = self.unpacked
        readout = plain.readout(gram, self.moments[1], penalty, LMNT, TIKHONOV)
        loop = plain.Loop(self.reservoir, readout, self.start)
        valid = plain.valid_steps(loop, self.truth, self.training)
        assert abs(np.median(valid) / np.median(self.valid) - 1) < 0.05
        five, step = self.start.select(slice(5)), reference.ks_map(64, 22, 0.25)
        loop = plain.Loop(self.reservoir, readout, five)
        errors = plain.mean_map_errors(loop, five.inputs, CLIMATE_STEPS, step, self.training)
        assert (errors < 0.01).all()


def reservoirpy_step_seconds(member):
    """One trajectory, with a readout of r alone, which is half of ours, and no map error."""
    from reservoirpy.nodes import Reservoir, Ridge

    ours, series = member.reservoir, member.training.series[:3000]
    reservoir = Reservoir(W=ours.adjacency, Win=ours.input_matrix, bias=ours.bias)
    readout = Ridge(ridge=1e-2).fit(reservoir.run(series[:-1]), series[1:], warmup=100)

    def closed_loop():
        state = series[-1]
        for _ in range(2000):
            state = readout.step(reservoir.step(state))

    return median(seconds(closed_loop) for _ in range(3)) / 2000


def one_point(member, rounds=9, *, baselines=True):
    in_mixed = partial(member.ours, is_mixed=True)
    in_mixed()
    member.ours()
    timed = np.array(
        [(flop_rate(), seconds(in_mixed), seconds(member.ours)) for _ in range(rounds)]
    )
    rate, mixed, ours = np.median(timed, axis=0)
    floor = member.floor_flops() / rate
    mixed_ratio, ratio = np.median(timed[:, 1:] * timed[:, :1], axis=0) / member.floor_flops()
    print(f"One member at one stable point, with {LANES} lanes")
    print(f"  floor at {rate / 1e9:.1f} GFLOP/s   {floor:.3f} s")
    print(f"  ours                    {ours:.3f} s = {ratio:.2f} × the floor")
    print(f"  in mixed precision      {mixed:.3f} s = {mixed_ratio:.2f} × the floor")
    if baselines:
        pairs = [(seconds(member.numpy), seconds(member.ours)) for _ in range(5)]
        slow, lead = median(one for one, _ in pairs), median(one / other for one, other in pairs)
        steps = 5 * CLIMATE_STEPS + member.valid.sum()
        theirs = reservoirpy_step_seconds(member) * steps
        print(f"  plain NumPy             {slow:.3f} s = {lead:.1f} × ours")
        print(f"  ReservoirPy, loop only  {theirs:.3f} s = {theirs / ours:.1f} × ours")


def preparing(member, rounds=3):
    inputs = member.training.series[:-1]
    whole = paper_features(member.reservoir).values(inputs, member.reservoir.drive(inputs))[100:]
    single = partial(lmnt_matrix, member.reservoir, member.training, dtype=np.float32)
    works = lambda: whole.T @ whole, member.lmnt, single, member.prepare
    timed = np.array([[seconds(work) for work in works] for _ in range(rounds)])
    times, ratios = np.median(timed, axis=0), np.median(timed / timed[:, :1], axis=0)
    print("Preparing a member")
    names = "Gram product alone", "exact LMNT, K = 4", "its products in float32", "all the rest"
    for name, taken, ratio in zip(names, times, ratios, strict=True):
        print(f"  {name:<24}{taken:.2f} s = {ratio:.1f} × the Gram product")


def other_shapes():
    print("Closed loop at other shapes, µs a step of one trajectory")
    for shape in [(3, 500, 5), (40, 500, 5), (64, 333, 5), (64, 500, 1), (64, 500, 100)]:
        ours, slow = _step_microseconds(*shape)
        label = "M = {}, N = {}, {} runs".format(*shape)
        print(f"  {label:<28}{ours:5.2f}; NumPy {slow:5.1f} = {slow / ours:.1f} × ours")


def _step_microseconds(dimension, nodes, runs):
    rng, steps = np.random.default_rng(0), 5000 // runs
    reservoir = random_reservoir(rng, Space.of((dimension,)), nodes=nodes)
    readout = 0.01 * rng.normal(size=(dimension, feature_count(reservoir)))
    start = Start(np.zeros((runs, nodes)), rng.normal(size=(runs, dimension)))
    loop, baseline = paper_loop(reservoir, readout), plain.Loop(reservoir, readout, start)
    return [
        1e6 * median(seconds(work) for _ in range(5)) / (steps * runs)
        for work in (
            lambda: loop.advance(start, steps),
            lambda: baseline.advance(steps),
        )
    ]
