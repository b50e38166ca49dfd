"""Histories outside the training range, forecasts at their bounds, and data with natural limits."""

import numpy as np
import pytest

import sweep

TREND = 100 + 0.5 * np.arange(520) + np.random.default_rng(0).standard_normal(520)
GROWTH = 1.01 ** np.arange(500)
SMALL = {"nodes": 10, "tikhonov": 1e-9, "sync_steps": 5}
DELAYED = {"nodes": 30, "delays": 12, "spectral_radius": 0, "input_window": "all", "sync_steps": 20}


def auto(data, **options):
    return sweep.auto(data, **{"trials": 4, "workers": 1, "quiet": True} | options)


def as_released(model, path):
    """Load a model from a file without the arrays that the second release did not write."""
    model.save(path)
    later = ("training_range", "limits", "record_")
    np.savez(path, **{k: v for k, v in np.load(path).items() if not k.startswith(later)})
    return sweep.load_model(path)


@pytest.fixture(scope="module")
def rising():
    return auto(TREND[:200], trials=16)


@pytest.mark.parametrize("end", [260, 380, 500])
def test_a_trend_is_continued_from_beyond_the_training_range(rising, end, caplog):
    line = 100 + 0.5 * np.arange(end, end + 20)
    np.testing.assert_allclose(rising.forecast(TREND[:end], 20)[:, 0], line, atol=2)
    assert "outside the training range of 100.126 to 200.086" in caplog.text
    low, high = (side[:, 0] for side in rising.band(TREND[:end], 20))
    assert ((low < line) & (line < high)).all()
    assert (high - low).max() < 25


def test_paths_and_short_histories_start_where_the_trend_stands(rising):
    assert rising.paths(TREND[:500], 1, count=20).mean() == pytest.approx(350, abs=3)
    assert rising.forecast(TREND[497:500], 1)[0, 0] == pytest.approx(350, abs=5)


def test_an_earlier_file_continues_the_trend_too(rising, tmp_path, caplog):
    earlier = as_released(rising, tmp_path / "model.npz")
    assert earlier.forecast(TREND[:500], 1)[0, 0] == pytest.approx(350, abs=2)
    assert f"range of {TREND[:200].min():.6g} to {TREND[:200].max():.6g}" in caplog.text


@pytest.mark.parametrize("sign", [1, -1])
def test_a_fit_with_bounds_continues_a_trend_either_way(sign):
    model = sweep.fit(sign * TREND[:200], bounds=0.1, tikhonov=1e-3, **DELAYED)
    assert model.forecast(sign * TREND[:500], 1)[0, 0] == pytest.approx(sign * 350, abs=2)


def test_only_the_channel_that_left_its_range_is_moved():
    rows = np.column_stack([TREND, np.sin(np.arange(520) / 3)])
    forecast = sweep.fit(rows[:200], bounds=0.1, tikhonov=1e-3, **DELAYED).forecast(rows[:500], 5)
    assert (np.abs(forecast - rows[500:505]).max(axis=0) < [4, 0.05]).all()


def test_a_model_that_holds_beyond_its_range_stays_and_gets_wider_bounds():
    model = sweep.fit(GROWTH[:300], bounds=0.1, input_scale=1e-3, **SMALL)
    np.testing.assert_allclose(model.forecast(GROWTH[:380], 5)[:, 0], GROWTH[380:385], rtol=2e-3)


def test_a_history_outside_the_range_of_a_model_without_bounds_is_named(tmp_path, caplog):
    model = sweep.fit(TREND[:200], tikhonov=1e-3, **DELAYED)
    model.forecast(TREND[:300], 1)
    assert "outside the training range" in caplog.text
    as_released(model, tmp_path / "model.npz").forecast(TREND[:500], 1)
    assert "standard deviations from the training data's mean" in caplog.text


def test_a_forecast_is_said_to_be_held_at_its_bound_only_once_it_is(caplog):
    model = sweep.fit(GROWTH[:300], bounds=0.1, **SMALL)
    model.forecast(GROWTH[:300], 9)
    assert "held" not in caplog.text
    model.forecast(GROWTH[:300], 50)
    assert "x0 is held at its bound of 21.45" in caplog.text
    assert "first at step 10" in caplog.text


RNG = np.random.default_rng(0)
WAVE = np.sin(np.arange(300) / 4)
LIMITED = {
    "counts": (RNG.poisson(1.5 + 1.4 * WAVE), 0, np.inf),
    "rainfall": (np.maximum(WAVE + 0.5 * RNG.standard_normal(300), 0), 0, np.inf),
    "sizes": (RNG.lognormal(size=300), 0, np.inf),
    "debts": (-RNG.exponential(size=300), -np.inf, 0),
    "shares": (RNG.beta(0.5, 0.5, size=300), 0, 1),
    "percentages": (np.clip(50 + 60 * WAVE + 10 * RNG.standard_normal(300), 0, 100), 0, 100),
}


@pytest.mark.parametrize("name", LIMITED)
def test_forecasts_bands_and_paths_keep_within_the_datas_limits(name, tmp_path):
    series, least, most = LIMITED[name]
    auto(series).save(tmp_path / "model.npz")
    model = sweep.load_model(tmp_path / "model.npz")
    for own in (model, as_released(model, tmp_path / "earlier.npz")):
        low, high = own.band(series, 40, 0.99)
        assert least <= low.min() <= high.max() <= most
        assert (low < high).all()
        for values in (own.forecast(series, 40), own.paths(series, 40, count=5)):
            assert least <= values.min() <= values.max() <= most


def test_falling_counts_stop_at_zero_and_the_user_is_told(caplog):
    stock = np.arange(300.0, 10, -1)
    forecast = sweep.fit(stock, input_scale=1e-3, **SMALL).forecast(stock, 100)[:, 0]
    np.testing.assert_allclose(forecast, np.maximum(10 - np.arange(100), 0), atol=0.1)
    assert "held at 0, which the data never passes" in caplog.text


def test_a_trend_that_only_happened_to_stay_positive_goes_on_below_zero():
    falling = 0.37 * np.arange(300.0, 10, -1)
    forecast = sweep.fit(falling, input_scale=1e-3, **SMALL).forecast(falling, 30)
    assert forecast[-1, 0] == pytest.approx(0.37 * -19, abs=0.1)


def test_the_band_of_a_walk_that_only_happened_to_stay_positive_reaches_below_zero():
    walk = np.random.default_rng(0).standard_normal(300).cumsum()
    walk += 0.5 - walk.min()
    assert auto(walk).band(walk, 100, 0.99)[0].min() < 0


def test_a_negative_history_lifts_the_limit():
    wave = 1 + np.sin(np.arange(400) / 4)
    model = sweep.fit(wave, tikhonov=1e-6, input_scale=1e-2, **DELAYED)
    assert model.forecast(1.2 * wave - 0.2, 30).min() == pytest.approx(-0.2, abs=0.02)
