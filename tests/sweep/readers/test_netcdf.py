"""NetCDF files mean what the netCDF4 library says that they do, however they are opened."""

import h5netcdf
import h5py
import netCDF4
import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr

import sweep

ROWS = 40
WAVE = (20 + 10 * np.sin(np.arange(ROWS))).round(2)
DAYS = pd.date_range("2001-01-01", periods=ROWS)
BROKEN = np.r_[:20, 30:50]  # days, with ten lost


def new_file(path="a.nc", days=range(ROWS), form="NETCDF4", calendar="standard"):
    file = netCDF4.Dataset(path, "w", format=form)
    file.createDimension("time", len(days))
    add(file, "time", days, units="days since 2001-01-01", calendar=calendar)
    return file


def add(group, name, stored, kind="f8", dimensions=("time",), fill=None, **attributes):
    variable = group.createVariable(name, kind, dimensions, fill_value=fill)
    variable.setncatts(attributes)
    variable.set_auto_maskandscale(False)
    variable[:] = np.asarray(stored)


def gap_at(row, values):
    """Give the values as they are read when this row is a gap."""
    values = np.array(values, float)
    values[row] = (values[row - 1] + values[row + 1]) / 2
    return values


OPENERS = {
    "path": lambda path: path,
    "xarray": lambda path: xr.load_dataset(path),
    "lazy xarray": lambda path: xr.open_dataset(path)["u"],
    "undecoded xarray": lambda path: xr.load_dataset(path, decode_cf=False),
    "netCDF4": lambda path: netCDF4.Dataset(path)["u"],
    "h5py": lambda path: h5py.File(path)["u"],
}
each_opener = pytest.mark.parametrize("opener", OPENERS)


@each_opener
@pytest.mark.parametrize(
    ("kind", "bad", "attributes"),
    [
        ("f4", -1000, {"valid_range": np.float32([-5, 45])}),
        ("f8", 46, {"valid_max": 45.0}),
        ("i2", -32767, {"scale_factor": 0.01}),
        ("i2", -501, {"scale_factor": 0.01, "valid_min": np.int16(-500)}),
        ("i2", -1, {"scale_factor": 0.01, "fill": -1}),
    ],
)
def test_a_value_that_the_library_masks_is_a_gap(opener, kind, bad, attributes):
    stored = (WAVE / attributes.get("scale_factor", 1)).round(2)
    stored[7] = bad
    with new_file() as file:
        add(file, "u", stored, kind, **attributes)
    data = OPENERS[opener]("a.nc")
    with pytest.raises(sweep.InputError, match=r"row 7.*gap"):
        sweep.read(data)
    frame = sweep.read(data, gaps="interpolate")
    np.testing.assert_allclose(frame["u"], gap_at(7, WAVE), rtol=1e-6)
    assert (frame.index == DAYS).all()


