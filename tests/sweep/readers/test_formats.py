"""NetCDF, HDF5, MAT 7.3, xlsx and gzip: what they say about time, and what is never read."""

import gzip
import io
import zipfile

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import xarray as xr

import sweep
from sweep.files import limits
from tests.formats import save_mat73

RNG = np.random.default_rng(0)
VALUES, FIELD = RNG.normal(size=(40, 3)), RNG.normal(size=(40, 4, 5))
DAYS = pd.date_range("2001-01-01", periods=40)
ENGINES = pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])


def save_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


@pytest.mark.parametrize(
    "save",
    [scipy.io.savemat, save_mat73, save_hdf5, lambda path, arrays: np.savez(path, **arrays)],
)
def test_time_runs_along_the_axis_that_is_as_long_as_t(save):
    u = RNG.normal(size=(1024, 251))
    save("ks.npz", {"x": np.linspace(0, 100, 1024), "t": 0.4 * np.arange(251), "u": u})
    with pytest.raises(sweep.InputError, match='array = "u"'):
        sweep.read("ks.npz")
    frame = sweep.read("ks.npz", array="u")
    assert np.array_equal(frame, u.T) and frame.index[-1] == 100


def test_a_square_array_between_x_and_t_needs_transpose():
    u = RNG.normal(size=(30, 30))
    scipy.io.savemat("u.mat", {"x": np.arange(30.0), "t": np.arange(30.0), "u": u})
    with pytest.raises(sweep.InputError, match="more than one axis"):
        sweep.read("u.mat", array="u")
    assert np.array_equal(sweep.read("u.mat", array="u", transpose=True), u.T)


@ENGINES
def test_named_dimensions_say_which_axis_is_time(engine):
    field = xr.DataArray(FIELD, {"date": DAYS}, ("date", "y", "x"), "sst")
    field.transpose("y", "date", "x").to_netcdf("field.nc", engine=engine)
    frame = sweep.read("field.nc")
    assert np.array_equal(frame, FIELD.reshape(40, -1)) and (frame.index == DAYS).all()
    assert frame.columns[-1] == "u[3,4]"


@ENGINES
def test_plain_series_are_columns_and_fill_values_are_gaps(engine):
    a = np.where(np.arange(40) == 7, np.nan, VALUES[:, 0])
    dataset = xr.Dataset({"a": ("time", a), "b": ("time", VALUES[:, 1])}, {"time": DAYS})
    dataset.to_netcdf("two.nc", engine=engine, encoding={"a": {"_FillValue": -9e9}})
    with pytest.raises(sweep.InputError, match=r"row 7.*gap"):
        sweep.read("two.nc")
    frame = sweep.read("two.nc", gaps="interpolate")
    assert list(frame) == ["a", "b"]
    assert frame["a"].iloc[7] == pytest.approx(VALUES[[6, 8], 0].mean())


def test_an_hdf5_fill_value_is_a_gap_and_labels_name_the_axes():
    with h5py.File("a.h5", "w") as file:
        found = file.create_dataset("group/u", data=np.where(VALUES[3, 1] == VALUES, -1, VALUES).T)
        found.attrs["_FillValue"] = -1.0
        found.dims[0].label, found.dims[1].label = "sensor", "time"
    with pytest.raises(sweep.InputError, match=r"row 3, column 1.*gap"):
        sweep.read("a.h5")


@pytest.mark.parametrize(("frequency", "second"), [("D", 1.0), ("MS", pd.Timestamp("2001-02-01"))])
def test_a_climate_models_calendar_is_even(frequency, second):
    time = xr.date_range("2001-01-01", periods=70, freq=frequency, calendar="360_day")
    xr.DataArray(RNG.normal(size=70), {"time": time}, name="u").to_netcdf("a.nc")
    assert sweep.read("a.nc").index[1] == second


def test_a_dimension_of_members_counts_trajectories():
    runs = xr.DataArray(FIELD, dims=("time", "member", "x"))
    assert np.array_equal(sweep.read(runs).loc[2], FIELD[:, 2])
    assert np.array_equal(sweep.read(runs, trajectories="x").loc[4], FIELD[:, :, 4])
    assert sweep.read(runs, trajectories=False).shape == (40, 20)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save("book.xlsx")
    return "book.xlsx"


TABLE = [
    ["date", "a", "b"],
    *([d, a, b] for d, (a, b, _) in zip(DAYS, VALUES.round(6), strict=True)),
]


