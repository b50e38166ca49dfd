"""What a user gets from noisy measurements: forecasts, denoised rows, bands and paths."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import sweep
from benchmarks.noisy import LORENZ63
from core.models.trained import committee_of
from sweep.cli.models import app
from sweep.errors import InputError
from tests import flows

PLAIN = {"nodes": 0, "polynomial": 2, "target": "slope", "tikhonov": 1e-7, "sync_steps": 10}
FILTERED = PLAIN | {"observation_noise": "auto", "refine": 6}
RUNS = flows.trajectories(flows.FineLorenz63(), 21, 2000)
SIZES = np.array([0.02, 0.05, 0.1]) * RUNS.std(axis=(0, 1))
MEASURED = RUNS + SIZES * np.random.default_rng(1).normal(size=RUNS.shape)
CLEAN, NOISY = RUNS[1, :300], MEASURED[1, :300]
DAYS = pd.date_range("2024-01-01", periods=300, name="date")


def error(rows, truth=CLEAN):
    """Give the RMS error as a share of the measurements'."""
    return np.sqrt(np.mean(((rows - truth) / SIZES) ** 2))


@pytest.fixture(scope="module")
def model():
    return sweep.fit(MEASURED[0], **FILTERED)


@pytest.fixture(scope="module")
def plain():
    return sweep.fit(MEASURED[0], **PLAIN)


def joined(*models):
    """Make a committee of equal weights, whose band is not calibrated."""
    members = [one._stored.trained for one in models]
    trained = committee_of(members, np.ones(len(models)), blend=0.0)
    return sweep.Model(models[0]._stored._replace(trained=trained))


def test_a_refined_filter_forecasts_nearly_as_long_as_the_true_equations():
    problem = replace(LORENZ63, rows=3000, histories=30, history_rows=150)
    limit = problem.limit()
    assert problem.score(lambda rows: sweep.fit(rows, **FILTERED))[0] > 0.8 * limit
    assert problem.score(lambda rows: sweep.fit(rows, **PLAIN))[0] < 0.5 * limit


def test_the_noise_of_each_channel_is_found(model):
    trained = model._stored.trained
    found = trained.forecaster.observation_noise * trained.scaling.scale
    np.testing.assert_allclose(found, SIZES, rtol=0.06)
    assert "filter for noise of 0.06" in repr(model)


def test_a_saved_model_has_the_newest_format_and_refits_with_its_filter(model, tmp_path):
    model.save(tmp_path / "model.npz")
    assert np.load(tmp_path / "model.npz")["format"] == 3
    for other in (sweep.load_model(tmp_path / "model.npz"), model.refit(MEASURED[0])):
        assert np.array_equal(other.forecast(NOISY, 20), model.forecast(NOISY, 20))


def test_denoising_takes_out_most_of_the_noise_and_says_nothing(model, caplog):
    assert error(model.denoise(NOISY)) < 0.2
    assert not caplog.text


def test_a_model_without_a_filter_estimates_the_noise_of_the_series():
    model = sweep.fit(RUNS[0], **PLAIN)
    assert error(model.denoise(NOISY)) < 0.2
    assert error(model.denoise(CLEAN)) < 1e-3


def test_a_committee_denoises_with_its_members_that_have_a_filter(model, plain):
    np.testing.assert_allclose(joined(plain, model).denoise(NOISY), model.denoise(NOISY))


def with_gaps():
    rows = NOISY.copy()
    rows[np.random.default_rng(0).random(rows.shape) < 0.3] = np.nan
    rows[:2] = rows[100:115] = rows[-5:] = np.nan
    return rows


def test_gaps_are_passed_over_even_at_the_ends(model, plain, caplog):
    rows = model.denoise(with_gaps())
    assert error(rows[2:], CLEAN[2:]) < 0.3  # a step cannot be taken backwards, to the first rows
    assert np.isfinite(rows).all()
    assert "which the filter passes over" in caplog.text and "lost" not in caplog.text
    future = RUNS[1, 300:310]
    assert error(model.forecast(with_gaps(), 10), future) < 0.6
    assert error(model.paths(with_gaps(), 10)[0], future) < 1
    assert error(joined(model, model, plain).forecast(with_gaps(), 10), future) < 0.6
    assert np.isfinite(joined(model, plain).band(with_gaps(), 10)).all()


def test_a_channel_that_was_never_measured_is_inferred(model, caplog):
    rows = np.where([True, True, False], NOISY, np.nan)
    assert error(model.denoise(rows)[50:], CLEAN[50:]) < 0.3
    assert "No values in" in caplog.text


def test_gaps_are_refused_on_request_without_a_filter_and_if_nothing_else_is_there(model, plain):
    for own, options in ((model, {"gaps": "refuse"}), (plain, {})):
        with pytest.raises(InputError, match="a gap"):
            own.forecast(with_gaps(), 5, **options)
    with pytest.raises(InputError, match="only gaps"):
        model.forecast(np.full((50, 3), np.nan), 5)


