"""A forecast's times continue its history's, as pandas would continue them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sweep

FIT = {"nodes": 5, "sync_steps": 3, "tikhonov": 1e-3}
RULES = [
    *("h", "15min", "D", "3D", "B", "2B", "bh", "W-WED", "2W-SUN", "WOM-2TUE"),
    pd.offsets.LastWeekOfMonth(weekday=4),
    *("MS", "ME", "2MS", "BMS", "BME", "SMS", "SME", "QS-FEB", "QE", "BQS", "BQE", "YS", "BYE"),
]
ZONES = [None, "UTC", "Europe/Berlin", "America/New_York", "Asia/Kolkata", "Australia/Lord_Howe"]


def over(index):
    return pd.DataFrame({"u": np.sin(np.arange(len(index)))}, index)


def saved(frame, form):
    """Give the frame in one of the forms that hold no `freq`."""
    if form == "csv":
        frame.to_csv("h.csv")
    elif form == "parquet":
        frame.to_parquet("h.parquet")
    elif form == "column":
        return frame.rename_axis("date").reset_index()
    else:
        return frame.set_axis(frame.index.copy()._with_freq(None))
    return f"h.{form}"


def future(history, steps=3, model=None):
    return (model or sweep.fit(history, **FIT)).forecast(history, steps, as_frame=True).index


each_form = pytest.mark.parametrize("form", ["index", "column", "csv", "parquet"])


@each_form
@pytest.mark.parametrize(
    ("end", "zone", "rule", "wanted"),
    [
        ("2024-05-26", "Europe/Berlin", "D", "2024-05-27T00:00:00+02:00"),
        ("2024-05-29 20:00", "Asia/Kolkata", "h", "2024-05-29T21:00:00+05:30"),
        ("2024-05-29 20:00", "America/St_Johns", "h", "2024-05-29T21:00:00-02:30"),
        ("2024-05-10", None, "B", "2024-05-13T00:00:00"),
    ],
)
def test_the_next_date_keeps_the_zone_and_the_rule(form, end, zone, rule, wanted, caplog):
    history = saved(over(pd.date_range(end=end, periods=120, freq=rule, tz=zone)), form)
    assert future(history)[0].isoformat() == wanted
    assert "uneven" not in caplog.text


@pytest.mark.parametrize("seed", range(2 * len(RULES)))
def test_dates_continue_as_pandas_continues_them(seed, caplog):
    rng = np.random.default_rng(seed)
    rule = RULES[seed % len(RULES)]
    zone = ZONES[rng.integers(len(ZONES))]
    # The history ends within a few steps of a change of the clocks, on either side.
    change = {"America/New_York": "2021-11-07", "Australia/Lord_Howe": "2021-10-03"}
    end = pd.date_range(change.get(zone, "2021-03-28"), periods=rng.integers(2, 16), freq=rule)[-1]
    times = pd.date_range(end=end.normalize(), periods=rng.integers(28, 48), freq=rule, tz=zone)
    rows = len(times) - 8
    frame = over(times[:rows])[:: rng.choice([1, -1])]
    model = sweep.fit(frame, **FIT)
    unruled = sweep.fit(frame.to_numpy(), **FIT)
    wanted = times[rows:]
    for form in ("index", "column", "parquet", "csv"):
        found = future(saved(frame, form), 8, model if form == "column" else unruled)
        if form == "csv" and zone:  # which has offsets, and so cannot foresee the next change
            assert found[0].utcoffset() == times[rows - 1].utcoffset()
            if rule not in ("h", "15min"):
                assert list(found.tz_localize(None)) == list(wanted.tz_localize(None))
                continue
        else:
            assert str(found.tz) == str(zone)
        assert list(found) == list(wanted)
    assert list(future(frame, 8, model)) == list(wanted)
    assert "uneven" not in caplog.text


@pytest.mark.parametrize("end", ["2018-11-03", "2018-11-04", "2018-11-20"])
def test_days_continue_where_the_clocks_skip_midnight(end):
    days = pd.date_range(end=end, periods=30).append(pd.date_range(end, periods=4)[1:])
    days = days.tz_localize("America/Sao_Paulo", nonexistent="shift_forward")
    assert list(future(over(days[:30]))) == list(days[30:])


def test_office_hours_continue_the_next_morning():
    hours = pd.date_range("2024-05-06", periods=43, freq=pd.offsets.BusinessHour(start="07:00"))
    assert list(future(saved(over(hours[:40]), "csv"))) == list(hours[40:])


def test_days_written_in_utc_keep_their_last_hour():
    days = pd.date_range(end="2024-05-26", periods=120, tz="Europe/Berlin").tz_convert(None)
    assert future(over(days))[0] == pd.Timestamp("2024-05-26 22:00")


@pytest.mark.parametrize("rows", [1, 2, 5, 6])
def test_a_short_history_continues_by_the_rule_that_the_model_learnt(rows):
    days = pd.bdate_range(end="2024-05-10", periods=60)
    sweep.fit(saved(over(days), "csv"), **FIT).save("m.npz")
    model = sweep.load_model("m.npz")
    assert future(saved(over(days[-rows:]), "csv"), 1, model)[0] == pd.Timestamp("2024-05-13")
    over_weekend = saved(over(days[-6:-4]), "csv")
    assert future(over_weekend, 1, model)[0] == pd.Timestamp("2024-05-07")


def test_a_lost_weekday_in_a_file_is_still_uneven():
    with pytest.raises(sweep.InputError, match="uneven"):
        sweep.read(saved(over(pd.bdate_range("2024", periods=60).delete(30)), "csv"))


def test_a_zoned_coordinate_gives_zoned_times():
    days = pd.date_range(end="2024-05-26", periods=120, tz="Europe/Berlin")
    history = xr.DataArray(over(days)["u"].to_numpy(), {"time": days})
    assert future(history)[0] == pd.Timestamp("2024-05-27", tz="Europe/Berlin")


@pytest.mark.parametrize("form", ["frame", "csv", "parquet"])
@pytest.mark.parametrize("stride", [1, 5])
def test_row_numbers_continue(form, stride):
    frame = over(pd.RangeIndex(1000, 1120, stride))
    history = frame if form == "frame" else saved(frame, form)
    assert future(history, 2).tolist() == [1120, 1120 + stride]


@pytest.mark.parametrize("name", ["sales", "time", "run"])
def test_a_series_keeps_its_name(name):
    series = over(range(50))["u"].rename(name)
    for data in (series, xr.DataArray(series.to_numpy(), dims="t", name=name)):
        assert list(sweep.fit(data, **FIT).forecast(data, 1, as_frame=True)) == [name]
    assert list(sweep.read([series, series.rename("other")])) == [name]