def random_variable(seed):
    """Write a variable with a random type, packing, fills and range, and give the file's form."""
    rng = np.random.default_rng(seed)
    form = rng.choice(["NETCDF3_CLASSIC", "NETCDF4"])
    kinds = ["i1", "i2", "i4", "f4", "f8", *["u1", "u2", "u4", "i8"] * (form == "NETCDF4")]
    kind = np.dtype(rng.choice(kinds))
    stored = rng.integers(0 if kind.kind == "u" else -100, 100, ROWS).astype(kind)
    stored[rng.integers(2, ROWS - 2, 2)] = netCDF4.default_fillvals[kind.str[1:]]
    stored[[0, -1]] = 41, 42  # the ends stay valid, so that no row is dropped
    real = rng.choice([np.float32, np.float64])
    inner = stored[1:-1][(stored[1:-1] != 41) & (stored[1:-1] != 42)]
    low, high = kind.type(rng.integers(0, 30)), kind.type(rng.integers(60, 100))
    choices = {
        "scale_factor": real(rng.choice([0.01, -0.5, 3])),
        "add_offset": real(rng.choice([273.15, -7])),
        "fill": rng.choice(inner),
        "missing_value": rng.choice(inner, rng.integers(1, 3)),
        "valid_range": np.array([low, high]),
        "valid_min": rng.choice([kind.type(5), None]) or 5.1,  # most types cannot hold 5.1
        "valid_max": kind.type(90),
    }
    if kind.kind == "i" and kind.itemsize < 8:
        choices["_Unsigned"] = "true"
    chosen = {key: value for key, value in choices.items() if rng.random() < 0.35}
    if "fill" not in chosen and form == "NETCDF4" and rng.random() < 0.3:
        chosen["fill"] = False
    with new_file(form=form) as file:
        add(file, "u", stored, kind, **chosen)
    return form


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(40))
def test_values_and_gaps_are_those_of_the_library(seed):
    form = random_variable(seed)
    with netCDF4.Dataset("a.nc") as file:
        masked = file["u"][:]
        found = [sweep.read(file["u"], gaps="interpolate")]
        assert file["u"].mask and file["u"].scale
    known = np.flatnonzero(~np.ma.getmaskarray(masked))
    wanted = np.interp(np.arange(ROWS), known, masked.compressed())
    openers = ["path", "xarray", "undecoded xarray", *["h5py"] * (form == "NETCDF4")]
    found += [sweep.read(OPENERS[name]("a.nc"), gaps="interpolate") for name in openers]
    for frame in found:
        np.testing.assert_allclose(frame["u"], wanted, rtol=1e-6, atol=1e-4)


def test_variables_of_scipy_and_h5netcdf_keep_their_gaps():
    for form, opener in (("NETCDF3_CLASSIC", scipy.io.netcdf_file), ("NETCDF4", h5netcdf.File)):
        with new_file(form, form=form) as file:
            add(file, "u", np.where(np.arange(ROWS) == 7, -1, 2 * WAVE), fill=-1, scale_factor=0.5)
        with open(form, "rb") as source, opener(source, "r") as file:
            found = sweep.read(file.variables["u"], gaps="interpolate")
        np.testing.assert_allclose(found.iloc[:, 0], gap_at(7, WAVE))


def test_an_open_file_is_refused_with_what_to_give_instead():
    with new_file() as file, pytest.raises(sweep.InputError, match="its path, or one of its var"):
        sweep.read(file)


def test_a_range_that_arithmetic_has_outdated_hides_nothing(caplog):
    celsius = xr.DataArray(WAVE, {"time": DAYS}, attrs={"valid_range": [270, 320]})
    assert np.array_equal(sweep.read(celsius).iloc[:, 0], WAVE)
    assert "outside its valid range" in caplog.text


def test_plain_hdf5_has_valid_ranges_but_no_default_fill():
    with h5py.File("a.h5", "w") as file:
        file["u"] = np.uint16([5, 0, 7, 65535])
        file["u"].attrs["valid_min"] = 1
        assert sweep.read(file["u"], gaps="interpolate").iloc[:, 0].tolist() == [5, 6, 7, 65535]
    assert sweep.read("a.h5", gaps="interpolate").iloc[:, 0].tolist() == [5, 6, 7, 65535]


def test_a_file_from_before_the_librarys_marks_is_netcdf():
    with new_file() as file:
        add(file, "a", np.where(np.arange(ROWS) == 7, -1, WAVE), fill=-1)
        add(file, "b", -WAVE)
    with h5py.File("a.nc", "a") as file:
        for found in (file, *file.values()):
            for key in ("_NCProperties", "_Netcdf4Dimid", "_Netcdf4Coordinates"):
                found.attrs.pop(key, None)
    frame = sweep.read("a.nc", gaps="interpolate")
    assert list(frame) == ["a", "b"] and (frame.index == DAYS).all()
    np.testing.assert_allclose(frame["a"], gap_at(7, WAVE))


@pytest.mark.parametrize("options", [{}, {"array": "site/buoy/u"}])
def test_a_variable_in_a_group_has_the_time_of_its_parent(options):
    for path, days in (("even.nc", range(ROWS)), ("broken.nc", BROKEN)):
        with new_file(path, days) as file:
            add(file.createGroup("site/buoy"), "u", WAVE)
    assert (sweep.read("even.nc", **options).index == DAYS).all()
    with netCDF4.Dataset("broken.nc") as file:
        for data in ("broken.nc", file["site/buoy/u"]):
            with pytest.raises(sweep.InputError, match=r"row 20.*uneven"):
                sweep.read(data, **options)