def test_a_filter_that_loses_track_says_where_and_recovers(model, caplog):
    other = next(run for run in range(2, 21) if abs(RUNS[run, 0, 0] - CLEAN[-1, 0]) > 12)
    history = np.vstack([NOISY, MEASURED[other, :100]])
    assert error(model.forecast(history, 10), RUNS[other, 100:110]) < 0.6
    assert re.search(r"lost track at \d of the history's 400 rows \(rows? 30\d", caplog.text)
    assert "far off" not in caplog.text
    model.forecast(history[:308], 10)
    assert "the forecast may be far off" in caplog.text


def test_a_history_that_is_much_noisier_than_the_training_data_is_named(model, caplog):
    model.forecast(CLEAN + 3 * (NOISY - CLEAN), 5)
    assert "noisier than the training data" in caplog.text


def test_paths_start_as_far_apart_as_the_forecast_is_from_the_truth(model):
    spreads, errors = [], []
    for clean, noisy in zip(RUNS[1:], MEASURED[1:], strict=True):
        spreads.append(model.paths(noisy[:200], 1, count=20)[:, 0].std(axis=0))
        errors.append(model.forecast(noisy[:200], 1)[0] - clean[200])
    assert 0.5 < error(np.array(spreads), 0) / error(np.array(errors), 0) < 2
    assert np.array_equal(model.paths(NOISY, 9, count=5)[:2], model.paths(NOISY, 9, count=2))


def test_the_band_of_one_model_holds_its_share_of_the_measurements(model):
    held = []
    for noisy in MEASURED[1:]:
        low, high = model.band(noisy[:100], 200, level=0.8)
        held.append((low <= noisy[100:300]) & (noisy[100:300] <= high))
    assert np.mean(held) == pytest.approx(0.8, abs=0.08)


def test_a_committee_of_equal_members_has_the_spread_of_their_filters(model):
    committee = joined(model, model)
    widths = [np.ptp(committee.band(rows, 3), axis=0).mean() for rows in (NOISY, NOISY[-3:])]
    assert 0 < 2 * widths[0] < widths[1]


def test_denoised_rows_come_in_the_datas_own_shape(model):
    rows = model.denoise(NOISY)
    assert np.array_equal(model.denoise(NOISY.T, transpose=True), rows.T)
    assert np.array_equal(model.denoise(np.stack([NOISY, NOISY]))[1], rows)
    first, second = model.denoise([NOISY, NOISY[:50]])
    assert np.array_equal(first, rows) and second.shape == (50, 3)
    single = sweep.fit(NOISY[:, 0], nodes=0, delays=4, tikhonov=1e-6, observation_noise=0.02)
    assert single.denoise(NOISY[:, 0]).shape == single.denoise(list(NOISY[:, 0])).shape == (300,)
    assert single.denoise(NOISY[:, :1]).shape == (300, 1)


def test_denoised_rows_keep_their_times(model):
    frame = pd.DataFrame(NOISY, DAYS, list(model.columns))
    found = model.denoise(frame, labelled=True)
    assert found.index.equals(DAYS) and np.array_equal(found, model.denoise(NOISY))
    xr.testing.assert_equal(model.denoise(frame.to_xarray(), labelled=True), found.to_xarray())


def test_shared_tiles_filter_a_larger_ring_in_patches():
    rng = np.random.default_rng(0)
    small, large = (
        flows.trajectories(flows.FineLorenz96(sites=sites), 1, rows)[0]
        for sites, rows in ((10, 600), (150, 100))
    )
    model = sweep.fit(small + 0.2 * rng.normal(size=small.shape), **FILTERED, tile=1, halo=2)
    assert np.std(model.denoise(large + 0.2 * rng.normal(size=large.shape)) - large) < 0.04


def test_the_command_denoises_every_id_with_its_times_and_gaps(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model.save("m.npz")
    frame = pd.DataFrame(with_gaps(), DAYS, list(model.columns))
    pd.concat([frame.assign(id="north"), frame[:60].assign(id="south")]).to_csv("d.csv")
    CliRunner().invoke(app, ["denoise", "m.npz", "d.csv", "-o", "o.csv"], catch_exceptions=False)
    written = pd.read_csv("o.csv", index_col=["id", "date"], parse_dates=["date"])
    assert written.loc["north"].index.equals(DAYS) and len(written.loc["south"]) == 60
    np.testing.assert_allclose(written.loc["north"], model.denoise(with_gaps()), atol=1e-6)
    np.testing.assert_allclose(written, model.denoise("d.csv", labelled=True))
    refused = CliRunner().invoke(app, ["denoise", "m.npz", "d.csv", "-o", "o.npy"])
    assert "differ in length" in str(refused.exception)
