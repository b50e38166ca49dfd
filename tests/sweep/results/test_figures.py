"""No figure claims more than was measured: in the summary, the tables and MLflow alike."""

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import sweep
from sweep.results.folder import read_store
from sweep.results.summary import read_summary
from sweep.tracking.client import open_client
from sweep.tracking.mirror import Mirror
from tests.support import command, run_inline, small
from tests.tracking import mlflow_runs

BETAS = [1e-7, 1e-8, 1e-11, 1e-9]  # the best is neither first nor last
STEPS = 150


def sine(folder, strategy="grid", **ensemble):
    """Every forecast of it stays valid to the end."""
    folder.mkdir(exist_ok=True)
    np.savetxt(folder / "sine.csv", np.sin(0.2 * np.arange(4000)), header="x", comments="")
    sizes = {"reservoirs": 8, "training_sets": 1, "sync_steps": 50, "train_steps": 1000}
    sizes |= {"forecasts": 8, "forecast_steps": STEPS, "climate_runs": 1, "climate_steps": 400}
    return {
        "name": "sine",
        "system": {"kind": "files", "path": str(folder / "sine.csv"), "test_fraction": 0.5},
        "reservoir": {"nodes": 30},
        "ensemble": sizes | ensemble,
        "search": {"strategy": strategy, "trials": 12, "sampler": "qmc", "confirm": False},
        "family": [{"name": "f", "tikhonov": BETAS}],
    }


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    folder = tmp_path_factory.mktemp("capped")
    return sweep.load(run_inline(sine(folder), folder / "run").folder)


@pytest.fixture(scope="module")
def race(tmp_path_factory):
    ensemble = {"reservoirs": 8, "training_sets": 1, "train_steps": 1500, "forecasts": 8}
    table = {
        "name": "race",
        "system": {"kind": "lorenz63", "lyapunov_time": 1.1},
        "reservoir": {"nodes": 40, "input_scale": 0.5, "bias_scale": 0.5},
        "ensemble": ensemble | {"forecast_steps": 1500, "climate_runs": 2, "climate_steps": 1500},
        "search": {"strategy": "race", "confirm": False},
        "family": [{"tikhonov": {"log10": [-19, -7], "step": 0.5}}],
    }
    return sweep.load(run_inline(table, tmp_path_factory.mktemp("race")).folder)


def synced(folder, uri):
    """The child runs' data, by point."""
    store = read_store(folder)
    Mirror(store, uri).update(read_summary(store))
    return {run.data.tags["point"]: run.data for run in mlflow_runs(uri, folder)[1]}


def test_a_point_is_tied_only_on_the_whole_ensemble_and_null_without_evidence(race):
    summary = race.summary
    unmeasured = summary[summary.climate_runs == 0]
    assert unmeasured.tied.isna().any() and not unmeasured.tied.any()
    assert summary[summary.tied].complete.all()
    assert f"too little was measured of {summary.tied.isna().sum()} other" in repr(race)


def test_a_fraction_of_members_picked_for_being_hard_is_no_estimate(race):
    partial = race.summary[~race.summary.complete & (race.summary.climate_runs > 0)]
    assert len(partial) and partial.stable.notna().all()
    assert partial.filter(regex="^stable_fraction|^map_error.*_(low|high)").isna().all(axis=None)
    assert race.winners.filter(regex="^stable_fraction").notna().all(axis=None)


def test_mlflow_has_no_value_where_the_summary_has_none(race, tracking_uri):
    logged = synced(race.path, tracking_uri)
    for row in race.summary.to_dict("records"):
        data = logged[row["point"]]
        assert data.tags.get("tied") == {True: "true", False: "false", None: None}[row["tied"]]
        assert ("stable_fraction" in data.metrics) == row["complete"]


def test_an_interrupted_grid_keeps_its_fraction_since_nothing_picked_its_members(tmp_path):
    left = iter(range(4))
    with pytest.raises(StopIteration):
        run_inline(small(family=small()["family"][:1]), tmp_path, watch=lambda: next(left))
    summary = sweep.load(tmp_path).summary
    assert not summary.complete.any() and summary.tied.isna().all()
    assert list(summary.stable_fraction) == list(summary.stable / summary.climate_runs)


