"""Lost rows and empty cells are named, and a gap is filled in one way wherever it is used."""

import numpy as np
import pandas as pd
import pytest

import sweep

ROW = np.arange(400)
FRAME = pd.DataFrame({"a": 10 + np.sin(ROW / 2), "c": 10 + np.cos(ROW / 2)})


@pytest.mark.parametrize("index", [ROW, ROW / 4])
def test_rows_dropped_from_a_frame_get_a_note_or_are_resampled(index, caplog):
    frame = FRAME.set_axis(index).drop(index[100:150])
    assert np.array_equal(sweep.read(frame), frame)
    assert "row 100: sampling is uneven" in caplog.text
    resampled = sweep.read(frame, uneven="interpolate")
    assert np.array_equal(resampled.index, index)
    assert resampled["a"].iloc[100] == pytest.approx((50 * FRAME["a"][99] + FRAME["a"][150]) / 51)


def test_rows_dropped_from_one_of_several_frames_get_a_note(caplog):
    sweep.read(pd.concat([FRAME, FRAME], keys=[0, 1]))
    sweep.read(FRAME.assign(run=ROW % 3)[:-1])
    assert "uneven" not in caplog.text
    sweep.read(pd.concat([FRAME, FRAME.drop(range(100, 150))], keys=[0, 1]))
    assert "row 500: sampling is uneven" in caplog.text


def test_a_column_that_ends_early_is_named(caplog):
    assert len(sweep.read(FRAME.assign(c=FRAME["c"][:200]), gaps="interpolate")) == 200
    assert 'last 200 of 400 row(s), for the gap at that end in column 1 ("c")' in caplog.text
    assert "filled" not in caplog.text


def test_a_gap_at_the_end_does_not_lean_on_a_row_that_is_dropped():
    frame = FRAME.assign(b=np.where(ROW < 250, 0, np.nan))
    frame.loc[399, ["b", "c"]] = 8000, np.nan
    held = FRAME.assign(b=0.0)[:399]
    assert np.array_equal(sweep.read(frame, gaps="interpolate"), held)
    model = sweep.fit(frame, gaps="interpolate", nodes=30, tikhonov=1e-8)
    forecast = model.forecast(frame, 5)
    assert np.array_equal(forecast, sweep.fit(held, nodes=30, tikhonov=1e-8).forecast(held, 5))
    assert forecast[0, 0] == pytest.approx(9.00, abs=0.005)
