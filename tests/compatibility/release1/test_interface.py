"""A program written against the first release's functions and commands works in this one."""

import io
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sweep
from tests.support import command, run_inline

PRESETS = "lorenz63 lorenz96 quickstart table4 table4-grid table4-race table5 table6 tune"
TIME = np.arange(460)
WAVE = np.column_stack([3 + np.sin(0.3 * TIME), 2 * np.cos(0.3 * TIME)])
PAST, FUTURE = WAVE[:450], WAVE[450:]
FIT = {"nodes": 20, "tikhonov": 1e-6, "sync_steps": 20}


def test_the_public_names_are_all_there():
    names = {"InputError", "Model", "Run", "RunError", "define_system", "fit", "load"}
    names |= {"load_model", "run"}
    assert names <= set(sweep.__all__) and all(callable(getattr(sweep, name)) for name in names)
    assert issubclass(sweep.InputError, ValueError) and issubclass(sweep.RunError, RuntimeError)


def test_run_sweeps_on_ray_and_tracks_where_it_is_told(project, capsys):
    from mlflow import MlflowClient

    Path("runs/mlflow.db").rename("other.db")
    uri = f"sqlite:///{project}/other.db"
    run = sweep.run(
        config=Path("data.toml"),
        out=Path("elsewhere"),
        workers=1,
        address=None,
        tracking_uri=uri,
        overrides={"name": "again", "family.noisy.tikhonov": [1e-4]},
        quiet=True,
    )
    assert isinstance(run, sweep.Run) and run.status == "finished"
    assert run.path == project / "elsewhere" and run.config["name"] == "again"
    assert list(run.summary["tikhonov"]) == [1e-4] and capsys.readouterr().out == ""
    assert run.winners["point"][0] in set(sweep.load("runs/data").summary["point"])
    written = "summary.parquet forecasts climate report.html figures analysis models config.toml"
    written += " inputs manifest.json points.json"
    assert set(written.split()) <= {path.name for path in run.path.iterdir()}
    client = MlflowClient(uri)
    runs = client.search_runs([client.get_experiment_by_name("again").experiment_id])
    assert sorted(found.data.tags["role"] for found in runs) == ["sweep", "winner"]


@pytest.mark.parametrize("config", ["quickstart", "grid.toml", Path("grid.toml"), {"seed": 1}])
def test_run_takes_a_preset_a_path_or_a_dict_as_far_as_the_address(project, closed_address, config):
    with pytest.raises(sweep.InputError, match=closed_address):
        sweep.run(config, address=closed_address)


def test_bad_input_is_an_input_error():
    for call, word in (
        (lambda: sweep.run("no-such-preset"), "no-such-preset"),
        (lambda: sweep.run({"ensemble": {"reservoirs": 0}}), "reservoirs"),
        (lambda: sweep.load("nowhere"), "nowhere"),
        (lambda: sweep.load_model("nothing.npz"), "nothing"),
        (lambda: sweep.fit(PAST, nodez=3), "nodez"),
    ):
        with pytest.raises(sweep.InputError, match=word):
            call()


def test_a_run_gives_its_tables_by_point(project):
    run = sweep.load(path=project / "runs/grid")
    assert isinstance(run, sweep.Run) and run.path == project / "runs/grid"
    assert list(run.winners["family"]) == ["tikhonov", "jacobian", "noise", "lmnt"]
    row = run.winners.iloc[-1]
    forecasts, climate = run.forecasts(point=row["point"]), run.climate(point=row["point"])
    assert forecasts.equals(run.forecasts(row["point"])) and len(forecasts) == 16
    assert climate.equals(run.climate(row["point"])) and len(climate) == 8
    assert row["valid_time"] == pytest.approx(forecasts["valid_time"].median())
    assert row["valid_time_low"] <= row["valid_time"] <= row["valid_time_high"]
    assert row["stable"] == climate["stable"].sum()
    assert len(run.forecasts(None)) == 16 * len(run.summary)


def test_a_runs_config_is_one_that_runs(project):
    config = sweep.load("runs/data").config
    run_inline(config, project / "again")
    assert sweep.load("again").summary["point"].equals(sweep.load("runs/data").summary["point"])


def test_model_and_export_choose_the_same_member(project, cli):
    run, history = sweep.load("runs/equations"), np.ones((30, 3))
    first, chosen = run.model(), run.model(family="lmnt", reservoir=1, training_set=1)
    assert isinstance(chosen, sweep.Model)
    member = "--reservoir", 1, "--training-set", 1
    cli("export", "runs/equations", "--family", "lmnt", *member, "--output", "chosen.npz")
    cli("export", "runs/equations", "-o", "first.npz")
    for model, path in ((first, "first.npz"), (chosen, "chosen.npz")):
        found = sweep.load_model(path).forecast(history, 2)
        np.testing.assert_allclose(found, model.forecast(history, 2))
    for other in (first, run.model(reservoir=1), run.model(training_set=1)):
        assert not np.allclose(other.forecast(history, 2), chosen.forecast(history, 2))


