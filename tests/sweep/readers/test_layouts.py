"""Tables that are not one row a time from top to bottom."""

import calendar

import numpy as np
import pandas as pd
import pytest

import sweep

RNG = np.random.default_rng(0)
VALUES = RNG.normal(size=(60, 2)).round(3)
MONTHLY = RNG.normal(size=(20, 12)).round(2)
MONTHS = list(calendar.month_abbr)[1:]


@pytest.fixture
def saved(tmp_path):
    def save(content):
        text = content if isinstance(content, str) else content.to_csv(index=False)
        (tmp_path / "data.csv").write_text(text)
        return tmp_path / "data.csv"

    return save


def trials(**columns):
    return pd.DataFrame(VALUES, columns=["x", "y"]).assign(**columns)


RUN, TIME = np.repeat([7, 3, 5], [25, 15, 20]), np.r_[:25, :15, :20] / 4


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (trials(run=RUN), {}),
        (trials(t=TIME), {}),
        (trials(trial=RUN, time=TIME), {}),
        (trials(id=[f"mouse {run}" for run in RUN], step=4 * TIME), {}),
        (trials(date=pd.Timestamp("2020-01-01") + pd.to_timedelta(4 * TIME, "D")), {}),
        (trials(run=RUN, t=TIME).sort_values("t", kind="stable"), {}),
        (trials(buoy=RUN, t=TIME).sort_values("t", kind="stable"), {"trajectories": "buoy"}),
        (trials(run=RUN), {"columns": ["x", "y"]}),
    ],
)
def test_stacked_trials_are_trajectories(saved, frame, options):
    for data in (frame, saved(frame)):
        found = sweep.read(data, **options)
        assert np.array_equal(found, VALUES) and list(found) == ["x", "y"]
        assert found.groupby("trajectory").size().tolist() == [25, 15, 20]
        pd.testing.assert_frame_equal(sweep.read(found), found)


def test_a_run_column_is_a_channel_on_request(saved):
    assert sweep.read(saved(trials(run=RUN)), trajectories=False).shape == (60, 3)


def test_rows_out_of_order_are_no_new_trajectory(saved):
    with pytest.raises(sweep.InputError, match="Sort the rows"):
        sweep.read(saved(trials(t=np.r_[:30, 35:40, 30:35, 40:60])))


def by_year(names, separator=",", short=0, annual=False):
    rows = [[1990 + i, *row, *[row.mean()] * annual] for i, row in enumerate(MONTHLY)]
    rows[-1] = rows[-1][: 13 - short] if short else rows[-1]
    return "\n".join(separator.join(map(str, row)) for row in [*[names] * bool(names), *rows])


@pytest.mark.parametrize(
    ("text", "options", "missing"),
    [
        (by_year(["Year", *MONTHS]), {}, 0),
        (by_year(["YEAR", *map(str.upper, MONTHS), "Annual"], " ", 5, annual=True), {}, 5),
        (by_year(["", *list(calendar.month_name)[1:]], short=3) + ",,,", {}, 3),
        (by_year(["Year", *MONTHS], " ", 2) + " -99.99 -99.99\nSource: NOAA, 2024", {}, 2),
        (by_year(["year", *range(1, 13)]), {"header": True}, 0),
        (by_year([], " ", 4), {"unfold": True}, 4),
    ],
    ids=range(6),
)
def test_years_down_and_months_across_are_one_monthly_series(saved, text, options, missing):
    found = sweep.read(saved(text), **options)
    assert np.array_equal(found.iloc[:, 0], MONTHLY.ravel()[: 240 - missing])
    assert (found.index == pd.date_range("1990", periods=240 - missing, freq="MS")).all()


def test_a_frame_of_months_by_year_is_one_series_too():
    assert sweep.read(pd.DataFrame(MONTHLY, range(1990, 2010), MONTHS)).shape == (240, 1)


def test_a_lost_month_is_named():
    with pytest.raises(sweep.InputError, match="look like months"):
        sweep.read(pd.DataFrame(MONTHLY, range(1990, 2010), MONTHS).drop(columns="Dec"))


def test_twelve_unnamed_columns_beside_years_are_not_guessed_at(saved):
    with pytest.raises(sweep.InputError, match="unfold = true"):
        sweep.read(saved(by_year([])))
    assert np.array_equal(sweep.read(saved(by_year([])), unfold=False), MONTHLY)


@pytest.mark.parametrize("names", [("year", "doy"), ("YEAR", "Day of year"), ("yr", "day"), None])
def test_a_year_and_a_day_of_the_year_are_dates(saved, names):
    days = pd.date_range("2020-12-01", periods=60)
    frame = pd.DataFrame(np.column_stack([days.year, days.day_of_year, VALUES]))
    found = sweep.read(saved(frame.to_csv(index=False, header=bool(names) and [*names, "x", "y"])))
    assert np.array_equal(found, VALUES) and (found.index == days).all()


@pytest.mark.parametrize("separator", [",", " ", "\t"])
@pytest.mark.parametrize(
    "footer", ["End", "\nSource: NOAA, 2024\nAll rights reserved", "60 rows exported"]
)
def test_a_footer_is_passed_over_with_a_note(saved, caplog, separator, footer):
    found = sweep.read(saved(trials().to_csv(index=False, sep=separator) + footer))
    assert np.array_equal(found, VALUES) and "footer" in caplog.text


def test_a_last_row_that_is_cut_short_is_no_footer(saved):
    path = saved(trials().to_csv(index=False) + "0.5")
    with pytest.raises(sweep.InputError, match=r"line 62.*skip_footer"):
        sweep.read(path)
    assert np.array_equal(sweep.read(path, skip_footer=1), VALUES)


@pytest.mark.parametrize(("row", "cell"), [(0, "2nd try"), (30, "3 gulls"), (0, "101")])
def test_one_cell_that_starts_with_a_digit_leaves_a_column_words(saved, row, cell):
    notes = ["calm"] * 60
    notes[row] = cell
    assert np.array_equal(sweep.read(saved(trials(note=notes))), VALUES)


WALKS = RNG.normal(size=(40, 30, 3)).cumsum(axis=1)


def test_the_longer_of_the_first_two_axes_is_time_and_that_is_said(caplog):
    assert sweep.read(WALKS[:5]).shape == (150, 3) and "5 trajectories of 30 rows" in caplog.text
    assert sweep.read(WALKS[:5].swapaxes(0, 1)).shape == (30, 15) and "a field at 30" in caplog.text


def test_a_shape_that_the_values_speak_against_needs_the_option():
    with pytest.raises(sweep.InputError, match="trajectories = true"):
        sweep.read(WALKS)
    assert sweep.read(WALKS, trajectories=True).shape == (1200, 3)
    assert sweep.read(WALKS, trajectories=False).shape == (40, 90)
