"""Spectra, distributions, and the verdict on stability that needs no equations."""

import numpy as np
import pytest

from core.scoring import plausibility, spectra
from core.systems.base import simulate
from core.systems.lorenz63 import Lorenz63
from core.training.sets import training_set


def test_a_spectrum_peaks_at_the_signals_frequency_and_holds_its_power():
    power = spectra.power_spectrum(3 * np.sin(2 * np.pi * np.arange(4096) / 8)[:, None], 512)
    assert power.argmax() == 64 and power.sum() / 512 == pytest.approx(4.5)
    assert spectra.spectrum_distance(10 * power, power) == pytest.approx(10)
    assert [spectra.window_for(steps) for steps in (16_000, 10**6, 600)] == [8192, 8192, 256]


def test_a_shifted_distribution_lies_at_the_distance_of_its_shift():
    values = np.random.default_rng(0).normal(size=(5000, 2))
    one, other = spectra.distribution(values), spectra.distribution(values + 0.5)
    assert spectra.distribution_distance(one, other) == pytest.approx(0.5, abs=1e-3)


def test_another_true_run_is_plausible_and_a_point_a_cycle_or_noise_is_not():
    rng = np.random.default_rng(0)
    seen, other = simulate(Lorenz63(), rng.spawn(2), 8000)
    training = training_set(seen, 10)
    yardstick = plausibility.Yardstick(training, 8000)
    run = training.standardize(other)[: yardstick.length]
    assert yardstick.accepts(run)
    assert not yardstick.accepts(np.tile(run[0], (len(run), 1)))
    assert not yardstick.accepts(np.resize(run[:400], run.shape))
    assert not yardstick.accepts(rng.permutation(run))
    assert not yardstick.accepts(run + 2)


def test_a_cycle_is_refused_for_data_that_is_only_nearly_periodic():
    wave = np.sin(2 * np.pi * np.arange(8000) / 8)[:, None]
    training = training_set(wave + np.random.default_rng(0).normal(0, 0.1, wave.shape), 10)
    cycle = training.standardize(wave)[:4000]
    assert not plausibility.Yardstick(training, 8000).accepts(cycle)
    assert plausibility.Yardstick(training_set(wave, 10), 8000).accepts(cycle)