def test_report_examines_a_further_point(project, cli):
    run = sweep.load("runs/data")
    (loser,) = run.summary["point"][~run.summary["best"]]
    assert "report.html" in cli("report", "runs/data", "--point", loser, "--point", loser).out
    assert (run.path / "report.html").exists() and any(run.path.glob(f"analysis/{loser}*"))
    for points in (["0123"], "0123"):
        with pytest.raises(sweep.InputError, match="0123"):
            run.report(points=points)


def test_a_fitted_model_forecasts_saves_and_gives_exponents():
    frame = pd.DataFrame(PAST, columns=["a", "b"])
    model = sweep.fit(series=frame, dt=0.5, **FIT)
    assert isinstance(model, sweep.Model) and model.columns == ("a", "b")
    forecast = model.forecast(history=frame[["b", "a"]], steps=10)
    np.testing.assert_allclose(forecast, FUTURE, atol=0.01)
    model.save(path=Path("model.npz"))
    np.testing.assert_array_equal(sweep.load_model(path="model.npz").forecast(PAST, 10), forecast)
    values, errors = model.lyapunov_exponents(history=PAST, count=2, steps=500)
    assert values.shape == errors.shape == (2,) and abs(values[0]) < 0.05  # a cycle
    by_step = sweep.fit(PAST, **FIT).lyapunov_exponents(PAST, 2, 500)[0]
    np.testing.assert_allclose(values, 2 * by_step, atol=1e-9)
    assert len(model.lyapunov_exponents(PAST, steps=100)[0]) == 6
    assert sweep.fit(PAST[:, 0], **FIT).columns == ("x0",)


def test_a_saved_model_follows_the_documented_equations():
    model = sweep.fit(PAST, leak_rate=0.7, dt=0.5, **FIT)
    model.save("model.npz")
    file = dict(np.load("model.npz"))
    assert (file["format"], file["sync_steps"], file["dt"]) == (1, 20, 0.5)
    adjacency, state, leak = np.zeros((20, 20)), np.zeros(20), file["leak_rate"]
    rows = np.repeat(np.arange(20), np.diff(file["adjacency_indptr"]))
    np.add.at(adjacency, (rows, file["adjacency_indices"]), file["adjacency_data"])
    for u in (PAST - file["mean"]) / file["scale"]:
        drive = adjacency @ state + file["input_weights"] @ u + file["bias"]
        state = (1 - leak) * state + leak * np.tanh(drive)
    output = file["readout"] @ np.concatenate([[1], u, state, state**2])
    np.testing.assert_allclose(model.forecast(PAST, 1)[0], output * file["scale"] + file["mean"])


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"sync_steps": 40},
        {"tikhonov": 1e-2},
        {"jacobian": 1e-2},
        {"noise": 1e-2},
        {"lmnt": 1e-1},
        {"lmnt_steps": 2},
        {"lmnt_samples": 10},
        {"lmnt_samples": "mean"},
        {"nodes": np.int64(25)},
        {"degree": 5},
        {"spectral_radius": 0.9},
        {"input_scale": 0.5},
        {"bias_scale": 0.5},
        {"leak_rate": 0.5},
    ],
    ids=str,
)
def test_each_argument_of_fit_changes_the_model(change):
    plain = FIT | {"lmnt": 1e-3}
    one, other = (sweep.fit(PAST, **keys).forecast(PAST, 5) for keys in (plain, plain | change))
    assert np.isfinite(other).all() and np.abs(one - other).max() > 1e-9


def test_the_installed_command_names_its_commands(tmp_path):
    done = command("--help", cwd=tmp_path)
    names = "run plan presets show report ui sync export forecast submit status logs cancel fetch"
    assert done.returncode == 0 and set(names.split()) <= set(done.stdout.split())


@pytest.mark.parametrize("preset", PRESETS.split())
def test_a_preset_is_listed_and_prints_a_config_that_is_accepted(cli, closed_address, preset):
    assert preset in cli("presets").out.split()
    Path("mine.toml").write_text(cli("presets", preset).out, encoding="utf-8")
    assert closed_address in cli("run", "mine.toml", "--address", closed_address, status=2).err


