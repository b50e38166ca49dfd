"""Runs and models stored by the second release open, whole, in this one."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sweep
from tests.compatibility.checks import (
    STEPS,
    assert_close,
    assert_kept_once,
    assert_opens_whole,
    datasets,
    holds,
    nothing_redone,
    tracked,
)
from tests.support import run_inline

CONFIGURED = ["median", "blended", "tiles", "surveyed", "defined"]
COMMITTEES = ["median", "blended", "auto"]
STOPPED = {"stopped-file": {"trials": 12, "seed": 2}, "stopped-array": {"trials": 8, "seed": 3}}
TILINGS = [f"{ends}-{links}" for ends in ("periodic", "open") for links in ("memory", "memoryless")]
# The release judged these after training on `train_steps` rows, and not on all that it could.
JUDGED_ON_TOO_FEW_ROWS = "median", "blended"
# Training amplifies the rounding of BLAS. Its AVX2 kernels give the recorded forecasts exactly, and
# its AVX-512 kernels have been 5e-6 off.
RETRAINED = 1e-4
MODELS = [
    *("window", "open-window", "whole-window", "bounds", "mirror", "pooled"),
    *("delays", "stride", "delays-stride", "delays-window"),
    *("judged-ends", "tiles-noise", "tiles-bounds-mirror", "tiles-sampled"),
    *("masked", "masked-tiles", "field-tiles"),
    *(f"{sharing}-{tiling}" for sharing in ("shared", "own") for tiling in TILINGS),
]


def assert_forecasts_as_recorded(model, path):
    recorded = np.load(path)
    history = recorded["history"]
    assert_close(model.forecast(history, STEPS), recorded["forecast"])
    if "band" in recorded:
        assert_close(model.band(history, 4 * STEPS), recorded["band"])
        assert_close(model.band(history, STEPS, 0.5), recorded["narrow_band"])


def assert_is_as_recorded(model, path):
    assert_forecasts_as_recorded(model, path)
    recorded = np.load(path)
    facts = json.loads(str(recorded["facts"]))
    assert list(model.columns) == facts["columns"]
    assert list(model.shape) == facts["shape"]
    assert holds(model.settings, facts["settings"])
    assert model.verdict == facts["settings"].get("verdict")


def assert_same_committee(model, path):
    """For a committee that was trained again, whose errors another CPU rounds differently.

    Its band is calibrated anew, on more than the release used, and so is only of the same size.
    """
    recorded = np.load(path)
    found = model.forecast(recorded["history"], STEPS)
    np.testing.assert_allclose(found, recorded["forecast"], atol=RETRAINED)
    bands = model.band(recorded["history"], 4 * STEPS), recorded["band"]
    width, recorded_width = (np.mean(high - low) for low, high in bands)
    assert 0.5 < width / recorded_width < 2
    settings = json.loads(str(recorded["facts"]))["settings"]
    for found, wanted in zip(model.settings["committee"], settings["committee"], strict=True):
        assert holds(found, wanted | {"error": pytest.approx(wanted["error"], rel=RETRAINED)})
    errors = model.settings["held_out_errors"]
    assert errors.keys() == settings["held_out_errors"].keys()
    if path.parent.name not in JUDGED_ON_TOO_FEW_ROWS:
        assert errors == pytest.approx(settings["held_out_errors"], rel=RETRAINED)


@pytest.mark.parametrize("name", [*CONFIGURED, "auto", *STOPPED])
def test_a_stored_run_opens_whole(project, expected, name):
    assert_opens_whole(project, expected, name)


@pytest.mark.parametrize("name", [*CONFIGURED, "auto"])
def test_a_finished_run_resumes_from_its_own_config_with_nothing_redone(project, expected, name):
    folder = project / "runs" / name
    with nothing_redone(folder, expected / name):
        run_inline(folder / "config.toml", folder)
    if name in COMMITTEES:
        assert_same_committee(sweep.load(folder).model(), expected / name / "committee.npz")


def test_a_run_on_a_defined_system_resumes_when_given_the_system_again(project, expected):
    def van_der_pol(u):
        return [u[1], 0.8 * (1 - u[0] ** 2) * u[1] - u[0]]

    system = sweep.define_system(rhs=van_der_pol, initial=[2, 0], dt=0.25, transient_time=10)
    table = tomllib.loads(Path("defined.toml").read_text())
    table["system"]["data"] = system
    with nothing_redone(project / "runs/defined", expected / "defined"):
        run_inline(table, project / "runs/defined")


def test_the_call_of_a_finished_auto_redoes_nothing(project, old_uri, expected):
    with nothing_redone(project / "runs/auto", expected / "auto"):
        model = sweep.auto("buoy.csv", trials=8, seed=1, horizon=10, out="runs/auto", quiet=True)
    assert_same_committee(model, expected / "auto/committee.npz")


@pytest.mark.parametrize("name", STOPPED)
def test_a_stopped_auto_ends_the_search_that_it_began(project, old_uri, expected, name):
    folder = project / "runs" / name
    whole = pd.read_parquet(expected / f"{name}-whole.parquet")
    assert 0 < len(sweep.load(folder).summary) < len(whole)
    before = datasets(folder)
    data = "buoy.csv" if name == "stopped-file" else np.load("ring.npy")
    model = sweep.auto(data, out=folder, workers=1, quiet=True, **STOPPED[name])
    assert_kept_once(before, datasets(folder))
    run = sweep.load(folder)
    assert run.status == "finished"
    for column in ("point", "trial", "forecasts", "best"):
        assert list(run.summary[column]) == list(whole[column])
    assert_same_committee(model, expected / f"{name}-whole.npz")


@pytest.mark.parametrize("name", COMMITTEES)
def test_a_stored_committee_gives_its_forecast_band_and_verdict(project, expected, cli, name):
    recorded = expected / name / "committee.npz"
    assert_is_as_recorded(sweep.load(f"runs/{name}").model(), recorded)
    cli("export", f"runs/{name}", "-o", "committee.npz")
    assert_is_as_recorded(sweep.load_model("committee.npz"), recorded)


@pytest.mark.parametrize("name", CONFIGURED)
def test_a_stored_winner_gives_the_models_that_it_did(project, expected, name):
    for own in ("buoy.csv", "ring.npy"):  # the run folder has its copies
        (project / own).unlink()
    run = sweep.load(f"runs/{name}")
    assert len(run.winners) == len(run.config["family"])
    for family in run.winners["family"]:
        path = expected / name / f"{family}.npz"
        assert_is_as_recorded(run.model(family), path)
        if name != "surveyed":  # a chaotic training set is another one on another CPU
            recorded = np.load(path)
            second = run.model(family, reservoir=1, training_set=1)
            assert_close(second.forecast(recorded["history"], STEPS), recorded["second"])


def test_a_stored_auto_gets_its_report_again_with_its_verdict(project, expected):
    run = sweep.load("runs/auto")
    conclusion = run.model().verdict.splitlines()[-1]
    assert conclusion in run.report().read_text(encoding="utf-8")
    assert_opens_whole(project, expected, "auto")


@pytest.mark.parametrize("name", MODELS)
def test_a_stored_model_forecasts_what_it_did_also_when_saved_again(shared_project, expected, name):
    model = sweep.load_model(shared_project / f"models/{name}.npz")
    assert_is_as_recorded(model, expected / f"models/{name}.npz")
    model.save("again.npz")
    assert_is_as_recorded(sweep.load_model("again.npz"), expected / f"models/{name}.npz")


@pytest.mark.parametrize("name", MODELS)
def test_the_call_that_fitted_a_stored_model_writes_its_file_again(shared_project, expected, name):
    call = json.loads((shared_project / "fits.json").read_text())[name]
    model = sweep.fit(shared_project / call["data"], **call["arguments"])
    assert_is_as_recorded(model, expected / f"models/{name}.npz")
    model.save("again.npz")
    stored = np.load(shared_project / f"models/{name}.npz")
    again = np.load("again.npz")
    for key in ("format", "architecture"):
        assert again[key] == stored[key]
    assert {key: again[key].shape for key in stored} == {key: stored[key].shape for key in stored}


def assert_exponents_as_recorded(model, name, path):
    """The release repeated each exponent for every phase of a stride, so only the first counts."""
    recorded = np.load(path)
    lead = model.members[0].settings
    if len(model.members) == 1 and (lead["tile"], lead["delays"], lead["stride"]) == (0, 1, 1):
        exponents, _ = model.lyapunov_exponents(recorded["history"], count=2, steps=50)
        assert_close(exponents, recorded["exponents"])
        return
    wanted, their_errors = json.loads(Path(__file__).with_name("exponents.json").read_text())[name]
    found, errors = model.lyapunov_exponents(recorded["history"], count=2, steps=3000)
    agrees = np.abs(found - wanted) <= 3 * np.hypot(errors, their_errors) + 1e-6  # as rounded
    agrees |= np.isnan(found) & np.isnan(wanted)  # a run that overflows
    assert agrees[: 1 if lead["stride"] > 1 else 2].all()


@pytest.mark.parametrize("name", MODELS)
def test_a_stored_model_gives_the_exponents_that_it_did(shared_project, expected, name):
    model = sweep.load_model(shared_project / f"models/{name}.npz")
    assert_exponents_as_recorded(model, name, expected / f"models/{name}.npz")


@pytest.mark.parametrize("name", COMMITTEES)
def test_a_stored_committee_gives_the_exponents_that_it_did(shared_project, expected, name):
    model = sweep.load(shared_project / "runs" / name).model()
    assert_exponents_as_recorded(model, name, expected / name / "committee.npz")


@pytest.mark.parametrize("tiling", TILINGS)
def test_stored_shared_tiles_forecast_another_width(shared_project, expected, tiling):
    model = sweep.load_model(shared_project / f"models/shared-{tiling}.npz")
    found = model.forecast(np.load(shared_project / "wide.npy"), STEPS)
    assert found.shape == (STEPS, 12)
    assert_close(found, np.load(expected / f"models/shared-{tiling}.npz")["wider"])


def test_a_stored_field_is_forecast_in_its_shape_with_its_mask(shared_project):
    history = np.load(shared_project / "masked.npy")
    forecast = sweep.load_model(shared_project / "models/masked.npz").forecast(history, STEPS)
    np.testing.assert_array_equal(np.isnan(forecast), np.isnan(history[:STEPS]))


def test_stored_pyfunc_models_load_and_predict(old_uri, expected, monkeypatch):
    import mlflow

    monkeypatch.setenv("MLFLOW_TRACKING_URI", old_uri)
    runs = tracked(old_uri, "tiles")
    winners = {run_id: data for run_id, data in runs.items() if data.tags["role"] == "winner"}
    assert len(winners) == 3
    for run_id, data in winners.items():
        recorded = np.load(expected / f"tiles/{data.tags['family']}.npz")
        model = mlflow.pyfunc.load_model(f"runs:/{run_id}/model")
        found = model.predict(recorded["history"], params={"steps": STEPS})
        assert_close(found, recorded["forecast"])


def test_sync_onto_the_stored_database_makes_no_second_run(old_uri, cli):
    before = tracked(old_uri, "blended")
    cli("sync", "runs/blended", "--tracking-uri", old_uri)
    after = tracked(old_uri, "blended")
    assert after.keys() == before.keys()
    for run_id, then in before.items():
        assert holds(after[run_id].params, then.params)
        assert after[run_id].metrics.keys() >= then.metrics.keys()


def test_points_with_the_added_parameters_keep_their_ids(project):
    run_inline("parameters.toml", project / "run")
    ids = json.loads(Path(__file__).with_name("point-ids.json").read_text())
    assert list(sweep.load("run").summary["point"]) == list(ids.values())
