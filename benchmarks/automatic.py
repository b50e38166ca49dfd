"""`sweep.auto` on public benchmarks, with its defaults. docs/auto.md says where they are published.

python -m benchmarks.automatic FOLDER [PART]...
"""

import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np

import sweep
from core.systems.base import simulate
from core.systems.lorenz96 import Lorenz96
from core.training.sets import training_set
from tests import reference

FITTED, AHEAD = 1000, 199


def timed_auto(data, **options):
    started = time.perf_counter()
    return sweep.auto(data, quiet=True, **options), time.perf_counter() - started


def smape(forecast, truth):
    return 200 * np.mean(np.abs(forecast - truth) / (np.abs(forecast) + np.abs(truth)))


def covered(model, history, truth):
    low, high = model.band(history, len(truth))
    return np.mean((low <= truth.reshape(low.shape)) & (truth.reshape(low.shape) <= high))


@cache
def scored(folder, seed):
    """Each series' sMAPE, the share of it within the band, and the seconds that it took."""
    data, found = np.load(folder / "dysts_univariate.npz"), []
    for name, series in zip(data["names"], data["series"], strict=True):
        known, truth = series[:FITTED], series[FITTED:][:AHEAD]
        model, seconds = timed_auto(known, seed=seed)
        forecast = model.forecast(known, AHEAD)[:, 0]
        found.append((smape(forecast, truth), covered(model, known, truth), seconds))
        print(f"  {name:<24}seed {seed}: {found[-1][0]:5.1f}, {seconds:.1f} s", flush=True)
    return np.transpose(found)


def univariate(folder):
    data = np.load(folder / "dysts_univariate.npz")
    scores, coverage, seconds = np.stack([scored(folder, seed) for seed in range(3)], axis=2)
    theirs = np.array(
        [smape(f, s[FITTED:][:AHEAD]) for f, s in zip(data["nbeats"], data["series"], strict=True)]
    )
    print(
        f"sMAPE, averaged over seeds: median {np.median(scores, axis=0).mean():.1f} "
        f"{np.round(np.median(scores, axis=0), 1)}, mean {scores.mean():.1f}, "
        f"ahead of N-BEATS on {np.mean(scores < theirs[:, None]):.0%}\n"
        f"With each series averaged first: median {np.median(scores.mean(axis=1)):.1f}, "
        f"ahead on {np.mean(scores.mean(axis=1) < theirs):.0%}\n"
        f"N-BEATS: median {np.median(theirs):.1f}, mean {theirs.mean():.1f}\n"
        f"The 90% band holds {coverage.mean():.1%}\n"
        f"{np.median(seconds):.1f} s a series, at most {seconds.max():.1f}"
    )


def multivariate(folder):
    data, found = np.load(folder / "dysts_multivariate.npz"), []
    for name in data.files:
        series, own = data[name], []
        model, seconds = timed_auto(series[:7000])
        for start in range(7000, 9000, 200):
            truth = series[start : start + 900]
            errors = (model.forecast(series[:start], 900) - truth) / series[:7000].std(axis=0)
            steps = np.cumprod(np.sqrt(np.mean(errors**2, axis=1)) <= 0.3).sum()
            own.append((steps / 30, covered(model, series[:start], truth)))
        found.append((np.median(own, axis=0)[0], np.mean(own, axis=0)[1], seconds))
        print(f"  {name:<24}{found[-1][0]:5.1f} periods, {seconds:.0f} s", flush=True)
    periods, coverage, seconds = np.transpose(found)
    print(
        f"A median of {np.median(periods):.1f} periods. The 90% band holds {coverage.mean():.1%}. "
        f"{np.median(seconds):.0f} s a system, at most {seconds.max():.0f}."
    )


def laser(folder):
    series = np.load(folder / "santafe_laser.npy").astype(float)
    model, seconds = timed_auto(series[:9000])
    starts = range(9000, 10_000, 50)
    forecasts = np.array([model.forecast(series[:start], 100) for start in starts])
    errors = forecasts - [series[start : start + 100] for start in starts]
    print(
        f"RMS error {np.sqrt(np.mean(errors[:, :25] ** 2)):.1f} over 25 steps and "
        f"{np.sqrt(np.mean(errors**2)):.1f} over 100, with forecasts from {forecasts.min():.0f} to "
        f"{forecasts.max():.0f}, in {seconds:.0f} s"
    )


def records(folder):
    for name, data, options in (
        ("CO₂", folder / "co2.csv", {"gaps": "interpolate"}),
        ("El Niño", folder / "elnino.dat", {}),
        ("white noise", np.random.default_rng(0).normal(size=1000), {}),
    ):
        model, seconds = timed_auto(data, **options)
        print(f"{name}, in {seconds:.0f} s\n{model.verdict}\n", flush=True)


def ring(folder):
    """Lorenz 96 on 40 sites, from a file that does not say what it is."""
    system, rng = Lorenz96(dt=0.01), np.random.default_rng(0)
    series, tests = simulate(system, rng.spawn(1), 20_000)[0], simulate(system, rng.spawn(20), 1100)
    with tempfile.TemporaryDirectory() as scratch:
        np.save(Path(scratch, "series.npy"), series)
        model, seconds = timed_auto(Path(scratch, "series.npy"))
    training = training_set(series, 100)
    pairs = ([model.forecast(rows[:100], 1000), rows[100:]] for rows in tests)
    limit = 0.2 * training.mean_distance
    valid = [reference.valid_steps(*map(training.standardize, pair), limit) for pair in pairs]
    print(f"{model}: {np.median(valid) * system.dt / 0.6:.2f} Lyapunov times, in {seconds:.0f} s")


def reservoirpy(folder):
    """Its own search, by Hyperopt's TPE, for as long as `auto` took on the same series."""
    from benchmarks.their_search import searched_forecast

    scores, _, seconds = scored(folder, 0)
    theirs = np.array(
        [
            smape(searched_forecast(series[:FITTED], AHEAD, allowed), series[FITTED:][:AHEAD])
            for series, allowed in zip(
                np.load(folder / "dysts_univariate.npz")["series"], seconds, strict=True
            )
        ]
    )
    print(
        f"ReservoirPy: median {np.median(theirs):.1f}, mean {theirs.mean():.1f}; "
        f"`auto`: median {np.median(scores):.1f}, mean {scores.mean():.1f}, "
        f"ahead on {np.mean(scores < theirs):.0%}"
    )


PARTS = {
    part.__name__: part for part in (univariate, multivariate, laser, records, ring, reservoirpy)
}

if __name__ == "__main__":
    for part in sys.argv[2:] or PARTS:
        PARTS[part](Path(sys.argv[1]))
