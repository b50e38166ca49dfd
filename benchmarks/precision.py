"""The QR solver and a polynomial's step against their arithmetic, on one core."""

from statistics import median

import numpy as np
from scipy.linalg import blas, lapack

from benchmarks.kernels import flop_rate, seconds
from core import symmetric
from core.models.closed_loop import closed_loop, synchronize
from core.models.network import draw_network
from core.space import Space
from core.training.regression import BLOCK
from core.training.solvers.qr import Qr
from sweep.experiment.points import Point

SAMPLES, ROUNDS = 20 * BLOCK, 5
POLYNOMIALS = {
    "Lorenz 63, degree 8": (3, {"polynomial": 8, "target": "increment"}),
    "Lorenz 63, degree 12": (3, {"polynomial": 12, "target": "increment"}),
    "8 channels, degree 4": (8, {"polynomial": 4}),
    "KS, degree 2": (64, {"polynomial": 2}),
    "KS, tiles of 8, degree 2": (64, {"polynomial": 2, "tile": 8, "halo": 8}),
    "Lorenz 96, tiles of 4, degree 3": (40, {"polynomial": 3, "tile": 4, "halo": 3}),
    "Lorenz 96, slope of 21 weights": (
        40,
        {"polynomial": 2, "tile": 1, "halo": 2, "target": "slope"},
    ),
}


def ratio(work, reference):
    return median(seconds(work) / seconds(reference) for _ in range(ROUNDS))


def solver(outputs=64, size=1065):
    rng, qr = np.random.default_rng(0), Qr()
    features, targets = rng.normal(size=(SAMPLES, size)), rng.normal(size=(SAMPLES, outputs))
    gram = np.asfortranarray(features.T @ features)

    def sums():
        blocks = zip(*(np.split(one, SAMPLES // BLOCK) for one in (features, targets)), strict=True)
        return qr.sums(blocks, (outputs, size))

    def prepare():
        return sums(), qr.prepared(symmetric.pack(gram))

    print(f"QR, for {SAMPLES:,} samples of {size} features, and {outputs} outputs")
    products = ratio(prepare, lambda: blas.dsyrk(1.0, features.T))
    print(f"  The samples' factor and a penalty's: {products:.1f} Gram products")
    summed, root = prepare()
    for count, name in enumerate(["Tikhonov", "with LMNT", "with LMNT and Jacobian"]):
        choleskys = ratio(
            lambda count=count: qr.readout(summed, 1e-20, [(1e-10, root)] * count),
            lambda: lapack.dpotrf(gram, lower=1, clean=0),
        )
        print(f"  A β, {name}: {choleskys:.1f} Cholesky factorizations")


def step_ratio(channels, values, runs):
    """The floor is a product for each monomial, and the readout, at each stage of each tile."""
    space, rng = Space.of((channels,), periodic=True), np.random.default_rng(0)
    network = draw_network(rng, space, Point.of("", {"nodes": 0} | values).design.values)
    outputs, features = network.readout_shape
    cases = runs * network.arrangement.sites.count * len(network.target.scheme.weights)
    flops = cases * (2 * outputs * features + network.features[0].blocks[-1].size)
    readout = np.zeros(network.readout_shape)
    readout[:, 0] = 1e-3  # so that no value is zero, or so small that arithmetic is slow
    loop = closed_loop(network, readout)
    start = synchronize(network, rng.normal(size=(runs, 1, channels)))
    calls = int(3e9 / flops / 500) + 1

    def run():
        for _ in range(calls):
            loop.advance(start, 500)

    run()
    timed = [(seconds(run) / (500 * calls), flop_rate()) for _ in range(ROUNDS)]
    microseconds = 1e6 * median(step for step, _ in timed) / runs
    return microseconds, median(step * rate / flops for step, rate in timed)


def precision():
    solver()
    print("A polynomial's step, for each of 32 runs, and of 5")
    for name, case in POLYNOMIALS.items():
        both = ["{:8.3f} µs = {:4.1f} × the floor".format(*step_ratio(*case, n)) for n in (32, 5)]
        print(f"  {name:<33}", *both, flush=True)
