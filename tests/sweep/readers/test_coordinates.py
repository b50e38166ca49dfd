"""The sites of a state are matched by their coordinates, in histories and between inputs."""

import json

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep.config.reading import ReadOptions
from sweep.errors import InputError
from sweep.readers import snapshot
from sweep.readers.dataset import read_data

FIT = {"nodes": 30, "sync_steps": 10, "tikhonov": 1e-4}
TILES = {"tile": 2, "halo": 1, "shared": True}
FIELD = xr.DataArray(
    np.sin(0.3 * np.arange(80)[:, None, None] + np.arange(24).reshape(4, 6)),
    {"time": np.arange(80.0), "lat": [-10.1, 0.0, 10.1, 20.2], "lon": 60.1 * np.arange(6)},
    ("time", "lat", "lon"),
    name="u",
)
LINE = FIELD.isel(lat=0, drop=True)
MASKED = FIELD.where((FIELD.lat != 0) | (FIELD.lon != 0))
MOVES = {
    "reversed": lambda data: data.sortby("lon", ascending=False),
    "rolled": lambda data: data.roll(lon=2, roll_coords=True),
    "transposed too": lambda data: data.roll(lon=1, roll_coords=True).transpose(),
}
STATES = {
    "field": FIELD,
    "square": FIELD[:, :, :4],
    "masked": MASKED,
    "line": LINE,
    "words": FIELD.assign_coords(lon=list("abcdef")),
    "close numbers": LINE.assign_coords(lon=10**9 + np.arange(6)),
}
each_move = pytest.mark.parametrize("move", MOVES.values(), ids=MOVES)
each_state = pytest.mark.parametrize("data", STATES.values(), ids=STATES)
assert_equal = np.testing.assert_array_equal


@pytest.fixture(scope="module")
def model():
    return sweep.fit(FIELD, **FIT)


@each_move
@each_state
def test_a_history_in_another_order_is_matched_by_value(data, move, caplog):
    model = sweep.fit(data, **FIT)
    assert_equal(model.forecast(move(data), 3), model.forecast(data.values, 3))
    assert '"lon" has the training data\'s coordinates in another order' in caplog.text
    labelled = model.forecast(move(data), 3, labelled=True)
    assert labelled.dims == move(data).dims
    assert_equal(labelled.sel(lon=data.lon).transpose(*data.dims), model.forecast(data.values, 3))


def test_a_saved_model_matches_datasets_and_files_along_every_axis(model, tmp_path):
    model.save(tmp_path / "model.npz")
    loaded = sweep.load_model(tmp_path / "model.npz")
    moved = FIELD[:, ::-1].roll(lon=2, roll_coords=True).to_dataset()
    moved.to_netcdf(tmp_path / "moved.nc", encoding={"lat": {"dtype": "f4"}})
    for history in (moved, tmp_path / "moved.nc", moved.rename(lat="latitude")):
        assert_equal(loaded.forecast(history, 3), model.forecast(FIELD, 3))
    labelled = loaded.forecast(moved, 3, labelled=True)["u"]
    xr.testing.assert_equal(labelled, model.forecast(FIELD, 3, labelled=True))


def test_auxiliary_coordinates_and_all_trajectories_follow_their_sites(model):
    runs = xr.concat([FIELD, -FIELD], "run").assign_coords(area=FIELD.lat + FIELD.lon)
    asked = {"labelled": True, "all_trajectories": True}
    found = model.forecast(runs.sortby("lat", ascending=False), 3, **asked)
    xr.testing.assert_equal(found, model.forecast(runs, 3, **asked))


def test_rounding_to_float32_and_absent_coordinates_get_no_note(model, caplog):
    for history in (FIELD.assign_coords(lon=FIELD.lon.astype("f4")), FIELD.drop_vars("lon")):
        assert_equal(model.forecast(history, 3), model.forecast(FIELD, 3))
    assert not caplog.text


