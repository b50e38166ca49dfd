"""A program written against what the second release added to the functions and commands works."""

import os
import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray

import sweep
from tests.compatibility.sweeps import SIZES

PRESETS = ["beyond", "ginzburg-landau", "ks-large", "lorenz96-40", "mackey-glass"]
TIME = np.arange(210)
WAVE = np.column_stack([3 + np.sin(0.3 * TIME), 2 * np.cos(0.3 * TIME)])
HOURS = pd.date_range("2024-01-01", periods=len(TIME), freq="h")
FRAME = pd.DataFrame(WAVE, HOURS, columns=["a", "b"])
PAST, FUTURE = FRAME[:200], FRAME[200:]
GAPPED = PAST.assign(a=PAST["a"].mask(TIME[:200] == 50))
FIT = {"nodes": 20, "tikhonov": 1e-6, "sync_steps": 20}


def printed_config(output):
    """Read the config that `auto` prints above its verdict."""
    return tomllib.loads(output.partition("\n\nRoot mean square")[0])


def test_the_added_public_names_are_there():
    assert {"auto", "read"} <= set(sweep.__all__) & set(dir(sweep))


def test_auto_takes_its_arguments_prints_its_config_and_writes_nothing(capsys):
    model = sweep.auto(
        data=GAPPED,
        horizon=7,
        trials=3,
        seconds=1e6,
        seed=5,
        out=None,
        workers=1,
        address=None,
        quiet=False,
        gaps="interpolate",
    )
    output = capsys.readouterr().out
    config = printed_config(output)
    assert config["seed"] == model.settings["seed"] == 5
    assert config["ensemble"]["forecast_steps"] == 7
    assert (config["search"]["trials"], config["search"]["seconds"]) == (3, 1e6)
    assert config["system"]["gaps"] == "interpolate"
    assert model.verdict in output and "sweep.fit(data, " in output
    assert isinstance(model, sweep.Model) and not os.listdir()
    np.testing.assert_allclose(model.forecast(PAST, 10), FUTURE, atol=0.1)


def test_auto_is_quiet_when_told_and_draws_from_seed_zero_by_default(capsys):
    settings = sweep.auto(PAST, trials=3, quiet=True).settings
    assert capsys.readouterr().out == "" and settings["seed"] == 0
    assert {"sync_steps", "train_steps", "verdict"} <= settings.keys()
    assert {"this model", "the mean"} <= settings["held_out_errors"].keys()
    assert all({"family", "error", "nodes"} <= member.keys() for member in settings["committee"])


def test_auto_takes_an_address_as_far_as_the_cluster(cli, closed_address):
    with pytest.raises(sweep.InputError, match=closed_address):
        sweep.auto(PAST, address=closed_address)
    PAST.to_csv("wave.csv")
    assert closed_address in cli("auto", "wave.csv", "--address", closed_address, status=2).err


def test_the_auto_command_takes_its_flags_and_names_the_model_after_the_data(cli):
    GAPPED.to_csv("wave.csv")
    flags = "--horizon", 7, "--trials", 3, "--seconds", 1e6, "--seed", 5, "--workers", 1
    config = printed_config(cli("auto", "wave.csv", *flags, "--set", "gaps=interpolate").out)
    assert (config["seed"], config["ensemble"]["forecast_steps"]) == (5, 7)
    assert (config["search"]["trials"], config["search"]["seconds"]) == (3, 1e6)
    assert sorted(os.listdir()) == ["wave-model.npz", "wave.csv"]
    assert sweep.load_model("wave-model.npz").columns == ("a", "b")
    for flag, path in (("-o", "short.npz"), ("--output", "long.npz")):
        cli("auto", "wave.csv", "--trials", 1, "--set", "system.gaps=interpolate", flag, path)
        assert sweep.load_model(path).settings["seed"] == 0


def test_the_auto_command_refuses_a_folder_of_another_seed(project, cli):
    flags = "--trials", 8, "--horizon", 10, "--seed", 9, "--out", "runs/auto"
    assert re.search("runs/auto.*seed", cli("auto", "buoy.csv", *flags, status=2).err)


def test_run_takes_data_and_writes_the_documented_folder(tracking_uri):
    table = {"reservoir": {"nodes": 12}, "ensemble": SIZES | {"train_steps": 100}}
    table |= {"system": {"rolling": True}, "resources": {"executor": "local"}}
    table |= {"family": [{"tikhonov": 1e-6}]}
    run = sweep.run(table, data=PAST, workers=1, tracking_uri=tracking_uri, quiet=True)
    assert run.status == "finished" and run.model().columns == ("a", "b")
    for name in ("models/committee.npz", "analysis/verdict.npz", "inputs/data.npz", "report.html"):
        assert (run.path / name).exists()


def rotation():
    return sweep.define_system(step=lambda u: [u[1], 0.5 * u[1] - u[0]], initial=[1, 0])


