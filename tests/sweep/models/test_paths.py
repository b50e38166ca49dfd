"""Trajectories that keep the climate, a committee's members, exponents, refitting and pickles."""

import copy
import logging
import pickle
import pickletools
import sys
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import make_interp_spline
from scipy.signal import lfilter

import sweep
from core.systems.base import simulate
from core.systems.lorenz63 import Lorenz63
from core.systems.lorenz96 import Lorenz96
from sweep.automatic.search_plan import plan_search
from sweep.cli import main

DT = Lorenz63().dt
LORENZ = simulate(Lorenz63(), [np.random.default_rng(0)], 2500)[0]
NOISY = LORENZ + 0.05 * LORENZ.std(axis=0) * np.random.default_rng(1).normal(size=LORENZ.shape)
RING = simulate(Lorenz96(dt=0.02), [np.random.default_rng(0)], 2500)[0]
SMOOTH = {"nodes": 150, "input_scale": 0.3, "bias_scale": 0.7, "input_window": "all", "dt": DT}
SMOOTH |= {"tikhonov": 1e-14, "lmnt": 1e-10, "lmnt_samples": 100}
TILES = {"tile": 2, "halo": 4, "nodes": 300, "input_window": 5, "spectral_radius": 0, "dt": 0.02}
TILES |= {"input_scale": 0.15, "bias_scale": 0.6, "tikhonov": 1e-13, "lmnt": 1e-9}


def auto(data, **options):
    return sweep.auto(data, **{"trials": 10, "horizon": 50, "workers": 1, "quiet": True} | options)


def reservoirs(data):
    """Give a committee of plain reservoirs, which are alike in skill, and have no filter."""

    def plan(*arguments):
        table = plan_search(*arguments)
        kept = [one for one in table["family"] if one["name"] in ("memory", "delays", "strides")]
        for family in kept:
            if family["reservoir"].pop("solver") == "qr":
                family["tikhonov"] = {"log10": [-15, -11]}
        return table | {"family": kept, "search": table["search"] | {"committee": 15}}

    with mock.patch("sweep.driver.automatic.plan_search", plan):
        return auto(data)


@pytest.fixture(scope="module")
def clean():
    return reservoirs(LORENZ)


@pytest.fixture(scope="module")
def noisy():
    return reservoirs(NOISY)


@pytest.mark.parametrize(("name", "data"), [("clean", LORENZ), ("noisy", NOISY)])
def test_long_paths_are_as_wide_and_as_fast_as_the_data_where_the_forecast_has_faded(
    name, data, request, caplog
):
    model = request.getfixturevalue(name)
    late = model.paths(data, 20_000, count=4)[:, 5000:]
    np.testing.assert_allclose(late.std(axis=1) / data.std(axis=0), 1, atol=0.05)
    steps = np.diff(late, axis=1).std(axis=1) / np.diff(data, axis=0).std(axis=0)
    np.testing.assert_allclose(steps, 1, atol=0.15)
    assert "The climate is kept" in model.verdict and not caplog.records
    assert model.forecast(data, 8000)[5000:, 0].std() < 0.85 * data[:, 0].std()
    assert "8000 steps are far past the 50 that were validated" in caplog.text
    assert "model.paths" in caplog.text


def test_paths_of_clean_data_follow_the_forecast_and_then_part(clean):
    paths = clean.paths(LORENZ, 3000, count=8)
    np.testing.assert_allclose(paths[:, :50] - clean.forecast(LORENZ, 50), 0, atol=0.1)
    gaps = np.abs(paths[:, None, -500:] - paths[:, -500:]).max(axis=(2, 3))
    assert (gaps + 100 * np.eye(8) > 5).all()


def test_paths_depend_on_the_seed_alone_and_outlive_the_file(noisy, tmp_path):
    paths = noisy.paths(NOISY, 40, count=7, seed=3)
    noisy.save(tmp_path / "model.npz")
    again = sweep.load_model(tmp_path / "model.npz").paths(NOISY, 40, count=2, seed=3)
    np.testing.assert_allclose(again, paths[:2], atol=1e-9)
    assert np.abs(noisy.paths(NOISY, 40, seed=4) - paths[0]).max() > 0.1


