"""Cells that spreadsheets and Parquet store in their own ways."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900

import sweep

VALUES = np.random.default_rng(0).normal(size=(60, 2)).round(4)
FRAME = pd.DataFrame(VALUES, columns=["a", "b"])


@pytest.mark.parametrize("epoch", [CALENDAR_WINDOWS_1900, CALENDAR_MAC_1904])
@pytest.mark.parametrize(("form", "hours"), [("hh:mm", 1), ("[h]:mm", 1), ("h:mm:ss", 30)])
def test_a_sheets_times_go_on_past_24_hours(epoch, form, hours):
    book = openpyxl.Workbook()
    book.epoch = epoch
    book.active.append(["time", "a", "b"])
    for row, values in enumerate(VALUES[:45]):
        book.active.append([row * hours / 24, *values])
        book.active.cell(row + 2, 1).number_format = form
    book.save("a.xlsx")
    frame = sweep.read("a.xlsx")
    assert np.array_equal(frame, VALUES[:45])
    assert list(frame.index) == [datetime.timedelta(hours=row * hours) for row in range(45)]


@pytest.mark.parametrize("runs", [[4, 5, 6], ["first", "second", "third"]])
def test_merged_ids_hold_for_all_of_their_rows(runs):
    index = pd.MultiIndex.from_product([runs, np.arange(20) / 4], names=["run", "time"])
    FRAME.set_axis(index).to_excel("a.xlsx")
    frame = sweep.read("a.xlsx")
    assert np.array_equal(frame, VALUES)
    assert frame.groupby("trajectory").size().tolist() == [20, 20, 20]


@pytest.mark.parametrize("formulas", [["b"], ["a", "b"]])
def test_formulas_without_saved_values_are_named_as_the_cause(formulas):
    FRAME.assign(**dict.fromkeys(formulas, "=1+1")).to_excel("a.xlsx", index=False)
    with pytest.raises(sweep.InputError, match=r"formula\(s\), the first in [AB]2.*save it again"):
        sweep.read("a.xlsx")


@pytest.mark.parametrize("form", ["parquet", "csv", "excel"])
def test_booleans_are_0_and_1_when_they_are_asked_for(form, caplog):
    frame = FRAME.assign(on=VALUES[:, 0] > 0)
    path = "a.xlsx" if form == "excel" else f"a.{form}"
    getattr(frame, f"to_{form}")(path, index=False)
    assert np.array_equal(sweep.read(path, columns=["a", "b", "on"]), frame.astype(float))
    assert list(sweep.read(path)) == ["a", "b"] and "true and false" in caplog.text
    model = sweep.fit(frame, nodes=5, sync_steps=5, tikhonov=1e-3)
    assert np.array_equal(model.forecast(path, 2), model.forecast(frame, 2))


def test_a_missing_boolean_is_a_gap():
    pd.DataFrame({"on": pd.array([True, None, False], "boolean")}).to_parquet("a.parquet")
    assert sweep.read("a.parquet", columns=["on"], gaps="interpolate")["on"].tolist() == [1, 0.5, 0]


def test_a_phrase_that_starts_with_a_number_is_words_and_a_quantity_is_not():
    FRAME.assign(weather=["17 ℃, dry", "calm"] * 30).to_csv("a.csv", index=False)
    assert np.array_equal(sweep.read("a.csv"), VALUES)
    FRAME.assign(weight="1,250 kg").to_csv("a.csv", index=False)
    with pytest.raises(sweep.InputError, match='"1,250 kg" is not a number'):
        sweep.read("a.csv")
