"""One contract for simple forecasts and adjustments in any mix, and what each of them finds."""

import numpy as np
import pytest
from scipy.signal import lfilter

from core.models import storage
from core.models.simple.registry import SIMPLE_FORECASTS
from core.recording import Recording
from core.scoring.periods import find_seasons
from core.space import Space
from core.training.large_fields import train_on_field
from core.training.sets import training_set
from core.training.train import train, train_on_remainder
from core.transforms.adjustments.registry import ADJUSTMENTS
from tests.networks import DEFAULTS

SYNC = 12
NETWORK = {"nodes": 12, "tikhonov": 1e-2, "input_window": "all", "bounds": 0.5}
EVERY = {"logarithm": "true", "modes": 2, "season": 7.0, "long_season": 30.5, "trend": 4}
CASES = (
    {kind: {"simple": kind} for kind in SIMPLE_FORECASTS}
    | {key: NETWORK | {key: value} for key, value in EVERY.items()}
    | {"all with a network": NETWORK | EVERY, "all with smoothing": EVERY | {"simple": "smoothing"}}
)
TIMES = np.arange(400.0)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def record(channels):
    waves = np.sin(2 * np.pi * TIMES[:240, None] / 7 + np.arange(channels))
    return 20 + 0.02 * TIMES[:240, None] + waves + 0.2 * noise(240, channels)


def trained(rows, **values):
    rows = rows.reshape(len(rows), -1)
    training = training_set(rows, SYNC, scored=False)
    space = Space.of(rows.shape[1:])
    return train(
        training, space, DEFAULTS | values, np.random.default_rng(0), np.random.default_rng
    )


def forecast(model, history, steps):
    start = model.start(history.reshape(len(history), -1))
    return model.to_rows(model.loop().advance(start, steps)[0][:, 0]).squeeze()


@pytest.fixture(params=[3, 90], ids=["few channels", "many channels"])
def rows(request):
    return record(request.param)


@pytest.fixture(params=CASES.values(), ids=CASES)
def model(request, rows):
    return trained(rows, **request.param)


def test_a_run_is_the_same_in_blocks_alone_and_from_its_arrays(model, rows):
    histories = model.standardize(np.array([rows[:100], rows[50:150], rows[140:]]))
    start = model.forecaster.synchronize(histories)
    whole = model.loop().advance(start, 130)[0]
    first, middle = model.loop().advance(start, 53)
    np.testing.assert_allclose(np.r_[first, model.loop().advance(middle, 77)[0]], whole, atol=1e-9)
    again = storage.from_arrays(storage.to_arrays(model))
    alone = again.loop().advance(again.forecaster.synchronize(histories[1:2]), 130)[0]
    np.testing.assert_allclose(alone[:, 0], whole[:, 1], atol=1e-9)
    assert model.start(rows[:1]).states.shape[1] == start.states.shape[1]


def test_paths_scatter_about_the_forecast_by_about_its_error(model, rows):
    history = model.standardize(rows[:-1])
    paths = model.forecaster.paths(history[None], 1, np.random.default_rng(0).spawn(200))[:, 0]
    expected = model.standardize(forecast(model, rows[:-1], 1))
    assert np.abs(paths.mean(axis=0) - expected).max() < 0.3 * paths.std(axis=0).max()
    assert 0.01 < paths.std(axis=0).mean() < 1.2


@pytest.mark.parametrize("values", CASES.values(), ids=CASES)
def test_an_array_of_the_wrong_size_is_refused_or_does_no_harm(values):
    arrays = storage.to_arrays(trained(record(3), **values))
    for key in (key for key, array in arrays.items() if np.ndim(array)):
        for damaged in arrays[key][:-1], arrays[key][..., :0]:
            try:
                model = storage.from_arrays(arrays | {key: damaged})
            except (ValueError, KeyError, TypeError):
                continue
            assert forecast(model, record(3), 9).shape == (9, 3)


@pytest.mark.parametrize("kind", ADJUSTMENTS)
def test_an_adjustment_is_off_by_default_and_gives_a_series_back_from_its_remainder(kind):
    values = DEFAULTS | EVERY | {"modes": 3, "response": 5}
    assert kind.is_wanted(values) and not kind.is_wanted(DEFAULTS)
    training = training_set(record(3), SYNC, scored=False).knowing(noise(240, 2), None)
    adjustment = kind.fit(training, training.scaling, values)
    series = 30 * noise(2, 80, 3)  # far outside the training rows, and partly negative
    forcing = noise(2, 80, 2, seed=1)
    remainder, _ = adjustment.split(series, forcing)
    np.testing.assert_allclose(adjustment.rejoined(series, remainder, forcing), series, atol=1e-9)


@pytest.mark.parametrize("key", ["trend", "logarithm"])
def test_restoring_the_true_remainder_gives_the_true_rows(key):
    (adjustment,) = trained(record(3), simple="mean", **{key: EVERY[key]}).forecaster.adjustments
    series = noise(2, 80, 3)
    later = adjustment.split(series).remainder[:, 50:].transpose(1, 0, 2)
    restored, _ = adjustment.restore(later, adjustment.split(series[:, :50]).kept)
    np.testing.assert_allclose(restored.transpose(1, 0, 2), series[:, 50:], atol=1e-12)


