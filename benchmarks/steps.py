"""A windowed or tiled closed-loop step against its arithmetic floor, on one core."""

import time
from statistics import median

import numpy as np

from core.features.paper import reservoir_of
from core.models.closed_loop import closed_loop, single_loop, synchronize
from core.models.network import draw_network
from core.space import Space
from core.training.sets import training_set
from core.training.train import fit_transforms, regressions
from sweep.experiment.points import Point

NO_LINKS = {"spectral_radius": 0.0, "bias_scale": 0.5}
LORENZ96 = {"nodes": 1000, "tile": 8, "halo": 4, "input_window": 6, "input_scale": 0.12}
CASES = {
    "KS, L = 22, window 13": ((64,), {"input_window": 13, "input_scale": 0.3}),
    "the same with links": (
        (64,),
        {"input_window": 13, "input_scale": 0.3, "spectral_radius": 0.6},
    ),
    "the same, dense": ((64,), {"input_window": "all", "input_scale": 0.3}),
    "KS, L = 22, tiles": ((64,), {"tile": 8, "halo": 16, "input_window": 11, "input_scale": 0.5}),
    "KS, L = 200": ((512,), {"tile": 8, "halo": 12, "input_window": 9, "input_scale": 0.4}),
    "Lorenz 96, 40 sites": ((40,), LORENZ96),
    "Lorenz 96, tile 2": ((40,), LORENZ96 | {"tile": 2, "nodes": 600}),
    "Lorenz 96, 400 sites": ((400,), LORENZ96),
    "Ginzburg-Landau": ((2, 24, 24), {"nodes": 600, "tile": 4, "halo": 2, "input_scale": 0.4}),
}
RUNS = 5


def seconds(work):
    started = time.process_time()
    work()
    return time.process_time() - started


def floor_flops(network, space):
    """For each tile or the one reservoir: the readout, and the input windows."""
    outputs, features = regressions(network)[0].readout_shape
    one = 2 * outputs * features + 2 * reservoir_of(network.features[0]).input_index.size
    return one * space.dimension // outputs


def step_ratio(shape, values, rounds=7):
    """Microseconds for a step of one run, that against the floor, and float32's speed-up."""
    space, rng = Space.of(shape, periodic=True), np.random.default_rng(0)
    design = Point.of("", NO_LINKS | values).design
    network = draw_network(rng, space, design.values)
    units = training_set(np.outer([-1, 1], np.ones(space.dimension)), 0, scored=False)
    network = fit_transforms(network, units, space, design.values)
    # A readout that holds the state at its usual size, so that tanh sees its usual arguments.
    readout, start = np.zeros(network.readout_shape), rng.normal(size=(RUNS, 1, space.dimension))
    readout[:, 0] = rng.normal(size=len(readout))
    loop, start = closed_loop(network, readout), synchronize(network, start)
    flops, matrix = floor_flops(network, space), np.ones((1200, 1200))
    steps = int(2e9 / flops / RUNS / 128) + 1

    single = single_loop(network, readout)

    def run(loop=loop):
        for _ in range(steps):
            loop.advance(start, 128)

    works = run, lambda: run(single), lambda: matrix @ matrix.copy()
    timed = [[seconds(work) for work in works] for _ in range(1 + rounds)][1:]
    count = RUNS * 128 * steps
    ratio = median(ours / (count * flops) / (theirs / (2 * 1200**3)) for ours, _, theirs in timed)
    gain = median(ours / rounded for ours, rounded, _ in timed)
    return 1e6 * median(ours for ours, *_ in timed) / count, ratio, gain


def steps():
    print(f"A closed-loop step, for each of {RUNS} runs")
    for name, case in CASES.items():
        microseconds, ratio, gain = step_ratio(*case)
        figures = f"{microseconds:7.1f} µs = {ratio:.2f} × the floor = {gain:.2f} × float32"
        print(f"  {name:<28}{figures}", flush=True)
