import numpy as np
import pandas as pd
import pytest

from sweep.errors import InputError

SIGNAL = np.round(np.sin(np.arange(30.0) + 1), 4)


def table(heading, times):
    rows = [f"{time},{value}" for time, value in zip(times, SIGNAL, strict=False)]
    return "\n".join([f"{heading},x", *rows] if heading is not None else rows)


def dates(frequency, form):
    return pd.date_range("2023-12-20", periods=30, freq=frequency).strftime(form)


@pytest.mark.parametrize(
    ("heading", "times", "dt", "unit"),
    [
        ("t", np.arange(30) * 0.1, 0.1, None),
        ("Time (ms)", np.arange(30), 1, "ms"),
        ("time_s", np.round(np.arange(30) / 30, 3), pytest.approx(1 / 30, rel=1e-3), "s"),
        ("year", np.arange(1950, 1980), 1, "years"),
        (None, np.arange(30) * 0.25, 0.25, None),
        ("", np.arange(30), None, None),
        ("frame", np.arange(30) * 5, None, None),
        ("when", dates("D", "%Y-%m-%d"), 1, "days"),
        ("when", dates("D", "%d/%m/%Y"), 1, "days"),
        ("when", dates("D", "%m/%d/%y"), 1, "days"),
        ("when", dates("D", "%d %b %Y"), 1, "days"),
        (None, dates("W", "%Y%m%d"), 7, "days"),
        ("when", dates("ME", "%Y-%m-%d"), 1, "months"),
        ("when", dates("MS", "%d.%m.%Y"), 1, "months"),
        ("when", dates("MS", "%Y-%m"), 1, "months"),
        ("when", dates("MS", "%b-%y"), 1, "months"),
        ("when", dates("MS", "%Y%m"), 1, "months"),
        ("when", dates("QS", "%Y-%m-%d"), 3, "months"),
        ("when", dates("YS", "%Y-%m-%d"), 1, "years"),
        ("when", dates("6h", "%Y-%m-%dT%H:%M:%S+02:00"), 6, "hours"),
        ("when", dates("20ms", "%H:%M:%S.%f"), 0.02, "seconds"),
        ("when", dates("h", "%I:%M %p"), 1, "hours"),
        ("date,time", dates("90min", "%Y-%m-%d,%H:%M"), 90, "minutes"),
        ("YR,MON", dates("MS", "%Y,%m"), 1, "months"),
        (None, dates("D", "%Y,%m,%d"), 1, "days"),
    ],
)
def test_a_time_column_gives_the_step_and_is_no_channel(read, heading, times, dt, unit):
    series = read(table(heading, times))
    assert series.values.tolist() == SIGNAL[:, None].tolist()
    assert (series.dt, series.time_unit) == (dt, unit)
    assert "not as channels" in series.notes[0]


@pytest.mark.parametrize("heading", ["level", "T", None])
def test_a_channel_that_trends_upward_is_kept_with_a_note(read, heading):
    series = read(table(heading, np.cumsum(1.1 + SIGNAL)))
    assert (series.values.shape, series.dt) == ((30, 2), None)
    assert "`time_column`" in series.notes[0]


@pytest.mark.parametrize("options", [{"time_column": False}, {"columns": [0, 1]}])
def test_a_ramp_is_a_channel_on_request(read, options):
    assert read(table("load", np.arange(30) * 2.0), **options).columns == ("load", "x")


def test_time_column_names_a_column_that_looks_like_a_channel(read):
    series = read("a,x\n0,5\n2,1\n4,3\n", time_column=0)
    assert (series.columns, series.dt) == (("x",), 2)


def test_uneven_sampling_is_refused_resampled_or_ignored(read):
    text = "t,x\n0,0\n1,4\n3,8\n4,2\n5,1\n"
    with pytest.raises(InputError, match=r'line 4.*uneven = "interpolate"'):
        read(text)
    assert read(text, uneven="interpolate").values[:, 0].tolist() == [0, 4, 6, 8, 2, 1]
    assert read(text, uneven="ignore").values[:, 0].tolist() == [0, 4, 8, 2, 1]


@pytest.mark.parametrize("heading", ["time", None])
@pytest.mark.parametrize("rows", [np.delete(np.arange(30), 9), np.insert(np.arange(29), 9, 8)])
def test_one_lost_or_repeated_row_is_uneven(read, heading, rows):
    with pytest.raises(InputError, match="uneven"):
        read(table(heading, rows * 0.5))


def test_newest_first_is_reversed(read):
    series = read(table("date", dates("D", "%Y-%m-%d")[::-1]))
    assert (series.values[:, 0].tolist(), series.dt) == (SIGNAL[::-1].tolist(), 1)


def test_dates_that_could_be_days_or_months_give_no_step(read):
    series = read(table("date", ["01/01/2024", "02/01/2024", "03/01/2024"]))
    assert series.dt is None
    assert "either way round" in series.notes[1]


def test_a_totals_row_is_refused_by_line(read):
    with pytest.raises(InputError, match=r'line 32.*"Total"'):
        read(table("date", dates("D", "%Y-%m-%d")) + "\nTotal,3.5")
