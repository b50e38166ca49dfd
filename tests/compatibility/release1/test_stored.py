"""Runs and models stored by the first release open, whole, in this one."""

import contextlib
import json
import shutil
import sqlite3
import tomllib
from pathlib import Path

import numpy as np
import optuna
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from optuna.storages.journal import JournalFileBackend, JournalStorage

import sweep
from tests.compatibility.checks import (
    STEPS,
    assert_close,
    assert_kept_once,
    assert_opens_whole,
    assert_whole,
    datasets,
    holds,
    nothing_redone,
    tracked,
)
from tests.support import run_inline

FINISHED = ["grid", "study", "data", "equations"]
STOPPED = ["stopped-race", "stopped-study"]


def trials(folder):
    storage = JournalStorage(JournalFileBackend(str(folder / "optuna.jsonl")))
    assert optuna.get_all_study_names(storage) == ["lmnt"]
    found = optuna.load_study(study_name="lmnt", storage=storage).trials
    return [(trial.state.name, trial.params, trial.value) for trial in found]


@pytest.mark.parametrize("name", FINISHED + STOPPED)
def test_a_stored_run_opens_whole(project, expected, name):
    assert_opens_whole(project, expected, name)


@pytest.mark.parametrize("config", ["{}.toml", "runs/{}/config.toml"])
@pytest.mark.parametrize("name", FINISHED)
def test_a_finished_run_resumes_with_nothing_redone(project, expected, name, config):
    folder = project / "runs" / name
    with nothing_redone(folder, expected / name):
        run_inline(config.format(name), folder)


def test_a_finished_study_gains_no_trial_and_no_second_study(project):
    folder = project / "runs/study"
    before = trials(folder)
    run_inline("study.toml", folder)
    assert len(before) == 8 and trials(folder) == before


def test_a_study_finishes_the_trial_that_was_left_running(project):
    folder = project / "runs/stopped-study"
    (*ended, left), rows = trials(folder), datasets(folder)
    assert left[0] == "RUNNING"
    run_inline("stopped-study.toml", folder)
    after = trials(folder)
    assert len(after) == 8 and {state for state, *_ in after} <= {"COMPLETE", "PRUNED"}
    assert after[: len(ended)] == ended and after[len(ended)][1] == left[1]
    assert_kept_once(rows, datasets(folder))


def test_a_stopped_race_finishes_on_the_rows_that_it_had(project, expected):
    folder = project / "runs/stopped-race"
    # Work that is done again gives the same bits, so only marked rows can show a replacement.
    for path in folder.glob("climate/*.parquet"):
        table = pq.read_table(path)
        marked = pc.multiply(table["map_error_max"], pa.scalar(1.001))
        place = table.column_names.index("map_error_max")
        pq.write_table(table.set_column(place, "map_error_max", marked), path)
    before = datasets(folder)
    assert before.keys() == {"forecasts", "climate"} and sweep.load(folder).winners.empty
    run_inline("stopped-race.toml", folder)
    assert_kept_once(before, datasets(folder))
    run = sweep.load(folder)
    points = pd.read_parquet(expected / "stopped-race/summary.parquet")["point"]
    assert run.status == "finished" and set(run.summary["point"]) == set(points)
    assert run.winners[["forecasts", "confirmed_forecasts"]].values.tolist() == [[32, 32]]


def test_points_added_to_a_stored_grid_leave_its_rows_alone(project):
    folder, table = project / "runs/grid", tomllib.loads(Path("grid.toml").read_text())
    before, count = datasets(folder), len(sweep.load(folder).summary)
    table["family"][0]["tikhonov"] = [table["family"][0]["tikhonov"], 1.0]
    run_inline(table, folder)
    assert_kept_once(before, datasets(folder))
    assert sweep.load(folder).summary["complete"].tolist() == [True] * (count + 1)