def test_a_path_with_a_stride_is_one_trajectory_of_the_true_flow():
    model = sweep.fit(LORENZ, **SMOOTH, stride=3, delays=2, spectral_radius=0)
    late = model.paths(LORENZ, 6000)[0, 4000:]

    def step_error(rows):
        return np.abs(Lorenz63().step(rows[:-1]) - rows[1:]).mean()

    times = np.arange(len(LORENZ))
    true_rows_filled_in = make_interp_spline(times[::3], LORENZ[::3], 5)(times[30:-30])
    assert step_error(late) < 1.5 * step_error(true_rows_filled_in)
    assert step_error(model.forecast(LORENZ, 6000)[4000:]) > 100 * step_error(late)
    assert late[:, 0].std() > 7


def test_paths_of_a_linear_process_have_its_variance_its_memory_and_its_spread():
    series = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=4000))
    model = sweep.fit(series, nodes=5, tikhonov=1e-6)
    (path,) = model.paths(series, 40_000)[..., 0]
    assert path.std() == pytest.approx(series.std(), rel=0.05)
    assert np.corrcoef(path[1:], path[:-1])[0, 1] == pytest.approx(0.8, abs=0.03)
    spreads = model.paths(series, 2, count=2000).std(axis=0)[:, 0]
    np.testing.assert_allclose(spreads, [1, 1.64**0.5], rtol=0.07)


def test_data_that_drifts_is_said_to_have_no_climate(caplog):
    trend = 0.5 * np.arange(300) + np.random.default_rng(0).normal(size=300)
    model = auto(trend, horizon=10)
    assert "There is no climate to keep" in model.verdict
    assert np.isfinite(model.paths(trend, 100, count=3)).all()
    assert "no committee member is known to keep the data's climate" in caplog.text


@pytest.mark.parametrize("seed", range(3))
def test_a_random_walk_has_no_climate(seed):
    walk = np.random.default_rng(seed).standard_normal(400).cumsum()
    assert "There is no climate to keep" in auto(walk, trials=3, horizon=10).verdict


def test_the_verdict_measures_the_paths_within_their_limits():
    counts = np.random.default_rng(0).poisson(1 + np.sin(np.arange(1000) / 4))
    model = auto(counts, horizon=20)
    is_as_wide = abs(model.paths(counts, 5000, 5).std() / counts.std() - 1) < 0.05
    assert ("The climate is kept" in model.verdict) == is_as_wide


def test_paths_are_shared_out_by_weight(clean, tmp_path):
    """Without any residuals to part them, each path is the forecast of one member."""
    clean.save(tmp_path / "model.npz")
    with np.load(tmp_path / "model.npz") as file:
        arrays = {key: 0 * file[key] if key.endswith("residuals") else file[key] for key in file}
    arrays["weights"][:2] = 0.9, 0.1
    np.savez(tmp_path / "two.npz", **arrays | {"path_members": [0, 1]})
    paths = sweep.load_model(tmp_path / "two.npz").paths(LORENZ, 50, count=20)
    assert sum(np.allclose(path, paths[0], rtol=0, atol=1e-10) for path in paths) == 18


def test_a_path_that_runs_away_is_taken_up_by_another_member(noisy, tmp_path, caplog):
    noisy.save(tmp_path / "model.npz")
    with np.load(tmp_path / "model.npz") as file:
        arrays = dict(file)
    arrays["readout"][:3, 0] += 100  # so the first member runs to its bounds at once
    np.savez(tmp_path / "faulty.npz", **arrays | {"path_members": [0, *arrays["path_members"][1:]]})
    paths = sweep.load_model(tmp_path / "faulty.npz").paths(NOISY, 10_000, count=4)
    np.testing.assert_allclose(paths.std(axis=1) / NOISY.std(axis=0), 1, atol=0.05)
    assert not caplog.records
    np.savez(tmp_path / "alone.npz", **arrays | {"path_members": [0]})
    sweep.load_model(tmp_path / "alone.npz").paths(NOISY, 100)
    assert "sticks to a bound from step 1" in caplog.text


def test_paths_and_exponents_that_run_away_are_named(caplog):
    growth = np.exp(np.arange(300) / 30)
    bounded = sweep.fit(growth, nodes=3, tikhonov=1e-12, bounds=0.1)
    assert np.isfinite(bounded.paths(growth, 50, count=2)).all()
    assert (
        "2 of the 2 path(s) run away: path 0 overflows or sticks to a bound from step 3"
        in caplog.text
    )
    free = sweep.fit(growth, nodes=3, tikhonov=1e-12)
    free.paths(growth, 40_000)
    assert "1 of the 1 path(s) run away" in caplog.text
    assert np.isnan(free.lyapunov_exponents(growth, 1, 40_000)[0]).all()
    assert "it has no exponents" in caplog.text


