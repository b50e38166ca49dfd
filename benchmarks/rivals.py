"""Lorenz 96 on 40 sites, beside OpenReservoirComputing and xesn: `make rivals`.

Each library tries its candidates on validation forecasts, and its best is then fitted again,
timed, and scored on other trajectories. All see the same rows, and may use every core.
"""

import time
from statistics import median

import numpy as np

import sweep
from core.systems.base import simulate
from core.systems.lorenz96 import Lorenz96
from core.training.sets import training_set
from tests import reference

SYSTEM, LYAPUNOV_TIME = Lorenz96(dt=0.01), 0.6
ROWS, SYNC, STEPS, TESTS = 20_101, 100, 800, 10


def ours(series, nodes, tile, input_scale, beta):
    keys = {"halo": 4, "input_window": 6, "spectral_radius": 0, "bias_scale": 0.7}
    keys |= {"nodes": nodes, "tile": tile, "input_scale": input_scale}
    return sweep.fit(series, tikhonov=beta, lmnt=1e-12, lmnt_samples=1000, **keys).forecast


def orc(series, nodes, tile, halo, scale, bias, radius, leak, beta):
    import jax

    jax.config.update("jax_enable_x64", True)
    import equinox
    from orc.forecaster import ESNForecaster, train_RCForecaster

    model = ESNForecaster(
        *(40, nodes, leak, bias, scale),
        Wr_spectral_radius=radius,
        chunks=40 // tile,
        locality=halo,
        quadratic=True,
    )
    model = jax.block_until_ready(
        train_RCForecaster(model, jax.numpy.array(series), spinup=SYNC, beta=beta)[0]
    )
    compiled = equinox.filter_jit(model.forecast_from_IC)
    return lambda history, steps: np.asarray(compiled(steps, jax.numpy.array(history)))


def xesn(series, nodes, tile, halo, scale, bias, radius, leak, beta):
    import xarray
    from xesn import LazyESN

    def labelled(rows):
        times = {"time": np.arange(len(rows)), "x": np.arange(40)}
        return xarray.DataArray(rows.T, times, ("x", "time")).chunk({"x": tile, "time": -1})

    def drawn(factor, seed, **more):
        return {"factor": factor, "distribution": "uniform", "random_seed": seed} | more

    model = LazyESN(
        *({"x": tile}, {"x": halo}, "periodic", nodes, leak, beta),
        persist=True,
        input_kwargs=drawn(scale, 0, normalization="multiply"),
        adjacency_kwargs=drawn(radius, 1, normalization="eig", is_sparse=True, connectedness=5),
        bias_kwargs=drawn(bias, 2),
    )
    model.build()
    model.train(labelled(series), n_spinup=SYNC)

    def forecast(history, steps):
        # It takes the forecast's times from rows that follow the history.
        padded = np.vstack([history, np.zeros((steps, 40))])
        return model.predict(labelled(padded), steps, SYNC).values.T[1:]

    return forecast


CANDIDATES = {
    ours: [(600, 2, 0.12, 1e-14), (600, 2, 0.2, 1e-14), (1000, 8, 0.12, 1e-14)],
    # Their defaults first. Then what suits this problem: little memory, weak input, a small β.
    orc: [
        (300, 2, 4, 0.08, 1.6, 0.8, 0.6, 8e-8),
        (300, 2, 3, 0.08, 0.7, 0.01, 1.0, 1e-9),
        (300, 2, 4, 0.04, 0.7, 0.01, 1.0, 1e-9),
        (300, 2, 3, 0.03, 0.7, 0.01, 1.0, 1e-10),
        (300, 2, 2, 0.05, 0.7, 0.01, 1.0, 1e-10),
        (300, 2, 3, 0.04, 1.6, 0.3, 1.0, 1e-10),
        (300, 2, 3, 0.015, 1.0, 0.01, 1.0, 1e-11),
        (600, 2, 3, 0.04, 0.7, 0.01, 1.0, 1e-9),
    ],
    xesn: [
        (500, 4, 3, 0.1, 1.0, 0.5, 0.6, 1e-7),
        (800, 4, 3, 0.06, 1.0, 0.01, 1.0, 1e-9),
        (800, 4, 3, 0.025, 1.0, 0.01, 1.0, 1e-10),
    ],
}


def timed(action, *arguments):
    started = time.perf_counter()
    return action(*arguments), time.perf_counter() - started


def valid_time(forecast, windows, training):
    """In two stages, since a slow library would spend most of its time past the valid one."""
    valid = []
    for rows in windows:
        for steps in (3 * STEPS // 8, STEPS):
            pair = forecast(rows[: SYNC + 1], steps), rows[SYNC + 1 :][:steps]
            count = reference.valid_steps(
                *map(training.standardize, pair), 0.2 * training.mean_distance
            )
            if count < steps:
                break
        valid.append(count)
    return median(valid) * SYSTEM.dt / LYAPUNOV_TIME


def data():
    """With one mean and one scale for all sites, so that they stay alike."""
    rng = np.random.default_rng(0)
    series = simulate(SYSTEM, rng.spawn(1), ROWS)[0]
    windows = simulate(SYSTEM, rng.spawn(3 + TESTS), SYNC + 1 + STEPS)
    mean, scale = series.mean(), series.std()
    series, windows = (series - mean) / scale, (windows - mean) / scale
    return series, windows[:3], windows[3:]


def measure(library, candidates, series, validation, tests):
    training = training_set(series, SYNC)
    scores = [valid_time(library(series, *c), validation, training) for c in candidates]
    best = candidates[int(np.argmax(scores))]
    forecast, fitting = timed(library, series, *best)
    score, history = valid_time(forecast, tests, training), tests[0, : SYNC + 1]
    # The difference leaves out synchronizing, and a first call of each length compiles.
    short, long = (min(timed(forecast, history, n)[1] for _ in "123") for n in (10, 110))
    print(
        f"{library.__name__:<6}valid {score:.2f} Lyapunov times, fit {fitting:.2f} s, "
        f"step {(long - short) / 100 * 1e6:.0f} µs; {best} of {np.round(scores, 2)}",
        flush=True,
    )


def main():
    rows = data()
    for library, candidates in CANDIDATES.items():
        measure(library, candidates, *rows)
    measure(ours, CANDIDATES[ours][:2], *rows)  # the smaller models, which fit sooner


if __name__ == "__main__":
    main()
