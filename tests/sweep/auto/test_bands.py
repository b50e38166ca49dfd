"""A band holds its share of the future, and a verdict claims only what its horizons support."""

import numpy as np
import pytest
from scipy.signal import lfilter

import sweep

BEAT = "beat every simple forecast"


def auto(data, **options):
    return sweep.auto(data, **{"trials": 4, "workers": 1, "quiet": True} | options)


def held(model, history, futures, level=0.9):
    low, high = (end[:, 0] for end in model.band(history, futures.shape[1], level))
    return np.mean((low <= futures) & (futures <= high))


def walked_on(walk, steps):
    return walk[-1] + np.random.default_rng(0).standard_normal((500, steps)).cumsum(axis=1)


def logistic_map(rows):
    values = [0.3]
    for _ in range(rows - 1):
        values.append(3.9 * values[-1] * (1 - values[-1]))
    return np.array(values)


@pytest.fixture(scope="module")
def lucky():
    """A random walk whose held-out rows happen to follow the committee's forecasts."""
    walk = np.random.default_rng(35).standard_normal(300).cumsum()
    return walk, auto(walk, trials=16)


def test_one_lucky_horizon_of_a_random_walk_is_no_lead(lucky):
    model = auto(lucky[0], trials=16, simple="none", trend=0)
    errors = model.settings["held_out_errors"]
    assert min(errors, key=errors.get) == "this model"
    assert BEAT not in model.verdict
    assert "over 1 independent horizon that may be luck" in model.verdict


def test_one_lucky_horizon_does_not_narrow_the_band(lucky):
    walk, model = lucky
    assert held(model, walk, walked_on(walk, 35)) > 0.75


def test_past_the_record_the_band_of_a_walk_keeps_growing_and_that_of_noise_does_not(lucky):
    walk, model = lucky
    assert held(model, walk, walked_on(walk, 1600)) > 0.85
    noise = np.diff(walk)
    low, high = auto(noise).band(noise, 1600)
    assert (high - low)[-1, 0] == pytest.approx(2 * 1.645, rel=0.2)


def test_a_band_that_rests_on_the_record_survives_a_file_that_says_so(lucky, tmp_path):
    walk, model = lucky
    model.save(tmp_path / "model.npz")
    assert np.load(tmp_path / "model.npz")["format"] == 3
    again = sweep.load_model(tmp_path / "model.npz")
    np.testing.assert_array_equal(again.band(walk, 200), model.band(walk, 200))


def test_over_random_walks_a_band_holds_its_share_and_no_lead_is_claimed():
    shares = []
    for seed in range(12):
        walk = np.random.default_rng(seed).standard_normal(200).cumsum()
        model = auto(walk)
        assert BEAT not in model.verdict
        shares.append(held(model, walk, walked_on(walk, 60)))
    assert 0.82 < np.mean(shares) < 0.97


def test_a_lead_over_many_horizons_is_called_one():
    verdict = auto(logistic_map(600), horizon=4).verdict
    assert "18 independent horizons" in verdict
    assert BEAT in verdict


def test_being_behind_on_one_horizon_is_not_called_a_loss():
    trend = 100 + 0.5 * np.arange(200) + np.random.default_rng(0).standard_normal(200)
    model = auto(trend, simple="none", trend=0)
    errors = model.settings["held_out_errors"]
    assert errors["a linear autoregression"] < errors["this model"]
    assert "lost" not in model.verdict
    assert "was behind a linear autoregression" in model.verdict


def test_only_many_horizons_show_that_data_has_no_structure():
    noise = np.random.default_rng(0).standard_normal(1500)
    assert "Either the data has no structure" in auto(noise, horizon=10).verdict
    few = auto(lfilter([1], [1, -0.5], noise[:300]), horizon=35).verdict
    assert "No skill was shown" in few
    assert "no structure" not in few


@pytest.mark.parametrize("level", [5, 0.1])
def test_a_step_after_constant_rows_gives_a_band_of_about_its_size(level):
    series = np.r_[np.full(290, level), np.full(10, level + 0.25)]
    low, high = auto(series).band(series, 10)
    assert (level - 1 < low).all()
    assert (high < level + 1.25).all()
    assert (high - low).min() > 0.01


def test_an_earlier_file_with_ratios_to_a_zero_error_gives_a_band_of_the_datas_size(
    lucky, tmp_path
):
    walk, model = lucky
    model.save(tmp_path / "model.npz")
    arrays = {k: v for k, v in np.load(tmp_path / "model.npz").items() if "record" not in k}
    arrays["usual_errors"] *= 0
    arrays["band_ratios"] = np.where(np.arange(101) < 70, 0, 2.5e299)
    np.savez(tmp_path / "earlier.npz", **arrays)
    low, high = sweep.load_model(tmp_path / "earlier.npz").band(walk, 10)
    assert walk.std() < (high - low).min() <= (high - low).max() < 10 * walk.std()


def test_masked_sites_do_not_narrow_the_band_of_the_others():
    known, future = np.random.default_rng(0).standard_normal((2, 1000))
    field = np.full((1000, 2, 3), np.nan)
    field[:, 0, 0] = known
    low, high = (end[:, 0, 0] for end in auto(field, horizon=2).band(field, 2))
    futures = future.reshape(-1, 2)
    assert 0.85 < np.mean((low <= futures) & (futures <= high)) < 0.95


def test_a_masked_site_has_no_band():
    field = np.sin(0.3 * np.arange(150)[:, None] + np.arange(6)).reshape(150, 2, 3)
    field[:, 0, 1] = np.nan
    for end in auto(field).band(field, 5):
        np.testing.assert_array_equal(np.isnan(end), np.isnan(field[:5]))


@pytest.mark.parametrize("level", [np.float32(0.75), np.float16(0.75), np.array(0.75)])
def test_a_level_may_be_any_kind_of_number(lucky, level):
    walk, model = lucky
    np.testing.assert_array_equal(model.band(walk, 5, level), model.band(walk, 5, 0.75))


@pytest.mark.parametrize("level", [0, 1, 90, True, np.nan, "0.9", None, [0.9]])
def test_a_level_that_is_no_share_is_refused(lucky, level):
    walk, model = lucky
    with pytest.raises(sweep.InputError, match="between 0 and 1"):
        model.band(walk, 5, level)
