"""`sweep.auto` on public benchmarks, with its defaults. docs/auto.md says where they are published.

python -m benchmarks.automatic FOLDER [PART]...
"""

import logging
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np

import sweep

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


def valid_periods(model, series, starts, steps):
    """The median time until the error passes 0.3 standard deviations, at 30 rows a period."""
    errors = [model.forecast(series[:at], steps) - series[at : at + steps] for at in starts]
    within = np.sqrt(np.mean((errors / series[:7000].std(axis=0)) ** 2, axis=2)) <= 0.3
    return np.median(np.cumprod(within, axis=1).sum(axis=1)) / 30


def multivariate(folder):
    """Scored from ten starts far apart for 30 periods, and from ten early ones for 90."""
    data, found = np.load(folder / "dysts_multivariate.npz"), []
    apart, early = range(7000, 9000, 200), range(7000, 7300, 30)
    for name in data.files:
        series = data[name]
        model, seconds = timed_auto(series[:7000])
        near = valid_periods(model, series, apart, 900)
        far = valid_periods(model, series, early, 2700)
        coverage = np.mean([covered(model, series[:at], series[at : at + 900]) for at in apart])
        found.append((near, far, coverage, seconds))
        print(f"  {name:<24}{near:5.1f} of 30, {far:5.1f} of 90, {seconds:.0f} s", flush=True)
    near, far, coverage, seconds = np.transpose(found)
    print(
        f"Medians of {np.median(near):.1f} periods of 30, and {np.median(far):.1f} of 90, which "
        f"{(far == 90).sum()} systems reach. The 90% band holds {coverage.mean():.1%}. "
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


PARTS = {part.__name__: part for part in (univariate, multivariate, laser, records, reservoirpy)}

if __name__ == "__main__":
    logging.getLogger("sweep").setLevel(logging.ERROR)
    for part in sys.argv[2:] or PARTS:
        PARTS[part](Path(sys.argv[1]))
