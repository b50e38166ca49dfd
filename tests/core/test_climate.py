"""Spectra, distributions, and the climate check, which needs no equations."""

from functools import cache

import numpy as np
import pytest
from scipy.signal import lfilter

from core.scoring import climate_check, spectra
from core.systems.base import simulate
from core.systems.kuramoto_sivashinsky import KuramotoSivashinsky
from core.systems.lorenz63 import Lorenz63
from core.systems.lorenz96 import Lorenz96
from core.training.sets import TrainingSet
from core.transforms.scaling import Scaling


def test_a_spectrum_peaks_at_the_signals_frequency_and_holds_its_power():
    power = spectra.power_spectrum(3 * np.sin(2 * np.pi * np.arange(4096) / 8)[:, None], 512)
    assert power.argmax() == 64 and power.sum() / 512 == pytest.approx(4.5)
    assert spectra.spectrum_distance(10 * power, power) == pytest.approx(10)
    assert [spectra.window_for(steps) for steps in (16_000, 10**6, 600)] == [8192, 8192, 256]


def test_a_shifted_distribution_lies_at_the_distance_of_its_shift():
    values = np.random.default_rng(0).normal(size=(5000, 2))
    one, other = spectra.distribution(values), spectra.distribution(values + 0.5)
    assert spectra.distribution_distance(one, other) == pytest.approx(0.5, abs=1e-3)


STEPS = 6000
TIMES = np.arange(2 * STEPS)[:, None]


def henon(rng):
    states = [rng.uniform(0, 0.1, 2)]
    for _ in range(2 * STEPS + 99):
        x, y = states[-1]
        states.append((1 - 1.4 * x * x + y, 0.3 * x))
    return np.array(states[100:])


def flow(system):
    return lambda rng: simulate(system, [rng], 2 * STEPS)[0]


CHAOTIC = {
    "lorenz63": flow(Lorenz63()),
    "lorenz96": flow(Lorenz96(sites=10)),
    "ks": flow(KuramotoSivashinsky(grid_points=32)),
    "henon": henon,
}
PERIODIC = {
    "period 8": lambda _: np.sin(2 * np.pi * TIMES / 8),
    "period 37.7": lambda _: np.sin(TIMES / 6 + [0, 1]) + 0.5 * np.sin(TIMES / 3),
    "period 365": lambda _: np.sin(2 * np.pi * TIMES / 365),
    "two periods": lambda _: np.sin(TIMES / [5, 5 * 2**0.5]),
}
SERIES = CHAOTIC | PERIODIC


@cache
def series_of(name, seed):
    series = SERIES[name](np.random.default_rng(seed))
    return (series - series.mean(axis=0)) / series.std(axis=0)


def yardstick_of(seen, steps=STEPS):
    """A yardstick, and its judgement on a run in the units of `seen`."""
    mean, scale = seen.mean(axis=0), np.where(seen.std(axis=0) > 0, seen.std(axis=0), 1)
    training = TrainingSet((seen - mean) / scale, 10, Scaling(mean, scale), 1.0, 1.0)
    made = climate_check.Yardstick(training, steps)
    return lambda run: made.accepts(training.standardize(run)[: made.length])


def judged(name, noise, seed=0, steps=STEPS):
    """The check from the first half, observed with noise, and the clean second half."""
    seen, run = np.split(series_of(name, seed), 2)
    seen = seen + np.random.default_rng(seed).normal(0, noise, seen.shape)
    return yardstick_of(seen, steps), run


def slowed(run, factor):
    times = np.arange(len(run))
    return np.transpose([np.interp(times / factor, times, channel) for channel in run.T])


def frozen(run, channel=0):
    return np.where(np.arange(run.shape[1]) == channel, run[:, channel].mean(), run)


def faults(run):
    return {
        "frozen channel": frozen(run),
        "five times too slow": slowed(run, 5),
        "fixed point": np.tile(run.mean(axis=0), (len(run), 1)),
        "late fixed point": run[np.minimum(np.arange(len(run)), STEPS // 3)],
        "shrunk": 0.2 * run,
        "shifted": run + 2,
    }


@pytest.mark.parametrize("noise", [0, 0.1, 0.5])
@pytest.mark.parametrize("name", SERIES)
def test_the_true_continuation_is_plausible_and_frozen_slowed_or_collapsed_runs_are_not(
    name, noise
):
    accepts, run = judged(name, noise)
    assert accepts(run)
    assert [fault for fault, wrong in faults(run).items() if accepts(wrong)] == []


@pytest.mark.parametrize("noise", [0, 0.3])
@pytest.mark.parametrize("name", CHAOTIC)
def test_a_cycle_is_refused_for_chaotic_data(name, noise):
    accepts, run = judged(name, noise)
    assert not accepts(np.resize(run[:700], run.shape))


def test_noise_and_a_run_five_times_too_fast_are_refused():
    accepts, run = judged("lorenz63", 0)
    assert not accepts(np.random.default_rng(0).permutation(run))
    assert not judged("period 365", 0.3)[0](np.sin(2 * np.pi * TIMES / 73) * 2**0.5)


def test_short_true_runs_are_plausible_behind_noise():
    accepts, run = judged("ks", 0.3, steps=100)
    assert all(accepts(run[first:]) for first in (0, 1500, 3000))


def test_one_slowed_channel_among_many_is_refused():
    accepts, run = judged("lorenz96", 0)
    assert not accepts(np.column_stack([slowed(run[:, :1], 10), run[:, 1:]]))


def test_the_exact_cycle_is_plausible_behind_noise_that_has_a_memory():
    seen, run = np.split(series_of("period 365", 0), 2)
    weather = lfilter([0.3], [1, -0.8], np.random.default_rng(0).normal(size=seen.shape), axis=0)
    assert yardstick_of(seen + weather)(run)


def test_a_run_need_not_move_a_channel_that_is_constant_or_only_noise():
    seen, run = np.split(series_of("lorenz63", 0), 2)
    noise = np.random.default_rng(0).normal(size=len(seen))
    accepts, still = yardstick_of(np.column_stack([seen, 0 * noise, noise])), 0 * run[:, :2]
    assert accepts(np.column_stack([run, still]))
    assert not accepts(np.column_stack([frozen(run), still]))


def test_one_frozen_channel_among_thousands_is_refused_and_chance_alone_is_not():
    seen, run = np.split(
        simulate(Lorenz96(sites=2000), [np.random.default_rng(0)], 3000)[0], [2000]
    )
    accepts = yardstick_of(seen, 2000)
    assert accepts(run) and not accepts(frozen(run, 1234))


@pytest.mark.parametrize("steps", [1, 2, 3, 8, 20])
def test_a_stretch_of_a_few_steps_that_the_data_holds_is_plausible(steps):
    seen = series_of("lorenz63", 0)[:STEPS]
    assert yardstick_of(seen, steps)(seen)
