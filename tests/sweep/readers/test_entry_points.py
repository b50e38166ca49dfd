"""One series gives one model and one forecast, however it arrives."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import sweep
from sweep.cli.models import app
from sweep.tracking.pyfunc import _load_pyfunc
from tests.formats import SAVERS, labelled
from tests.support import run_inline

ROW = np.arange(599)
S = np.column_stack([np.sin(0.3 * ROW), 100 + 10 * np.cos(0.17 * ROW)])
NEXT = pytest.approx([np.sin(0.3 * 599), 100 + 10 * np.cos(0.17 * 599)], abs=0.02)
FIT = {"nodes": 30, "tikhonov": 1e-6}
HOURS = pd.date_range("2024-01-01", periods=599, freq="h", name="date")
DATED = pd.DataFrame(S, HOURS, ["a", "b"])
SIZES = {"reservoirs": 1, "forecasts": 2, "climate_runs": 1, "climate_steps": 40}


def swept(folder, **system):
    table = {"system": system, "ensemble": SIZES, "reservoir": {"nodes": 30}}
    return sweep.load(run_inline(table | {"family": [{"tikhonov": 1e-6}]}, folder).folder).model()


def by_command(model, history, *flags, output="out.csv"):
    model.save("m.npz")
    arguments = ["forecast", "m.npz", history, "--steps=3", "-o", output, *flags]
    CliRunner().invoke(app, arguments, catch_exceptions=False)
    return pd.read_csv(output) if output.endswith("csv") else output


def arrays(model):
    model.save("m.npz")
    with np.load("m.npz") as file:
        return [file[key].tolist() for key in ("readout", "mean", "scale")]


@pytest.mark.parametrize("seed", range(4))
def test_a_series_gives_one_model_through_every_format_and_entry_point(tmp_path, seed):
    rng = np.random.default_rng(seed)
    rows, width = rng.integers(150, 250), 1 + seed
    values = rng.normal(size=(rows, width)).cumsum(axis=0).round(6) * [1.0, 2.0**-10][seed % 2]
    values = np.array([[float(f"{v:.12g}") for v in row] for row in values])  # as xlsx keeps them
    index = [HOURS[:rows], pd.Index(np.arange(rows) / 4)][seed // 2].rename("time")
    frame = pd.DataFrame(values, index, list("abcd")[:width])
    forms = [frame, frame[::-1], frame.reset_index(), frame.to_xarray(), labelled(frame)]
    forms += [values.tolist(), np.asfortranarray(values), np.ma.array(values), [values]]
    for suffix, save in SAVERS.items():
        save(frame, f"data.{suffix}")
        forms.append(f"data.{suffix}")
    model = sweep.fit(values, **FIT)
    wanted, forecast = arrays(model), model.forecast(values, 5)
    served = _load_pyfunc("m.npz")
    for form in forms:
        assert np.array_equal(sweep.read(form), values)
        assert arrays(sweep.fit(form, **FIT)) == wanted
        assert np.array_equal(model.forecast(form, 5), forecast)
        assert np.array_equal(served.predict(form, {"steps": 5}), forecast)
    for number, form in enumerate(forms[seed::4]):
        found = swept(tmp_path / f"run-{number}", data=form)
        sync = found.settings["sync_steps"]
        trained = values[: sync + found.settings["train_steps"] + 1]
        assert arrays(found) == arrays(sweep.fit(trained, sync_steps=sync, **FIT))


@pytest.mark.parametrize("names", [["x1", "x2"], [0, 1], [7, 3], ["x0", "x1"]])
def test_a_history_with_its_columns_in_another_order_is_matched_by_name(names):
    frame = pd.DataFrame(S, columns=names)
    model = sweep.fit(frame, **FIT)
    assert model.forecast(frame[names[::-1]], 1)[0] == NEXT
    frame[names[::-1]].to_csv("h.csv", index=False)
    assert by_command(model, "h.csv", "--set=header=true").iloc[0].tolist() == NEXT


def test_names_that_agree_only_in_part_are_refused():
    with pytest.raises(sweep.InputError, match="differ in part"):
        sweep.fit(DATED, **FIT).forecast(DATED.set_axis(["b", "c"], axis=1), 1)


@pytest.mark.parametrize("spare", [0, 1])
def test_a_model_swept_with_reordered_columns_takes_its_own_file(tmp_path, spare):
    np.save("own.npy", np.column_stack([S[:, ::-1], *[np.cos(ROW)] * spare]))
    model = swept(tmp_path / "run", kind="files", path="own.npy", columns=[1, 0])
    assert by_command(model, "own.npy").iloc[0].tolist() == NEXT
    assert model.forecast(np.load("own.npy"), 1)[0] == NEXT
    assert model.forecast(S, 1)[0] == NEXT  # in the order of its own forecasts


@pytest.mark.parametrize("frame", [DATED, DATED.reset_index(), DATED.set_axis(ROW / 2)])
def test_a_frame_with_its_newest_row_first_is_reversed(frame):
    assert sweep.fit(frame[::-1], **FIT).forecast(frame[::-1], 1)[0] == NEXT


def test_falling_row_numbers_keep_their_order_with_a_warning(caplog):
    frame = pd.DataFrame(S, ROW[::-1])
    assert sweep.fit(frame, **FIT).forecast(frame, 1)[0] == NEXT and "newest" in caplog.text


def test_a_history_at_another_step_is_refused():
    model = sweep.fit(DATED, **FIT)
    DATED[::2].to_csv("h.csv")
    for history in (DATED[::2], "h.csv"):
        with pytest.raises(sweep.InputError, match=r"step of 2 hours.*1 hours"):
            model.forecast(history, 1)
    assert model.forecast(DATED.set_axis(pd.Index(60.0 * ROW, name="t (min)")), 1)[0] == NEXT


def test_what_lies_under_a_mask_is_a_gap():
    masked = np.ma.masked_equal(np.where((ROW == 595)[:, None], -9999, S), -9999)
    model = sweep.fit(S, **FIT)
    for call in (lambda: sweep.fit(masked, **FIT), lambda: model.forecast(masked, 1)):
        with pytest.raises(sweep.InputError, match=r"row 595.*masked"):
            call()
    assert sweep.read(masked, gaps="interpolate").iloc[595, 1] == pytest.approx(S[595, 1], abs=0.2)


def test_a_model_remembers_how_its_file_was_read_and_still_takes_a_clean_one(tmp_path):
    gapped = DATED.assign(a=DATED["a"].mask(ROW == 50), c=1.0)
    (tmp_path / "own.txt").write_text(
        "1:2\n3:4\n" + gapped.to_csv(sep=":", decimal=",", index=False)
    )
    options = {"separator": ":", "decimal": ",", "skip_lines": 2, "gaps": "interpolate"}
    model = swept(tmp_path / "run", kind="files", path="own.txt", columns=["a", "b"], **options)
    assert by_command(model, "own.txt").iloc[0].tolist() == pytest.approx(NEXT.expected, abs=0.05)
    np.savetxt("clean.csv", S[-5:], delimiter=",")
    assert np.array_equal(model.forecast("clean.csv", 3), model.forecast(S[-5:], 3))


@pytest.mark.parametrize("frequency", ["6h", "B", "MS", "ME", "QS", "YE"])
def test_a_forecast_can_come_back_with_its_names_and_future_times(frequency):
    times = pd.date_range("1900-01-01", periods=203, freq=frequency, name="date")
    frame = pd.DataFrame(S[:200], times[:200], ["a", "b"])
    model = sweep.fit(frame, **FIT)
    found = model.forecast(frame, 3, as_frame=True)
    assert list(found) == ["a", "b"] and list(found.index) == list(times[200:])
    assert np.array_equal(found, model.forecast(frame, 3))
    frame.to_csv("h.csv")
    assert list(by_command(model, "h.csv")) == ["a", "b"]
    assert list(pd.to_datetime(by_command(model, "h.csv", "--times")["date"])) == list(found.index)
    for output in ("out.parquet", "out.txt"):
        written = sweep.read(by_command(model, "h.csv", "--times", output=output))
        assert list(written.index) == list(found.index)


def test_future_times_keep_their_zone_and_numbers_continue():
    model = sweep.fit(DATED, **FIT)
    zoned = DATED.tz_localize("Asia/Tokyo")[::-1]
    assert model.forecast(zoned, 1, as_frame=True).index[0] == zoned.index[0] + pd.Timedelta("1h")
    assert model.forecast(DATED[-1:], 1, as_frame=True).index[0] == HOURS[-1] + pd.Timedelta("1h")
    assert list(model.forecast(S, 2, as_frame=True).index) == [1, 2]
    timed = DATED.set_axis(pd.Index(ROW / 4, name="t"))
    assert list(sweep.fit(timed, **FIT).forecast(timed, 2, as_frame=True).index) == [149.75, 150]


def test_a_field_keeps_its_shape_through_to_the_forecast(tmp_path):
    time, y, x = np.ogrid[:403, :3, :3]
    waves = np.sin(0.3 * time + y) + np.cos(0.2 * time + 2 * x)
    field = xr.DataArray(waves[:400], dims=("time", "y", "x"), name="u")
    field.to_netcdf("field.nc")
    fitted = sweep.fit(waves[:400], **FIT)
    for model in (fitted, swept(tmp_path / "run", kind="files", path="field.nc")):
        for history in (waves[:400], field, "field.nc", sweep.read("field.nc")):
            np.testing.assert_allclose(model.forecast(history, 3), waves[400:], atol=0.01)
    turned = field.transpose("x", "time", "y")
    np.testing.assert_allclose(model.forecast(turned, 3), waves[400:], atol=0.01)
    assert np.load(by_command(model, "field.nc", output="out.npy")).shape == (3, 3, 3)
    assert np.load("m.npz")["format"] == 2  # the first release would flatten it


def test_land_in_a_field_stays_empty():
    time, y, x = np.ogrid[:403, :3, :3]
    sea = np.where((y == 0) & (x > 0), np.nan, np.sin(0.3 * time + y + 2 * x))
    model = sweep.fit(sea[:400], **FIT)
    np.testing.assert_allclose(model.forecast(sweep.read(sea[:400]), 3), sea[400:], atol=0.01)
    with pytest.raises(sweep.InputError, match=r"no values at u\[1,0\]"):
        model.forecast(np.where(x == 0, np.where(y == 1, np.nan, 0), sea), 3)


def test_fit_keeps_every_column_of_an_array_and_a_frames_own_features():
    odd = np.column_stack([S, ROW, np.ones(599)])
    assert len(sweep.fit(odd, **FIT).columns) == 4
    assert sweep.fit(DATED.assign(hour=HOURS.hour), **FIT).columns == ("a", "b", "hour")
    assert len(sweep.fit(list(np.tile(S[:110], 60)), **FIT).columns) == 120  # a list of rows


def test_trading_days_and_unnamed_years_and_months_are_one_series():
    days = pd.bdate_range("2020", periods=600).delete(100)
    months = pd.MultiIndex.from_arrays([1900 + ROW // 12, 1 + ROW % 12])
    for index in (months, days):
        frame = pd.DataFrame(S, index, [" a", "b  c"])
        found = sweep.fit(frame, **FIT).forecast(frame, 5, as_frame=True)
        assert found.iloc[0].tolist() == NEXT and list(found) == list(frame)
    assert (found.index.day_of_week < 5).all()
    with pytest.raises(sweep.InputError, match="uneven"):
        sweep.fit(DATED.drop(HOURS[100]), **FIT)


def test_fit_with_no_beta_warns_and_names_the_way_out(caplog):
    sweep.fit(S, **FIT)
    assert not caplog.text
    sweep.fit(S, nodes=30)
    assert "tikhonov=" in caplog.text and "sweep.auto" in caplog.text


def test_a_models_file_says_how_to_make_it_again():
    sweep.fit(S, seed=5, sync_steps=40, lmnt=1e-7, leak_rate=0.5, **FIT).save("first.npz")
    model = sweep.load_model("first.npz")
    settings = model.settings
    assert (settings["seed"], settings["lmnt"], settings["tikhonov"]) == (5, 1e-7, 1e-6)
    assert [settings.pop(key) for key in ("reservoir", "training_set", "train_steps")] == [
        0,
        0,
        558,
    ]
    assert arrays(sweep.fit(S, **settings)) == arrays(model)
