"""From data alone to a committee, and its verdict."""

import itertools
import os
import re
import signal
import subprocess
import tomllib

import numpy as np
import pandas as pd
import psutil
import pytest

import sweep
from core.systems.base import simulate
from core.systems.lorenz63 import Lorenz63
from core.systems.lorenz96 import Lorenz96
from sweep.config.loading import load_config
from sweep.data.opening import open_source
from sweep.experiment.row_ranges import RowRange
from sweep.experiment.seeds import Role, stream
from sweep.worker.evaluator import Evaluator
from tests.cluster import until
from tests.disturbances import stored_units
from tests.support import SWEEP, command, run_inline, small
from tests.tracking import mlflow_runs

SERIES = simulate(Lorenz63(), [np.random.default_rng(0)], 1040)[0][:, 0]
KNOWN, FUTURE = SERIES[:1000], SERIES[1000:]


def auto(data=KNOWN, **options):
    return sweep.auto(data, **{"trials": 12, "quiet": True} | options)


@pytest.fixture(scope="module")
def model():
    return auto()


def test_it_forecasts_one_variable_of_lorenz_63_and_beats_the_simple_forecasts(model):
    assert np.sqrt(np.mean((model.forecast(KNOWN, 40)[:, 0] - FUTURE) ** 2)) < 0.05 * KNOWN.std()
    assert "This model beat every simple forecast" in model.verdict
    assert model.settings["train_steps"] == len(KNOWN) - model.settings["sync_steps"] - 1


def test_without_a_folder_it_writes_nothing_and_leaves_nothing_running(
    tmp_path, monkeypatch, model
):
    monkeypatch.chdir(tmp_path)
    before = set(psutil.Process().children())
    shared = auto(workers=2)
    assert not os.listdir() and set(psutil.Process().children()) <= before
    assert np.array_equal(shared.forecast(KNOWN, 40), model.forecast(KNOWN, 40))


def test_the_held_out_rows_choose_nothing(model):
    changed = auto(np.r_[KNOWN[:880], KNOWN[880:][::-1] * 1.1])
    assert changed.settings["committee"] == model.settings["committee"]
    assert changed.settings["held_out_errors"] != model.settings["held_out_errors"]


@pytest.mark.parametrize("seed", range(6))
def test_each_training_set_is_tested_only_on_later_rows(seed):
    rng = np.random.default_rng(seed)
    lengths = (10 ** rng.uniform(1.8, 3.5, rng.integers(1, 4))).astype(int)
    numbers = [1e4 * i + np.arange(n) + rng.uniform(0, 0.5, n) for i, n in enumerate(lengths)]
    config, source = open_source(
        load_config({"system": {"rolling": True}}, data=[n[:, None] for n in numbers])
    )
    held = np.concatenate([rows[len(rows) - round(0.12 * len(rows)) :] for rows in numbers])
    for index in (*range(config.ensemble.training_sets), RowRange.BEFORE_HELD_OUT):
        trained, (histories, truth) = (
            source.training_series(index, False),
            source.test_series(False, index),
        )
        assert not np.isin(truth, trained).any() and not np.isin(np.r_[trained[:, 0]], held).any()
        assert np.isin(truth[~np.isnan(truth)], held).mean() == (index == RowRange.BEFORE_HELD_OUT)
        assert (np.floor(truth[:, 0]) == np.floor(histories[:, -1]) + 1).all()
    assert np.isin(numbers[lengths.argmax()], source.training_series(RowRange.ALL, False)).all()


@pytest.mark.parametrize(
    ("rows", "index"), [(RowRange.BEFORE_HELD_OUT, 10_001), (RowRange.ALL, 10_002)]
)
def test_a_named_range_of_rows_keeps_the_noise_that_stored_committees_were_fitted_with(rows, index):
    assert stream(3, Role.NOISE, 0, rows).random() == stream(3, Role.NOISE, 0, index).random()


