"""Forecasts of noisy measurements, beside the limit: the true equations with a Kalman filter.

python -m benchmarks.noisy [--data FOLDER] [--workers N] [--fit KEY=VALUE]... [PART]...

Each part takes a function from training rows to a model. That is `sweep.auto`, unless `--fit`
gives settings for `sweep.fit`. The parts `ctf` and `laser` need the folder of public benchmarks.
"""

import argparse
import json
import time
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from unittest import mock

import numpy as np
from scipy import signal

import sweep
from core.filtering.dynamics import Noise
from core.filtering.extended import follow
from core.filtering.patches import Patches
from core.systems.base import System, simulate
from core.systems.kuramoto_sivashinsky import KuramotoSivashinsky
from core.systems.lorenz63 import Lorenz63
from core.systems.lorenz96 import Lorenz96
from core.transforms.scaling import Scaling
from sweep.automatic import search_plan

AHEAD = 10  # Lyapunov times that a forecast is scored over
TRUE_MODEL_NOISE = 1e-10  # a variance that only keeps the limit's filter from rounding errors
MODEL_NOISES = (0.0, 1e-7, 1e-5)  # variances, of which the limit's filter adds the likeliest


def white(rng, shape):
    return rng.standard_normal(shape)


def correlated(rng, shape, kept=0.7):
    """Each row keeps that share of the noise of the row before."""
    return signal.lfilter([np.sqrt(1 - kept**2)], [1, -kept], white(rng, shape), axis=1)


def heavy_tailed(rng, shape):
    """Student's t with three degrees of freedom, at a variance of 1."""
    return rng.standard_t(3, shape) / np.sqrt(3)


class TrueDynamics:
    """A system's own equations, as the step that a filter asks for, in standardized units."""

    delays = depth = 1
    tile_channels = np.zeros(1, int)

    def __init__(self, system, scaling):
        self.patches = Patches.whole(scaling.dimension)
        self.width = scaling.dimension
        self._system = system
        self._scaling = scaling

    def remember(self, rows):
        return np.empty((len(rows), 1, 0))

    def step(self, inputs, memory):
        return self._scaling.forward(self._system.step(self._scaling.backward(inputs))), memory


@dataclass(frozen=True)
class Problem:
    """Noise, in standard deviations, is on the training rows and on each history."""

    system: System
    exponent: float  # the leading Lyapunov exponent
    rows: int
    histories: int
    history_rows: int
    noise: float = 0.05
    draw: object = white
    kicks: float = 0.0  # noise in the dynamics, in standard deviations a step
    measured: int | None = None  # so many first channels, or None for all
    threshold: float = 0.3
    seed: int = 0

    @property
    def seen(self):
        return slice(self.measured)

    @cached_property
    def data(self):
        """The scaling, the noisy training rows, the noisy histories and the true futures."""
        rng = np.random.default_rng(self.seed)
        steps = self.history_rows + round(AHEAD / (self.exponent * self.system.dt))
        training = simulate(self.system, rng.spawn(1), self.rows)
        tests = simulate(self.system, rng.spawn(self.histories), steps)
        scaling = Scaling.fit(training[0])
        for runs in (training, tests) if self.kicks else ():
            for step in range(1, runs.shape[1]):
                kick = self.kicks * scaling.scale * white(rng, runs[:, step].shape)
                runs[:, step] = self.system.step(runs[:, step - 1]) + kick
        noisy = [
            rows + self.noise * scaling.scale * self.draw(rng, rows.shape)
            for rows in (training, tests[:, : self.history_rows])
        ]
        return scaling, noisy[0][0], noisy[1], tests[:, self.history_rows :]

    def valid_time(self, forecasts):
        """Give the median Lyapunov times until the RMS error over channels passes the threshold."""
        scaling, _, _, futures = self.data
        with np.errstate(all="ignore"):
            errors = (forecasts - futures[..., self.seen]) / scaling.scale[self.seen]
            is_within = np.sqrt(np.mean(errors**2, axis=2)) <= self.threshold
        steps = np.cumprod(is_within, axis=1).sum(axis=1)
        return np.median(steps) * self.system.dt * self.exponent

    def limit(self):
        """Score the true equations, with a filter that is told the size of the noise."""
        scaling, _, histories, futures = self.data
        rows = np.full(histories.shape, np.nan)
        rows[..., self.seen] = scaling.forward(histories)[..., self.seen]
        variances = np.array([self.noise, self.kicks]) ** 2 + TRUE_MODEL_NOISE
        noise = Noise(*np.outer(variances, np.ones(scaling.dimension)))
        dynamics = TrueDynamics(self.system, scaling)
        last = []
        for one in rows:
            # Where the noise is large, the linearized filter does better if it doubts its model.
            tried = [Noise(noise.observation, noise.model + more) for more in MODEL_NOISES]
            tracks = [(follow(dynamics, one[None], own), own) for own in tried]
            track, own = min(tracks, key=lambda pair: pair[0].cost(pair[1]))
            last.append(track.smoothed(own)[0, -1])
        forecasts = self.system.orbits(scaling.backward(np.array(last)), futures.shape[1])
        return self.valid_time(forecasts[..., self.seen])

    def score(self, train):
        """Give the valid time of the model that `train` makes, and the seconds of that."""
        _, training, histories, futures = self.data
        model, seconds = timed(train, training[:, self.seen])
        forecasts = [model.forecast(one[:, self.seen], futures.shape[1]) for one in histories]
        return self.valid_time(np.array(forecasts)), seconds

    def report(self, name, train):
        valid, seconds = self.score(train)
        limit = self.limit()
        print(
            f"{name}: {valid:.2f} Lyapunov times, {valid / limit:.0%} of the limit of {limit:.2f}, "
            f"in {seconds:.0f} s",
            flush=True,
        )