@pytest.mark.parametrize("name", FINISHED)
def test_a_stored_winner_exports_the_model_that_it_did(project, expected, cli, name):
    for own in ("buoy.csv", "rossler.py"):  # the run folder has its copies
        (project / own).unlink()
    families = sweep.load(f"runs/{name}").winners["family"]
    assert len(families) == (4 if name == "grid" else 1)
    for family in families:
        wanted = np.load(expected / name / f"{family}.npz")
        cli("export", f"runs/{name}", "--family", family, "-o", "first.npz")
        found = sweep.load_model("first.npz").forecast(wanted["history"], STEPS)
        assert_close(found, wanted["first"])

        cli("export", f"runs/{name}", "--family", family, "--reservoir", 1, "-o", "second.npz")
        then, now = np.load(expected / name / f"{family}-second.npz"), np.load("second.npz")
        assert set(then) <= set(now)
        for key in ("adjacency_data", "adjacency_indices", "input_weights", "bias"):
            assert_close(now[key], then[key])
        if name == "data":  # a chaotic training set is another one on another CPU
            found = sweep.load_model("second.npz").forecast(wanted["history"], STEPS)
            assert_close(found, wanted["second"])


def test_a_stored_run_gets_its_report_again_and_stays_whole(project, expected):
    assert "noisy" in sweep.load("runs/data").report().read_text(encoding="utf-8")
    assert_whole(sweep.load("runs/data"), expected / "data")


def test_a_stored_model_forecasts_what_it_did(project, expected, cli):
    wanted, model = np.load(expected / "forecast.npy"), sweep.load_model("model.npz")
    assert model.columns == ("temperature", "salinity")
    assert_close(model.forecast(pd.read_csv("history.csv"), STEPS), wanted)
    cli("forecast", "model.npz", "history.csv", "--steps", STEPS, "-o", "forecast.csv")
    assert_close(pd.read_csv("forecast.csv")[list(model.columns)], wanted)


def test_the_call_that_fitted_the_stored_model_fits_it_again(project, expected):
    series = pd.read_csv("buoy.csv")[["temperature", "salinity"]]
    model = sweep.fit(series, seed=2, sync_steps=30, dt=0.5, nodes=32, tikhonov=1e-4, lmnt=1e-4)
    assert_close(model.forecast(series[-40:], STEPS), np.load(expected / "forecast.npy"))


def count_runs():
    with contextlib.closing(sqlite3.connect("runs/mlflow.db")) as database:
        return database.execute("SELECT count(*) FROM runs").fetchone()[0]


@pytest.mark.parametrize("name", ["grid", "study"])
def test_sync_onto_the_stored_database_makes_no_second_run(old_uri, cli, name):
    before, count = tracked(old_uri, name), count_runs()
    shutil.move(f"runs/{name}", "moved")
    cli("sync", "moved", "--tracking-uri", old_uri)
    after = tracked(old_uri, name)
    assert after.keys() == before.keys() and count_runs() == count
    assert len(after) == len(sweep.load("moved").summary) + 1
    for run_id, then in before.items():
        assert holds(after[run_id].params, then.params)
        assert after[run_id].tags["role"] == then.tags["role"]
        assert after[run_id].metrics.get("valid_time") == then.metrics.get("valid_time")


def test_a_stored_pyfunc_model_loads_and_predicts(old_uri, expected, monkeypatch):
    import mlflow

    monkeypatch.setenv("MLFLOW_TRACKING_URI", old_uri)
    runs, wanted = tracked(old_uri, "data"), np.load(expected / "data/noisy.npz")
    (winner,) = (run_id for run_id, data in runs.items() if data.tags["role"] == "winner")
    model = mlflow.pyfunc.load_model(f"runs:/{winner}/model")
    assert_close(model.predict(wanted["history"], params={"steps": STEPS}), wanted["first"])
    assert model.predict(wanted["history"]).shape == (100, 2)


@pytest.mark.parametrize("preset", ["quickstart", "table4"])
def test_a_presets_points_keep_their_ids(tmp_path, cli, preset):
    table = tomllib.loads(cli("presets", preset).out)
    ones = ("reservoirs", "training_sets", "forecasts", "forecast_steps")
    table["ensemble"] = dict.fromkeys((*ones, "climate_runs", "climate_steps"), 1)
    table["ensemble"] |= {"sync_steps": 5, "train_steps": 110}
    table["system"] = {"grid_points": 16}
    run_inline(table, tmp_path / "run")
    ids = json.loads(Path(__file__).with_name("point-ids.json").read_text())
    assert list(sweep.load("run").summary["point"]) == list(ids[preset])