def test_a_filled_gap_is_not_scored_and_carries_nothing_back_across_a_cut():
    series = np.arange(1000.0) + np.sin(np.arange(1000))
    series[870:890] = np.nan
    source = open_source(
        load_config({"system": {"rolling": True, "gaps": "interpolate"}}, data=series)
    )[1]
    assert source.training_series(RowRange.BEFORE_HELD_OUT, False).max() == series[869]
    histories, truth = source.test_series(False, RowRange.BEFORE_HELD_OUT)
    assert np.nanmin(truth) > 889 and histories[:, -1].min() > 889
    assert np.nanmax(source.test_series(False, 2)[1]) == series[869]


def test_a_band_holds_the_forecast_grows_with_its_level_and_survives_the_file(model, tmp_path):
    model.save(tmp_path / "model.npz")
    again, forecast = sweep.load_model(tmp_path / "model.npz"), model.forecast(KNOWN, 300)
    (low, high), (lower, higher) = again.band(KNOWN, 300, 0.5), again.band(KNOWN, 300)
    assert ((lower < low) & (low < forecast) & (forecast < high) & (high < higher)).all()
    assert (higher - lower)[-50:].mean() > 10 * (higher - lower)[:5].mean()
    assert np.array_equal(again.forecast(KNOWN, 300), forecast) and again.verdict == model.verdict
    assert again.lyapunov_exponents(KNOWN, count=1, steps=100)[0].shape == (1,)
    with pytest.raises(sweep.InputError, match="only a committee has a band"):
        sweep.fit(KNOWN, nodes=10, tikhonov=1e-3).band(KNOWN, 5)


def test_on_white_noise_it_claims_no_skill_and_its_band_holds_its_share():
    held = []
    for known, future in np.random.default_rng(0).normal(size=(5, 2, 500, 1)):
        model = auto(known, trials=3)
        assert "No skill" in model.verdict
        low, high = model.band(known, 500)
        held.append((low < future) & (future < high))
    assert 0.8 < np.mean(held) < 0.95


def test_it_names_a_simple_forecast_that_did_better():
    cycle = np.resize(np.random.default_rng(0).normal(size=37), 500)
    assert "lost to a simple forecast" in (verdict := auto(cycle, trials=3, simple="none").verdict)
    assert "use a seasonal repeat." in verdict


def test_bounds_keep_a_forecast_in_range():
    growth = 1.01 ** np.arange(300)
    keys = {"nodes": 10, "tikhonov": 1e-9, "sync_steps": 5}
    free, bounded = (sweep.fit(growth, bounds=b, **keys).forecast(growth, 100) for b in (0, 0.1))
    limit = growth.max() + 0.1 * np.ptp(growth)
    assert free.max() > 1.5 * limit and bounded.max() == pytest.approx(limit)


def test_a_run_that_needs_its_bounds_is_not_stable(tmp_path):
    table = small(family=[{"tikhonov": 1e-12, "reservoir": {"bounds": [0, 0.1]}}])
    summary = sweep.load(run_inline(table, tmp_path).folder).summary
    assert summary.stable.tolist() == [0, 0] and np.isinf(summary.map_error_mean).all()


def test_a_mirrored_model_forecasts_the_side_that_it_never_saw():
    half = 2 + np.sin(np.arange(600) / 3)
    keys = {
        "nodes": 40,
        "delays": 3,
        "spectral_radius": 0,
        "input_window": "all",
        "tikhonov": 1e-10,
    }
    errors = [
        np.abs(
            sweep.fit(half, mirror=flag, **keys).forecast(-half[:580], 20)[:, 0] + half[580:]
        ).max()
        for flag in (True, False)
    ]
    assert errors[0] < 0.05 < errors[1]


def test_on_a_ring_it_finds_tiles_by_itself():
    series = simulate(Lorenz96(sites=26), [np.random.default_rng(0)], 420)[0]
    model = auto(series[:400], trials=3, workers=1)
    assert "shared tiles" in repr(model)
    assert np.abs(model.forecast(series[:400], 5) - series[400:405]).std() < 0.1