LORENZ63 = Problem(Lorenz63(), 0.906, rows=5000, histories=60, history_rows=300)
LORENZ96 = Problem(Lorenz96(), 1.68, rows=3000, histories=12, history_rows=200)
KS = Problem(KuramotoSivashinsky(), 0.048, 10_000, histories=15, history_rows=500, threshold=0.4)


def timed(train, rows):
    started = time.perf_counter()
    return train(rows), time.perf_counter() - started


def lorenz63(train, folder):
    for noise in (0.01, 0.05, 0.2):
        replace(LORENZ63, noise=noise).report(f"Lorenz 63, noise of {noise}", train)


def x_alone(train, folder):
    replace(LORENZ63, measured=1).report("Lorenz 63, x alone", train)


def lorenz96(train, folder):
    LORENZ96.report("Lorenz 96", train)


def ks(train, folder):
    KS.report("Kuramoto-Sivashinsky", train)


def misspecified(train, folder):
    """Noise that is not what the filter assumes, beside an `auto` that tries no filter."""
    for name, problem in (
        ("Noise that is correlated in time", replace(LORENZ63, draw=correlated)),
        ("Heavy-tailed noise", replace(LORENZ63, draw=heavy_tailed)),
        ("Noise in the dynamics", replace(LORENZ63, noise=0.0, kicks=0.005)),
    ):
        valid, seconds = problem.score(train)
        with mock.patch.object(search_plan, "filter_families", return_value=[]):
            without, _ = problem.score(train)
        print(
            f"{name}: {valid:.2f} Lyapunov times, and {without:.2f} without filters, "
            f"in {seconds:.0f} s",
            flush=True,
        )


def laser(train, folder):
    series = np.load(folder / "santafe_laser.npy").astype(float)
    model, seconds = timed(train, series[:9000])
    starts = range(9000, 10_000, 50)
    errors = np.array([model.forecast(series[:at], 100) - series[at : at + 100] for at in starts])
    early, whole = (np.sqrt(np.mean(errors[:, :steps] ** 2)) for steps in (25, 100))
    print(f"Laser: RMS errors of {early:.1f} and {whole:.1f}, in {seconds:.0f} s", flush=True)


def matrix_score(estimate, truth):
    """Give the CTF's score by the relative spectral norm of the error."""
    if not np.isfinite(estimate).all():
        return -100.0
    return max(-100.0, 100 * (1 - np.linalg.norm(estimate - truth, 2) / np.linalg.norm(truth, 2)))


def short_score(model, history, truth):
    return matrix_score(model.forecast(history, 20), truth[:20])


def long_score(model, history, truth):
    """Give the CTF's score by the histograms of the last 500 of 1000 rows, over ten paths."""

    def distance(ours, theirs):
        if not np.isfinite(ours).all():
            return 2.0
        bins = np.histogram_bin_edges([ours, theirs], 41)
        return np.abs(np.histogram(ours, bins)[0] - np.histogram(theirs, bins)[0]).sum() / 500

    paths = model.paths(history, 1000, count=10)[:, -500:]
    distances = [list(map(distance, path.T, truth[:1000][-500:].T)) for path in paths]
    return 100 * (1 - np.mean(distances))


def ctf(train, folder):
    """The twelve Lorenz tasks. The public tests of E7 to E10 are faulty, so those are simulated."""
    data = np.load(folder / "ctf_lorenz.npz")
    started = time.perf_counter()

    def both_scores(rows, truth):
        model = train(rows)
        return short_score(model, rows, truth), long_score(model, rows, truth)

    scores = [*both_scores(data["train1"], data["test1"])]
    for noisy, clean, future in (("train2", "test2", "test3"), ("train3", "test4", "test5")):
        model = train(data[noisy])
        scores.append(matrix_score(model.denoise(data[noisy]), data[clean]))
        scores.append(long_score(model, data[noisy], data[future]))
    rng = np.random.default_rng(0)
    draws = simulate(Lorenz63(rho=33.7, dt=0.05), rng.spawn(5), 1100)
    for noise in (0, 1):
        each = [both_scores(one[:100] + noise * white(rng, (100, 3)), one[100:]) for one in draws]
        scores.extend(np.mean(each, axis=0))
    model = train([data[f"train{number}"] for number in (6, 7, 8)])
    for history, future in (("train9", "test8"), ("train10", "test9")):
        scores.append(short_score(model, data[history], data[future]))
    listed = ", ".join(f"E{number} {score:.1f}" for number, score in enumerate(scores, 1))
    seconds = time.perf_counter() - started
    print(f"CTF: {listed}. The mean is {np.mean(scores):.1f}, in {seconds:.0f} s", flush=True)


PARTS = {
    part.__name__: part for part in (lorenz63, x_alone, lorenz96, ks, misspecified, laser, ctf)
}


def _setting(text):
    key, _, value = text.partition("=")
    return key, value if value.isalpha() else json.loads(value)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--data", type=Path)
    parser.add_argument("--fit", type=_setting, action="append")
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    trainer = partial(sweep.auto, quiet=True, workers=given.workers)
    if given.fit:
        trainer = partial(sweep.fit, **dict(given.fit))
    for name in given.parts:
        PARTS[name](trainer, given.data)