@pytest.mark.parametrize("start", [5, 9, 23, 30, 61, 300, 307])
def test_a_season_goes_on_in_phase_from_a_history_of_any_length(start):
    series = np.resize(noise(17), 400) + 0.01 * TIMES
    model = trained(series[:300], simple="mean", season=17.0, trend=1)
    np.testing.assert_allclose(forecast(model, series[:start], 40), series[start:][:40], atol=0.03)


def test_a_season_need_not_be_a_whole_number_of_rows():
    series = np.sin(2 * np.pi * TIMES / 52.18)
    model = trained(series[:300], simple="mean", season=52.18)
    np.testing.assert_allclose(forecast(model, series[:290], 110), series[290:], atol=0.02)


def test_a_long_season_is_smoothed_so_that_little_of_the_noise_is_repeated():
    clean = np.sin(2 * np.pi * np.arange(1000) / 200)
    model = trained(clean[:800] + noise(800), simple="mean", season=200.0)
    error = forecast(model, clean[:800] + noise(800), 200) - clean[800:]
    assert error.std() < 0.2  # where the mean of the four cycles has 0.5


def test_growth_and_a_season_that_multiply_are_continued():
    series = 1.01**TIMES * np.resize([1, 1.3, 0.8, 1.1], 400)
    model = trained(series[:200], simple="mean", logarithm="true", season=4.0, trend=1)
    np.testing.assert_allclose(forecast(model, series[:300], 50), series[300:350], rtol=0.01)


@pytest.mark.parametrize("sites", [40, 700], ids=["more rows", "more sites"])
def test_modes_are_the_leading_singular_vectors(sites):
    field = noise(100, 3) * [9, 5, 2] @ noise(3, sites, seed=1) + noise(100, sites, seed=2)
    model = trained(field, simple="mean", modes=3)
    expected = np.linalg.svd(model.standardize(field), full_matrices=False)[2][:3]
    overlaps = model.forecaster.adjustments[0].basis @ expected.T
    np.testing.assert_allclose(np.abs(overlaps), np.eye(3), atol=1e-9)


def test_what_the_modes_miss_lasts_if_it_did_in_the_history():
    field = noise(200, 1) @ noise(1, 300, seed=1)
    model = trained(field, simple="persistence", modes=1)
    for missed, share in (noise(1, 300, seed=2), 1), (noise(200, 300, seed=2), 0):
        added = forecast(model, field + missed, 3)[-1] - field[-1]
        assert added @ missed[-1] / np.sum(missed[-1] ** 2) == pytest.approx(share, abs=0.05)


@pytest.mark.parametrize("values", [NETWORK | {"modes": 2, "season": 7.0}, {"simple": "theta"}])
def test_training_without_a_copy_of_the_field_gives_the_same_model(values, monkeypatch):
    field = record(300)
    expected = forecast(trained(field, **values), field, 20)
    monkeypatch.setattr("core.arrays._BLOCK_VALUES", 1)

    def inner(training, own):
        rng = np.random.default_rng
        return train_on_remainder(training, Space.of((300,)), own, rng(0), rng)

    designs = [DEFAULTS | values, DEFAULTS | {"simple": "mean", "modes": 5}]
    model, _ = train_on_field(Recording(field, SYNC), designs, inner)
    np.testing.assert_allclose(forecast(model, field, 20), expected, atol=1e-8)


def test_smoothing_is_its_equations():
    series = np.cumsum(np.cumsum(noise(200)) + 3 * noise(200, seed=1))
    model = trained(series, simple="smoothing")
    (alpha, beta, damping), drift = model.forecaster.rates[0], model.forecaster.drift[0]
    level = slope = 0.0
    for value in model.standardize(series[:, None])[:, 0]:
        expected = level + damping * slope + drift
        level = expected + alpha * (value - expected)
        slope = damping * slope + alpha * beta * (value - expected)
    found = model.standardize(forecast(model, series, 1)[None])
    assert found == pytest.approx(level + damping * slope + drift, abs=1e-4)


def test_a_regression_reaches_the_best_forecast_of_a_linear_process():
    series = lfilter([1], [1, -0.9], noise(4000))
    model = trained(series, simple="regression")
    ends = range(1000, 4000, 100)
    errors = [forecast(model, series[:n], 10) - series[n - 1] * 0.9 ** TIMES[1:11] for n in ends]
    assert np.std(errors) < 0.15 * series.std()


@pytest.mark.parametrize(
    ("rows", "periods"), [(60, (12,)), (300, (17,)), (2000, (24, 168)), (3000, (7, 365.25))]
)
def test_seasons_are_found_on_a_walk_with_noise(rows, periods):
    times = np.arange(rows)
    series = 0.05 * np.cumsum(noise(rows)) + 0.3 * noise(rows, seed=1)
    for period in periods:
        series += 2 * np.exp(np.sin(2 * np.pi * times / period))
    assert find_seasons(series[:, None]) == pytest.approx(periods, rel=1e-3)


@pytest.mark.parametrize("memory", [0, 0.8, 1])
def test_seasons_are_seldom_found_in_noise(memory):
    each = [lfilter([1], [1, -memory], noise(200, 1, seed=seed), axis=0) for seed in range(40)]
    assert sum(bool(find_seasons(series)) for series in each) <= 3


def test_a_period_that_dates_suggest_needs_only_two_cycles():
    series = np.exp(np.sin(2 * np.pi * TIMES[:130, None] / 60)) + 0.1 * noise(130, 1)
    assert find_seasons(series, [60]) == (60,)
    assert 60 not in find_seasons(series)