@pytest.mark.parametrize(
    ("lat", "said"),
    [
        ([-10.1, 0, 10.1, 20.21], "20.21 in place of 20.2 at position 3"),
        ([-10.1, 0, 0, 20.2], "0 in place of 10.1 at position 2"),
        (list("abcd"), '"a" in place of -10.1 at position 0'),
    ],
)
def test_other_coordinates_are_taken_by_position_with_a_note(model, lat, said, caplog):
    found = model.forecast(FIELD.assign_coords(lat=lat), 3, labelled=True)
    assert_equal(found, model.forecast(FIELD, 3))
    assert list(found.lat) == lat
    assert f"{said}. Its sites were taken by position." in caplog.text


def test_shared_tiles_match_one_axis_on_a_domain_that_is_longer_in_the_other(caplog):
    model = sweep.fit(FIELD[:, :, :4], **FIT, **TILES)
    assert_equal(model.forecast(FIELD[:, ::-1].transpose(), 3), model.forecast(FIELD.values, 3))
    assert "6 values in place of 4" in caplog.text


@pytest.mark.parametrize(
    ("data", "columns"), [(LINE, [4, 1]), (LINE, [1, 0, 2, 3, 5, 4]), (FIELD, [7, 2])]
)
def test_sites_chosen_with_columns_are_found_again(data, columns):
    model = sweep.fit(data, columns=columns, **FIT)
    wanted = model.forecast(data.values.reshape(80, -1)[:, columns], 3, columns=range(len(columns)))
    moved = data.roll(lon=2, roll_coords=True)
    assert_equal(model.forecast(moved, 3), wanted)
    assert_equal(model.forecast(moved, 3, columns=columns), wanted)
    if data is LINE:
        assert_equal(model.forecast(moved, 3, labelled=True).sel(lon=LINE.lon[columns]), wanted)
        assert_equal(model.forecast(LINE[:, columns], 3), wanted)


def test_other_columns_count_the_sites_as_they_lie(caplog):
    model = sweep.fit(LINE, **FIT)
    found = model.forecast(LINE[:, ::-1], 3, columns=[5, 4, 3, 2, 1, 0])
    assert_equal(found, model.forecast(LINE, 3))
    assert "counted them as they lie" in caplog.text


def test_a_model_stored_without_coordinates_takes_sites_by_position(model, tmp_path, caplog):
    model.save(tmp_path / "model.npz")
    arrays = dict(np.load(tmp_path / "model.npz"))
    layout = json.loads(str(arrays["layout"]))
    del layout["coordinates"]
    np.savez(tmp_path / "old.npz", **arrays | {"layout": json.dumps(layout)})
    old = sweep.load_model(tmp_path / "old.npz")
    assert_equal(
        old.forecast(FIELD[:, ::-1].transpose(), 3), model.forecast(FIELD.values[:, ::-1], 3)
    )
    assert not caplog.text


@each_move
@each_state
def test_further_trajectories_and_test_data_lie_as_the_first_input(data, move):
    first = read_data(data)
    for found in (read_data([data, move(data)]), read_data(move(data), like=first)):
        assert_equal(found.trajectories[-1].values, np.nan_to_num(data.values).reshape(80, -1))
        assert any("matched by value" in note for note in found.notes)


def test_the_copy_in_a_run_folder_keeps_the_coordinates(tmp_path):
    data = read_data(FIELD)
    snapshot.write(tmp_path / "data.npz", data.trajectories, data.layout, data.notes)
    found = read_data([tmp_path / "data.npz", FIELD[:, ::-1]], ReadOptions())
    assert_equal(found.trajectories[1].values, FIELD.values.reshape(80, -1))


def test_a_transposed_masked_field_gets_no_note_on_its_names(caplog):
    model = sweep.fit(MASKED, **FIT)
    assert_equal(
        model.forecast(MASKED.transpose("time", "lon", "lat"), 3), model.forecast(MASKED, 3)
    )
    assert "took" not in caplog.text


def test_a_refusal_says_in_which_order_it_counts_the_sites(model):
    history = FIELD.copy()
    history[5, 0, 1] = np.nan
    with pytest.raises(InputError, match=r"u\[0,1\].* in the training data's order"):
        model.forecast(history[:, ::-1], 3)