def test_a_sheet_may_have_a_title_a_footer_and_a_cover():
    rows = [["Buoy 7"], [], *([None, *row] for row in TABLE), [], ["Source: the harbour office"]]
    frame = sweep.read(workbook(cover=[["Made in", 2024]], data=rows))
    assert np.array_equal(frame, VALUES[:, :2].round(6)) and (frame.index == DAYS).all()
    assert list(frame) == ["a", "b"]


def test_several_sheets_of_numbers_need_sheet():
    path = workbook(north=TABLE, south=TABLE[:21])
    with pytest.raises(sweep.InputError, match='sheet = "north"'):
        sweep.read(path)
    assert len(sweep.read(path, sheet="south")) == len(sweep.read(path, sheet=1)) == 20


def test_a_formula_is_never_evaluated():
    with pytest.raises(sweep.InputError, match=r"line 4.*gap"):
        sweep.read(workbook(data=[*TABLE[:3], [DAYS[2], "=B2+1", 1.5], *TABLE[4:]]))


def test_entities_in_a_workbook_are_never_expanded():
    with zipfile.ZipFile(workbook(data=TABLE)) as good, zipfile.ZipFile("bad.xlsx", "w") as bad:
        for name in good.namelist():
            doctype = b'<!DOCTYPE w [<!ENTITY a "1">]>' * name.endswith("sheet1.xml")
            bad.writestr(name, doctype + good.read(name))
    with pytest.raises(sweep.InputError, match=r"bad.xlsx"):
        sweep.read("bad.xlsx")


def link(file):
    file["u"] = h5py.ExternalLink("other.h5", "u")


def soft_link(file):
    file["far"], file["u"] = h5py.ExternalLink("other.h5", "/"), h5py.SoftLink("/far/u")


def raw_storage(file):
    file.create_dataset("u", VALUES.shape, float, external=[("other.bin", 0, VALUES.nbytes)])


def virtual(file):
    layout = h5py.VirtualLayout(VALUES.shape, float)
    layout[:] = h5py.VirtualSource("other.h5", "u", VALUES.shape)
    file.create_virtual_dataset("u", layout)


@pytest.mark.parametrize("point", [link, soft_link, raw_storage, virtual])
@pytest.mark.parametrize("is_netcdf", [False, True])
def test_no_link_in_a_file_is_followed(point, is_netcdf):
    save_hdf5("other.h5", {"u": VALUES})
    VALUES.tofile("other.bin")
    if is_netcdf:
        xr.DataArray(VALUES, name="own").to_netcdf("a.h5", engine="h5netcdf")
    with h5py.File("a.h5", "a") as file:
        point(file)
    for options in ({}, {"array": "u"}):
        with pytest.raises(sweep.InputError, match="links are never followed"):
            sweep.read("a.h5", **options)


def test_a_small_file_that_declares_a_vast_array_is_refused():
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("u", (10**9, 100), float, chunks=(1000, 100))
    with pytest.raises(sweep.InputError, match="100,000,000,000 values"):
        sweep.read("a.h5")


@ENGINES
def test_netcdf_past_the_limit_is_refused(engine, monkeypatch):
    xr.DataArray(FIELD, dims=("time", "y", "x"), name="u").to_netcdf("a.nc", engine=engine)
    monkeypatch.setattr(limits, "MAX_VALUES", 500)
    with pytest.raises(sweep.InputError, match="800 values"):
        sweep.read("a.nc")


@pytest.mark.parametrize(
    ("limit", "cause"), [("MAX_CELLS", "cells"), ("MAX_WORKBOOK_BYTES", "expands")]
)
def test_a_workbook_past_the_limit_is_refused(limit, cause, monkeypatch):
    monkeypatch.setattr(limits, limit, 100)
    with pytest.raises(sweep.InputError, match=cause):
        sweep.read(workbook(data=TABLE))


def test_gzip_is_measured_whatever_size_it_declares(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 10_000)
    with pytest.raises(sweep.InputError, match="expands to more than"):
        read(gzip.compress(b"1.5\n" * 10_000) + gzip.compress(b"2\n"))


def test_gzip_holds_text_only_and_must_be_whole(read):
    np.save(file := io.BytesIO(), VALUES)
    with pytest.raises(sweep.InputError, match="unpack"):
        read(gzip.compress(file.getvalue()))
    with pytest.raises(sweep.InputError, match="cut short"):
        read(gzip.compress(pd.DataFrame(VALUES).to_csv().encode())[:-100])