@pytest.mark.parametrize(
    ("system", "columns"),
    [
        (PAST, ("a", "b")),
        (WAVE, ("x0", "x1")),
        ([PAST, PAST + 1], ("a", "b")),
        (xarray.Dataset.from_dataframe(PAST.rename_axis("time")), ("a", "b")),
        ({"data": GAPPED, "gaps": "interpolate"}, ("a", "b")),
        ({"data": rotation(), "lyapunov_time": 1.0}, ("x0", "x1")),
    ],
    ids=["frame", "array", "trajectories", "xarray", "table", "equations"],
)
def test_a_configs_system_may_be_an_object(swept, system, columns):
    assert swept(system=system, ensemble=SIZES | {"train_steps": 100}).model().columns == columns


def test_read_gives_the_channels_with_time_as_the_index():
    GAPPED.to_csv("wave.csv")
    frame = sweep.read(path=Path("wave.csv"), gaps="interpolate", columns=["b", "a"])
    assert list(frame.index) == list(PAST.index)
    np.testing.assert_allclose(frame, PAST[["b", "a"]], atol=0.05)
    assert list(sweep.read(WAVE, dt=0.5).index[:3]) == [0, 0.5, 1]
    assert sweep.read([PAST, PAST + 1]).index.names[0] == "trajectory"
    field = WAVE[:, :, None] * [1, 2, 3]
    assert list(sweep.read(field).columns[:2]) == ["u[0,0]", "u[0,1]"]


def test_a_model_tells_its_shape_and_settings_and_alone_has_no_verdict_or_band():
    model = sweep.fit(PAST, seed=3, lmnt=1e-5, **FIT)
    assert model.shape == (2,) and model.verdict is None
    assert (FIT | {"seed": 3, "lmnt": 1e-5, "train_steps": 179}).items() <= model.settings.items()
    with pytest.raises(sweep.InputError, match="committee"):
        model.band(PAST, 5)


def test_fit_takes_a_file_with_options_and_trajectories_and_a_field():
    GAPPED.to_csv("wave.csv")
    model = sweep.fit("wave.csv", gaps="interpolate", columns=["b", "a"], **FIT)
    assert model.columns == ("b", "a")
    assert sweep.fit([PAST[:80], PAST[80:]], **FIT).settings["train_steps"] == 200 - 2 * 21
    field = WAVE[:, :, None] * [1, 2, 3]
    model = sweep.fit(field[:200], **FIT)
    assert model.shape == (2, 3)
    np.testing.assert_allclose(model.forecast(field[:200], 10), field[200:], atol=0.05)


def test_fit_takes_dt_from_a_time_column():
    timed = PAST.reset_index(drop=True).assign(time=TIME[:200] / 2)
    for data, dt in ((timed, 0.5), (PAST, 1)):
        sweep.fit(data, **FIT).save("model.npz")
        assert np.load("model.npz")["dt"] == dt


def test_a_forecast_takes_a_file_with_options_and_gives_a_frame():
    model = sweep.fit(PAST, **FIT)
    GAPPED.to_csv("wave.csv")
    frame = model.forecast("wave.csv", 10, as_frame=True, gaps="interpolate")
    assert list(frame.index) == list(FUTURE.index) and list(frame.columns) == ["a", "b"]
    np.testing.assert_allclose(frame, FUTURE, atol=0.01)
    assert list(model.forecast(WAVE, 3, as_frame=True).index) == [1, 2, 3]


def test_a_band_takes_a_level_and_options_and_holds_nine_tenths_by_default(project):
    model = sweep.load("runs/auto").model()
    history = sweep.read("buoy.csv")
    low, high = model.band(history, 5)
    assert low.shape == high.shape == (5, 2) and (low < high).all()
    history.iloc[10, 0] = np.nan
    named = model.band(history=history, steps=5, level=0.9, gaps="interpolate")
    np.testing.assert_allclose(named, (low, high), atol=1e-6)


def test_the_forecast_command_writes_times_and_a_band(project, cli):
    cli("export", "runs/auto", "-o", "model.npz")
    cli("forecast", "model.npz", "buoy.csv", "--steps", 5, "--times", "--band", 0.8, "-o", "f.csv")
    model = sweep.load_model("model.npz")
    forecast = model.forecast("buoy.csv", 5, as_frame=True)
    low, high = model.band("buoy.csv", 5, 0.8)
    for path, wanted in (("f.csv", forecast), ("f-low.csv", low), ("f-high.csv", high)):
        written = pd.read_csv(path, index_col=0, parse_dates=True)
        assert list(written.index) == list(forecast.index)
        np.testing.assert_allclose(written, wanted, atol=1e-6)


def test_the_help_names_auto(cli):
    assert "auto" in cli("--help").out.split()


@pytest.mark.parametrize("preset", PRESETS)
def test_a_preset_is_listed_and_prints_a_config_that_is_accepted(cli, closed_address, preset):
    assert preset in cli("presets").out.split()
    Path("mine.toml").write_text(cli("presets", preset).out, encoding="utf-8")
    assert closed_address in cli("run", "mine.toml", "--address", closed_address, status=2).err
