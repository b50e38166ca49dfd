"""Forecasts, bands and paths come back labelled on request, and for every id of a table."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import sweep
from sweep.cli.models import app

FIT = {"nodes": 10, "sync_steps": 10, "tikhonov": 1e-4}
ROW = np.arange(80)
DAYS = pd.date_range("2024-01-01", periods=90, name="date")
FRAME = pd.DataFrame({"a": np.sin(0.3 * ROW), "b": np.cos(0.2 * ROW)}, DAYS[:80])
PARTS = {"north": FRAME[:50], "=south": FRAME[20:], "east": FRAME[10:40]}
FIELD = np.sin(0.3 * ROW[:, None, None] + np.arange(6).reshape(2, 3))


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def model():
    return sweep.fit(FRAME, **FIT)


def long_table(name="id"):
    table = pd.concat(PARTS, names=[name]).reset_index()
    return table.sort_values("date", kind="stable") if name != "id" else table


def test_labels_come_only_on_request(model):
    dataset = FRAME.to_xarray()
    assert type(model.forecast(dataset, 3)) is type(model.paths(dataset, 3)) is np.ndarray
    frame = model.forecast(dataset, 3, as_frame=True)
    pd.testing.assert_frame_equal(model.forecast(FRAME, 3, labelled=True), frame)


def test_paths_in_a_frame_are_indexed_by_path_and_time(model):
    found = model.paths(FRAME, 3, count=2, labelled=True)
    assert found.index.names == ["path", "date"] and list(found.loc[1].index) == list(DAYS[80:83])
    assert np.array_equal(found, model.paths(FRAME, 3, count=2).reshape(6, 2))


def test_both_ends_of_a_band_are_labelled_for_every_id():
    committee = sweep.auto(FRAME, trials=2, workers=1)
    ends = committee.band(long_table(), 3, labelled=True, all_trajectories=True)
    for end, wanted in zip(ends, committee.band(PARTS["east"], 3), strict=True):
        assert np.array_equal(end.loc["east"], wanted)
        assert list(end.loc["east"].index) == list(DAYS[40:43])
    low, _ = committee.band(FRAME.to_xarray(), 3, labelled=True)
    assert np.array_equal(low["b"], committee.band(FRAME, 3)[0][:, 1])


def test_a_dataset_comes_back_with_the_models_variables(model):
    dataset = FRAME[["b", "a"]].assign(c=1.0).to_xarray()
    dataset["a"].attrs = {"units": "K", "valid_max": 9.0}
    found = model.forecast(dataset, 3, labelled=True)
    assert found.equals(model.forecast(FRAME, 3, as_frame=True).to_xarray())
    assert found["a"].attrs == {"units": "K"}


def test_channels_along_a_dimension_keep_their_labels(model):
    data = FRAME[["b", "a"]].assign(c=1.0).to_xarray().to_array("sensor", name="reading")
    found = model.forecast(data, 3, labelled=True)
    assert (found.name, found.dims) == ("reading", ("sensor", "date"))
    assert np.array_equal(found.sel(sensor=["a", "b"]).T, model.forecast(FRAME, 3))


def test_a_field_keeps_its_coordinates_in_any_order_of_dimensions():
    labels = {"time": ROW / 2, "y": [5, 6], "x": [1, 2, 3], "depth": (("y", "x"), FIELD[0])}
    field = xr.DataArray(FIELD, labels, ("time", "y", "x"))
    model = sweep.fit(field, **FIT)
    turned = field.transpose("x", "time", "y")
    found = model.paths(turned, 2, count=4, labelled=True)
    assert found.dims == ("path", "x", "time", "y") and found.name is None
    assert found["time"].to_numpy().tolist() == [40, 40.5]
    assert np.array_equal(found["depth"].transpose("y", "x"), FIELD[0])
    assert np.array_equal(found.transpose("path", "time", "y", "x"), model.paths(field, 2, count=4))
    bare = model.forecast(xr.DataArray(FIELD), 2, labelled=True)
    assert bare.dims == ("step", "dim_1", "dim_2")
    assert np.array_equal(bare, model.forecast(field, 2))


@pytest.mark.parametrize("calendar", ["noleap", "360_day"])
@pytest.mark.parametrize("rule", ["6h", "D", "30D", "MS", "ME", "YS"])
def test_a_climate_models_calendar_continues(calendar, rule):
    times = xr.date_range("2003-12-10", periods=84, freq=rule, calendar=calendar)
    data = xr.DataArray(FRAME["a"].to_numpy(), {"time": times[:80]}, name="u")
    found = sweep.fit(data, **FIT).forecast(data, 4, labelled=True)
    assert list(found["time"].to_numpy()) == list(times[80:])


@pytest.mark.parametrize("form", ["table", "index", "csv", "taking turns"])
def test_every_id_is_continued_from_its_own_end(model, form):
    name = "buoy" if form == "taking turns" else "id"
    options = {"trajectories": name} if form == "taking turns" else {}
    history = long_table(name)
    if form == "index":
        history = history.set_index([name, "date"])
    elif form == "csv":
        history.to_csv(history := "h.csv", index=False)
    found = model.forecast(history, 3, all_trajectories=True, labelled=True, **options)
    assert found.index.names == [name, "date"] and len(found) == 9
    for key, part in PARTS.items():
        wanted = model.forecast(part, 3, as_frame=True)
        pd.testing.assert_frame_equal(found.loc[key], wanted, check_freq=False)


def test_a_model_remembers_which_column_has_the_ids():
    model = sweep.fit(long_table("buoy"), trajectories="buoy", **FIT)
    found = model.forecast(long_table("buoy"), 1, all_trajectories=True, as_frame=True)
    assert sorted(found.index.get_level_values("buoy")) == sorted(PARTS)


def test_lists_and_stacks_of_trajectories_come_first_in_an_array(model):
    parts = [FRAME[:30].to_numpy(), FRAME[30:60].to_numpy()]
    wanted = [model.forecast(part, 3) for part in parts]
    for history in (parts, np.stack(parts), [FRAME[:30], FRAME[30:60]]):
        assert np.array_equal(model.forecast(history, 3, all_trajectories=True), wanted)
    assert model.paths(parts, 3, count=4, all_trajectories=True).shape == (2, 4, 3, 2)
    assert model.forecast(FRAME, 3, all_trajectories=True).shape == (1, 3, 2)


def test_a_dimension_of_members_comes_back(model):
    members = pd.Index([7, 9], name="member")
    dataset = xr.concat([FRAME.to_xarray(), -FRAME.to_xarray()], members)
    found = model.forecast(dataset, 3, all_trajectories=True, labelled=True)
    assert found["a"].dims == ("member", "date")
    assert found.sel(member=9, drop=True).equals(
        model.forecast(-FRAME, 3, labelled=True).to_xarray()
    )


@pytest.mark.parametrize("suffix", ["csv", "parquet", "npz"])
def test_the_command_writes_every_id(model, suffix):
    model.save("m.npz")
    long_table().to_csv("h.csv", index=False)
    flags = ["--steps=3", "--times", "--paths=2", "--all-trajectories", "-o", f"out.{suffix}"]
    CliRunner().invoke(app, ["forecast", "m.npz", "h.csv", *flags], catch_exceptions=False)
    for name, wanted in (
        ("out", model.forecast("h.csv", 3, all_trajectories=True, labelled=True)),
        ("out-paths", model.paths("h.csv", 3, 2, all_trajectories=True, labelled=True)),
    ):
        if suffix == "npz":
            with np.load(f"{name}.npz") as file:
                assert file["ids"].tolist() == list(PARTS) and file["time"][1, 0] == DAYS[80]
                assert np.array_equal(file[file.files[0]].reshape(-1, 2), wanted)
            continue
        wanted = wanted.reset_index()
        if suffix == "csv":  # where no id may run as a formula
            found = pd.read_csv(f"{name}.csv", parse_dates=["date"])
            wanted["id"] = wanted["id"].replace("=south", "'=south")
        else:
            found = pd.read_parquet(f"{name}.parquet")
        pd.testing.assert_frame_equal(found, wanted, check_dtype=False)