def test_paths_of_a_field_keep_its_shape_and_its_mask():
    field = RING[:400, :24].reshape(-1, 4, 6).copy()
    field[:, 1, 2] = np.nan
    paths = sweep.fit(field, nodes=30, tikhonov=1e-3).paths(field, 5, count=2)
    np.testing.assert_array_equal(np.isnan(paths), np.isnan([field[:5]] * 2))


def test_a_file_without_residuals_takes_them_and_its_path_members_from_the_history(
    noisy, tmp_path, caplog
):
    noisy.save(tmp_path / "model.npz")
    added = "residuals", "path_members", "keeps_climate"
    with np.load(tmp_path / "model.npz") as file:
        kept = {key: file[key] for key in file if not key.endswith(added)}
    np.savez(tmp_path / "earlier.npz", **kept)
    earlier = sweep.load_model(tmp_path / "earlier.npz")
    np.testing.assert_allclose(earlier.paths(NOISY, 30, 3), noisy.paths(NOISY, 30, 3), atol=1e-6)
    assert not caplog.records
    earlier.paths(NOISY[-100:], 30)
    assert "paths get no noise" in caplog.text


@pytest.mark.parametrize("wrong", [{"count": 0}, {"count": 10**9}, {"seed": -1}, {"seed": 0.5}])
def test_a_wrong_count_or_seed_is_named(clean, wrong):
    with pytest.raises(sweep.InputError, match=next(iter(wrong))):
        clean.paths(LORENZ, 100, **wrong)


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".npy"])
def test_the_command_writes_paths_beside_the_forecast(noisy, suffix, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    noisy.save("model.npz")
    np.save("history.npy", NOISY)
    times = [] if suffix == ".npy" else ["--times"]
    arguments = ["model.npz", "history.npy", "--steps=4", "--paths=3", "--seed=2", *times]
    monkeypatch.setattr(sys, "argv", ["sweep", "forecast", *arguments, "-o", f"out{suffix}"])
    monkeypatch.setattr("logging.Logger.addHandler", lambda *_: None)
    monkeypatch.setattr(logging.getLogger("sweep"), "propagate", True)
    with pytest.raises(SystemExit, match="0"):
        main()
    expected = noisy.paths(NOISY, 4, count=3, seed=2)
    if suffix == ".npy":
        np.testing.assert_allclose(np.load("out-paths.npy"), expected)
        return
    table = (pd.read_csv if suffix == ".csv" else pd.read_parquet)(f"out-paths{suffix}")
    assert list(table["path"]) == [0] * 4 + [1] * 4 + [2] * 4
    assert list(table["step"]) == [1, 2, 3, 4] * 3
    np.testing.assert_allclose(table.iloc[:, 2:], expected.reshape(12, 3))


def test_members_are_models_best_first_and_the_forecast_lies_among_theirs(clean, tmp_path):
    members = clean.members
    errors = [member.settings["error"] for member in members]
    assert len(members) == len(clean.settings["committee"]) > 2 and errors == sorted(errors)
    each = np.array([member.forecast(LORENZ, 100) for member in members])
    assert np.isclose(each, clean.forecast(LORENZ, 100), rtol=0, atol=1e-9).any(axis=0).all()
    members[1].save(tmp_path / "member.npz")
    alone = sweep.load_model(tmp_path / "member.npz")
    assert alone.verdict is None and len(alone.members) == 1
    np.testing.assert_allclose(alone.forecast(LORENZ, 100), each[1], atol=1e-9)
    np.testing.assert_allclose(alone.refit(LORENZ).forecast(LORENZ, 100), each[1], atol=1e-6)


# Sprott (2003) for Lorenz 63. For Lorenz 96, Lorenz and Emanuel's (1998) doubling time of 0.42.
@pytest.mark.parametrize("lags", [{}, {"delays": 3}, {"stride": 3}, {"stride": 2, "delays": 2}])
def test_exponents_are_lorenzs_whatever_the_delays_and_the_stride(lags):
    values, _ = sweep.fit(LORENZ, **SMOOTH, **lags).lyapunov_exponents(LORENZ, 3, 12_000)
    np.testing.assert_allclose(values[:2], [0.906, 0], atol=0.06)
    assert values[2] < -2  # the rate at which the model forgets can hide the flow's own


def test_a_model_without_memory_has_all_three_of_lorenzs_exponents():
    values, _ = sweep.fit(LORENZ, **SMOOTH, spectral_radius=0).lyapunov_exponents(LORENZ, 3, 12_000)
    np.testing.assert_allclose(values, [0.906, 0, -14.572], rtol=0.01, atol=0.05)


def test_the_exponents_of_a_committee_and_of_each_member_are_lorenzs(clean):
    assert any(member.settings["stride"] > 1 for member in clean.members)
    for model in clean, *clean.members:
        values = model.lyapunov_exponents(LORENZ, 3, 12_000)[0] / DT
        np.testing.assert_allclose(values[:2], [0.906, 0], atol=0.06)
        assert values[2] < -2
    third = clean.lyapunov_exponents(LORENZ, 3)[0][2] / DT
    assert third == pytest.approx(-14.572, rel=0.1)


@pytest.mark.parametrize("lags", [{}, {"delays": 2}])
def test_tiles_have_lorenz96s_leading_exponent(lags):
    values, _ = sweep.fit(RING, **TILES, **lags).lyapunov_exponents(RING, 2, 10_000)
    assert values[0] == pytest.approx(np.log(2) / 0.42, rel=0.1) and values[1] < values[0] - 0.05


def test_a_refit_is_the_fit_of_the_new_data_with_the_same_settings():
    frame = pd.DataFrame(np.c_[LORENZ, NOISY[:, 0]], columns=[*"xyzw"])
    given = SMOOTH | {"seed": 4, "sync_steps": 30, "noise": 1e-8, "columns": ["z", "x"]}
    refitted = sweep.fit(frame[:900], **given).refit(frame[900:])
    fitted = sweep.fit(frame[900:], **given)
    assert refitted.settings == fitted.settings and refitted.columns == ("z", "x")
    np.testing.assert_array_equal(refitted.forecast(frame, 50), fitted.forecast(frame, 50))
    exponents = (model.lyapunov_exponents(frame, 1, 100) for model in (refitted, fitted))
    np.testing.assert_array_equal(*exponents)  # so it has kept `dt`


def test_a_refitted_committee_has_its_members_and_a_band_and_verdict_of_the_new_data(noisy):
    same = noisy.refit(NOISY)
    np.testing.assert_allclose(same.band(NOISY, 50), noisy.band(NOISY, 50), atol=1e-9)
    other = 10 * simulate(Lorenz63(), [np.random.default_rng(5)], 720)[0]
    refitted = noisy.refit(other[:700])
    assert len(refitted.members) == len(noisy.members)
    assert "chosen on earlier data" in refitted.verdict and "84 rows" in refitted.verdict
    assert np.abs(refitted.forecast(other[:700], 20) - other[700:]).mean() < 0.1 * other.std()
    spoilt = other[:700].copy()
    spoilt[300, 0] = 1e6
    error = noisy.refit(spoilt).forecast(other[:700], 20) - other[700:]
    assert np.abs(error).mean() < 0.1 * other.std()
    with pytest.raises(sweep.InputError, match="too few rows"):
        noisy.refit(other[:100])


def test_a_committee_of_shared_tiles_says_when_it_is_laid_over_another_domain(caplog):
    model = auto(RING[:600], trials=4, horizon=10)
    model.forecast(RING[:600], 5)
    assert "shared tiles" in repr(model) and "laid over" not in caplog.text
    for history, width in (np.tile(RING[:200], 2), 80), (RING[:200].T, 200):
        caplog.clear()
        assert model.paths(history, 5).shape == (1, 5, width)
        assert f"the shape ({width},), and the training data's had (40,)" in caplog.text
        assert "transposed" in caplog.text


def test_a_pickle_holds_the_models_file_and_names_only_the_public_loader(noisy):
    pickled = pickle.dumps(noisy)
    words = {text for _, text, _ in pickletools.genops(pickled) if isinstance(text, str)}
    assert words == {"pkgutil", "resolve_name", "sweep:load_model", "_io", "BytesIO"}
    for again in pickle.loads(pickled), copy.deepcopy(noisy):
        np.testing.assert_array_equal(again.band(NOISY, 20), noisy.band(NOISY, 20))
        assert again.settings == noisy.settings