def test_a_capped_median_is_shown_as_a_bound_with_its_cure(capped):
    (winner,) = capped.winners.to_dict("records")
    assert (winner["capped_fraction"], winner["valid_time"]) == (1, STEPS)
    assert (winner["valid_time_low"], winner["valid_time_high"]) == (STEPS, np.inf)
    for text, end in (repr(capped), "inf"), (capped.report().read_text(encoding="utf-8"), "∞"):
        assert f"≥ 150 [150, {end}]" in text and "Raise ensemble.forecast_steps" in text
    latex = command("show", capped.path, "--format", "latex", cwd=capped.path).stdout
    assert r"$\geq$ 150" in latex


def test_a_median_under_the_cap_is_a_plain_figure(race):
    assert race.winners.capped_fraction[0] < 0.5 and race.summary.capped_error.isna().all()
    assert "≥" not in repr(race) and "forecast_steps" not in repr(race)


def test_a_capped_forecasts_error_is_that_of_its_model(capped):
    series = np.loadtxt(capped.path.parent / "sine.csv", skiprows=1)[:, None]
    history, truth = series[2000:2051], series[2051 : 2051 + STEPS]
    error = np.sqrt(np.mean((capped.model().forecast(history, STEPS) - truth) ** 2))
    mean_distance = 8 / np.pi**2  # between two values of a sine
    stored = capped.forecasts(capped.winners.point[0]).capped_error[0]
    assert stored == pytest.approx(error / mean_distance, rel=0.02)


@pytest.mark.parametrize("strategy", ["grid", "race", "optuna"])
def test_every_strategy_breaks_capped_ties_by_error(capped, tmp_path, strategy):
    errors = capped.forecasts().groupby("point").capped_error.median()
    assert (capped.summary.capped_fraction == 1).all() and not capped.summary.tied.any()
    run = sweep.load(run_inline(sine(tmp_path, strategy), tmp_path / "run").folder)
    assert list(run.winners.point) == [errors.idxmin()] and run.winners.tikhonov[0] == 1e-11
    assert run.winners.capped_error[0] == pytest.approx(errors.min())
    if strategy == "race":
        assert run.summary.dropped.dropna().str.contains("capped, with error").sum() == 3


def test_a_missing_interval_comes_with_its_reason(tmp_path):
    run = sweep.load(run_inline(sine(tmp_path, reservoirs=2), tmp_path / "run").folder)
    assert run.winners.valid_time_low.isna().all()
    assert "no interval, since the cap hides the spread" in repr(run)
    assert "leave out the choice of training set" in repr(run)


def test_a_run_stored_before_a_correction_shows_it_and_is_not_written_to(tmp_path, tracking_uri):
    table = sine(tmp_path)
    folder = run_inline(table, tmp_path / "run").folder
    for path in folder.glob("forecasts/*.parquet"):
        pq.write_table(pq.read_table(path).drop_columns("capped_error"), path)
    stale = pd.read_parquet(folder / "summary.parquet").assign(tied=True, stable_fraction_low=0.98)
    stale.drop(columns=stale.filter(like="capped").columns).to_parquet(folder / "summary.parquet")
    (folder / "report.html").write_text("stale")
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}

    run = sweep.load(folder)
    assert (run.summary.capped_fraction == 1).all() and "≥ 150" in repr(run)
    assert run.summary.stable_fraction_low.max() == pytest.approx(0.025 ** (1 / 8))
    assert run.summary.tied[~run.summary.best].isna().all()  # no error was stored
    assert run.forecasts().capped_error.isna().all()
    assert all(data.metrics["capped_fraction"] for data in synced(folder, tracking_uri).values())
    parent = mlflow_runs(tracking_uri, folder)[0].info.run_id
    open_client(tracking_uri).download_artifacts(parent, "", str(tmp_path))
    assert "≥ 150" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "capped_fraction" in pd.read_parquet(tmp_path / "summary.parquet")
    assert {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()} == before

    table["family"][0]["tikhonov"] = [*BETAS, 1e-10]
    resumed = sweep.load(run_inline(table, folder).folder)
    assert list(resumed.summary.capped_error.notna()) == [False] * 4 + [True]