def test_a_time_budget_ends_the_search_with_a_model_and_says_so():
    model = auto(trials=500, seconds=0.01)
    assert "its best so far" in model.verdict and np.isfinite(model.forecast(KNOWN, 5)).all()


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (KNOWN[:23], {}, "too few rows.* at least 24 .* there are 23"),
        (np.ones(500), {}, "is always 1"),
        (KNOWN, {"horizon": 0}, "horizon must be a whole number"),
        (KNOWN, {"trails": 5}, "trails"),
    ],
)
def test_what_it_cannot_work_with_is_refused_plainly(data, options, cause):
    with pytest.raises(sweep.InputError, match=cause):
        auto(data, **options)


def test_a_forecast_follows_a_trend_beyond_the_range_that_it_was_trained_on():
    series = np.arange(900) / 100 + np.sin(np.arange(900) / 3)
    forecast = auto(series[:700]).forecast(series[:700], 200)[:, 0]
    assert np.abs(forecast - series[700:]).max() < 0.3


def test_ctrl_c_gives_the_best_so_far_and_sigterm_ends_the_program(monkeypatch):
    def auto(number):
        def run(self, task):
            if next(tasks) == 20:
                signal.raise_signal(number)
            return plain(self, task)

        tasks = itertools.count()
        monkeypatch.setattr(Evaluator, "run", run)
        return sweep.auto(KNOWN, trials=200, workers=1, quiet=True)

    plain = Evaluator.run
    assert "its best so far" in auto(signal.SIGINT).verdict
    with pytest.raises(KeyboardInterrupt, match="SIGTERM"):
        auto(signal.SIGTERM)


@pytest.mark.slow
def test_the_command_is_interrupted_resumed_reported_and_tracked(tmp_path, tracking_uri):
    pd.DataFrame({"=x": KNOWN}).to_csv(tmp_path / "data.csv", index=False)
    arguments = "auto", "data.csv", "-o", "model.npz", "--trials", "8", "--out", "run"
    settings = {"MLFLOW_TRACKING_URI": tracking_uri}
    process = subprocess.Popen(
        [SWEEP, *arguments, "--trials", "1000"],
        cwd=tmp_path,
        env=os.environ | settings,
        stdout=subprocess.PIPE,
    )
    try:
        until(lambda: stored_units(tmp_path / "run"))
        process.send_signal(signal.SIGINT)
        assert b"its best so far" in process.communicate(timeout=120)[0]
    finally:
        process.kill()
    assert process.returncode == 130
    early = sweep.load_model(tmp_path / "model.npz").forecast(KNOWN, 10)
    assert np.abs(early[:, 0] - FUTURE[:10]).max() < 0.05 * KNOWN.std()

    done = command(*arguments, cwd=tmp_path, **settings)
    assert done.returncode == 0, done.stderr
    model, run = sweep.load_model(tmp_path / "model.npz"), sweep.load(tmp_path / "run")
    for other in (auto(tmp_path / "data.csv", trials=8), run.model()):
        assert np.array_equal(other.forecast(KNOWN, 40), model.forecast(KNOWN, 40))
    figures = re.findall(r'<figure id="([^"]+)"', (run.path / "report.html").read_text())
    assert figures[:4] == ["next-forecast", "held-out-forecasts", "held-out-errors", "trials"]
    logged = mlflow_runs(tracking_uri, run.path)[0].data.metrics["held_out/this_model"]
    assert logged == model.settings["held_out_errors"]["this model"]

    printed = tomllib.loads(done.stdout.partition("\n\nRoot mean square")[0])
    printed["system"]["path"] = str(tmp_path / "data.csv")
    by_hand = sweep.load(run_inline(printed, tmp_path / "by-hand").folder)
    assert np.array_equal(by_hand.model().forecast(KNOWN, 40), model.forecast(KNOWN, 40))
    best = re.search(r"# (sweep\.fit.*)", done.stdout)[1]
    assert (
        eval(best, {"sweep": sweep, "data": KNOWN}).settings["nodes"]
        == model.settings["committee"][0]["nodes"]
    )

    command(
        "forecast", "model.npz", "data.csv", "--steps=5", "-o", "f.npy", "--band=0.9", cwd=tmp_path
    )
    ends = [np.load(tmp_path / f"f-{end}.npy") for end in ("low", "high")]
    np.testing.assert_allclose(ends, model.band(KNOWN, 5), rtol=1e-6)