def test_a_groups_own_dimension_hides_its_parents():
    with new_file(days=BROKEN) as file:
        file.createGroup("site").createDimension("time", ROWS)
        add(file["site"], "u", WAVE)
    assert sweep.read("a.nc").index.tolist() == list(range(ROWS))


def test_variables_in_several_groups_are_listed():
    with new_file() as file:
        for group in ("north", "south"):
            add(file.createGroup(group), "u", WAVE)
    with pytest.raises(sweep.InputError, match=r'"north/u".*Choose one'):
        sweep.read("a.nc")


def test_flags_are_channels_only_on_request(caplog):
    with new_file() as file:
        add(file, "qc", np.arange(ROWS) % 2, "i1", flag_values=np.int8([0, 1]))
        add(file, "u", WAVE, ancillary_variables="u_error")
        add(file, "u_error", WAVE / 100)
    assert list(sweep.read("a.nc")) == ["u"] and '"qc"' in caplog.text
    assert list(sweep.read("a.nc", columns=[1, 0])) == ["u", "qc"]
    assert list(sweep.read("a.nc", array="qc")) == ["qc"]
    model = sweep.fit("a.nc", columns=["u", "qc"], nodes=5, sync_steps=5, tikhonov=1e-3)
    assert model.forecast("a.nc", 1).shape == (1, 2)


def test_neither_flags_nor_climatology_bounds_compete_with_a_field():
    field = np.random.default_rng(0).normal(size=(ROWS, 2))
    with new_file() as file:
        file.createDimension("x", 2)
        file["time"].climatology = "seasons"
        add(file, "seasons", np.zeros((ROWS, 2)), dimensions=("time", "x"))
        add(file, "u", field, dimensions=("time", "x"), ancillary_variables="u_qc")
        add(file, "u_qc", field > 0, "i1", ("time", "x"))
    assert np.array_equal(sweep.read("a.nc"), field)


@pytest.mark.parametrize(("calendar", "step"), [("noleap", 30), ("noleap", 45), ("360_day", 28)])
def test_equal_steps_of_about_a_month_are_days(calendar, step):
    with new_file(days=step * np.arange(ROWS), calendar=calendar) as file:
        add(file, "u", WAVE)
    assert sweep.read("a.nc").index.tolist() == list(range(0, step * ROWS, step))


@pytest.mark.parametrize("opener", ["path", "xarray"])
def test_a_dimensions_own_dates_outrank_a_reference_time_listed_first(opener):
    with netCDF4.Dataset("a.nc", "w") as file:
        file.createDimension("time", ROWS)
        add(file, "reftime", np.arange(ROWS) // 10, units="days since 2000-12-01")
        add(file, "time", range(ROWS), units="days since 2001-01-01")
        add(file, "u", WAVE, coordinates="reftime")
    assert (sweep.read(OPENERS[opener]("a.nc")).index == DAYS).all()


def test_a_time_that_was_never_written_is_refused():
    with new_file(days=[*range(ROWS - 1), netCDF4.default_fillvals["f8"]]) as file:
        add(file, "u", WAVE)
    with pytest.raises(sweep.InputError, match=r"row 39.*time is missing"):
        sweep.read("a.nc")


@pytest.mark.parametrize("is_netcdf", [False, True])
def test_a_missing_filter_is_named(is_netcdf):
    if is_netcdf:
        new_file().close()
    with h5py.File("a.nc", "a") as file:
        found = file.create_dataset(
            "u", (ROWS,), float, chunks=(ROWS,), compression=32004, allow_unknown_filter=True
        )
        found.id.write_direct_chunk((0,), b"packed")
        if is_netcdf:
            found.dims[0].attach_scale(file["time"])
    with pytest.raises(sweep.InputError, match="filter lz4, which is not installed"):
        sweep.read("a.nc")