def test_the_run_command_takes_its_flags(project, cli, old_uri):
    flags = "--out", "runs/data", "--workers", 1, "--tracking-uri", old_uri
    changes = "--set", "seed=7", "--set", "ensemble.reservoirs=5"
    refusal = cli("run", "data.toml", *flags, *changes, status=2).err
    assert "runs/data" in refusal and "seed" in refusal and "ensemble.reservoirs" in refusal


def test_a_run_goes_to_the_folder_of_its_name(project, cli):
    assert "runs/data" in cli("run", "grid.toml", "--set", "name=data", status=2).err


def test_plan_counts_what_set_has_changed(project, cli):
    changes = "--set", "family.noisy.lmnt={log10=[-4,-2],step=1}", "--set", "family.0.noise=[0,1]"
    text = " ".join(cli("plan", "data.toml", "--workers", 3, *changes).out.split())
    assert "Points: 12 " in text and "Members: 2 " in text and "3 workers" in text


def test_show_prints_every_format(project, cli):
    winners = sweep.load("runs/grid").winners
    text = cli("show", "runs/grid").out
    assert all(family in text for family in winners["family"])
    assert cli("show", "runs/grid", "--format", "text").out == text
    assert "| lmnt |" in cli("show", "runs/grid", "--format", "markdown").out
    assert r"\begin{tabular}" in cli("show", "runs/grid", "--format", "latex").out
    rows = pd.read_csv(io.StringIO(cli("show", "runs/grid", "--format", "csv").out))
    assert list(rows["point"]) == list(winners["point"])
    np.testing.assert_allclose(rows["valid_time"], winners["valid_time"])
    assert "lmnt" in cli("show", "runs/stopped-race").out


@pytest.mark.parametrize(
    ("suffix", "read"),
    [
        ("csv", pd.read_csv),
        ("tsv", lambda path: pd.read_csv(path, sep="\t")),
        ("txt", lambda path: np.loadtxt(path, skiprows=1)),
        ("dat", lambda path: np.loadtxt(path, skiprows=1)),
        ("npy", np.load),
        ("npz", lambda path: np.load(path)["forecast"]),
        ("parquet", pd.read_parquet),
    ],
)
def test_forecast_reads_by_its_options_and_writes_every_format(cli, suffix, read):
    history = pd.DataFrame(PAST.copy(), columns=["a", "b"])
    sweep.fit(history, **FIT).save("model.npz")
    history.loc[100, "a"] = np.nan
    history[["b", "a"]].to_csv("history.csv", index=False, sep=";")
    options = "--set", "gaps=interpolate", "--set", "system.separator=;"
    output = f"out.{suffix}"
    cli("forecast", "model.npz", "history.csv", "--steps", 10, "--output", output, *options)
    np.testing.assert_allclose(read(output), FUTURE, atol=0.01)


def test_sync_goes_where_the_environment_says(project, cli, monkeypatch):
    from mlflow import MlflowClient

    Path("runs/mlflow.db").rename("other.db")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri := f"sqlite:///{project}/other.db")
    cli("sync", "runs/stopped-race")
    client = MlflowClient(uri)
    runs = client.search_runs([client.get_experiment_by_name("stopped-race").experiment_id])
    assert [run.info.status for run in runs if run.data.tags["role"] == "sweep"] == ["KILLED"]


def test_a_failure_exits_with_1(project, cli):
    Path("broken.db").write_text("no database" * 100)
    assert "broken.db" in cli("sync", "runs/data", "--tracking-uri", "broken.db", status=1).err


def test_ui_takes_its_flags_as_far_as_a_taken_port(project, cli):
    assert "none.db" in cli("ui", "--tracking-uri", "none.db", "--port", 0, status=2).err
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert str(port) in cli("ui", "--port", port, status=2).err


@pytest.mark.parametrize(
    "line",
    [
        "submit quickstart --workers 2 --tracking-uri sqlite:///mlflow.db --set seed=1",
        "status quickstart",
        "logs quickstart --follow",
        "cancel quickstart",
        "fetch quickstart --out home",
    ],
)
def test_a_job_command_takes_its_flags_as_far_as_the_address(cli, monkeypatch, line):
    monkeypatch.delenv("RAY_API_SERVER_ADDRESS", raising=False)
    # A flag that is not known exits with 2 as well, but without this advice.
    assert "RAY_API_SERVER_ADDRESS" in cli(*line.split(), "--address", "", status=2).err


def test_the_node_module_hands_its_options_to_ray_start(tmp_path):
    node = [sys.executable, "-P", "-m", "sweep.cluster.node", "127.0.0.1", "--head", "--help"]
    done = subprocess.run(node, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0 and "--num-cpus" in done.stdout, done.stderr
