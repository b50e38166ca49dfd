"""What a user gets from a forced model: forecasts, observers, steps, scans, files and commands."""

import json
import pickle

import mlflow.pyfunc
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from mlflow.pyfunc.scoring_server import invocations
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from typer.testing import CliRunner

import sweep
from sweep.cli import app
from sweep.errors import InputError
from sweep.tracking import pyfunc
from tests import flows

EXACT = {"nodes": 0, "polynomial": 2, "tikhonov": 1e-20, "solver": "qr", "sync_steps": 5}


def record(rows=400, seed=0):
    """A quadratic map of two channels, whose forcing lies between them and after them."""
    u, v = np.random.default_rng(seed).uniform(-1, 1, (2, rows))
    a, b = np.zeros((2, rows))
    for t in range(1, rows):
        a[t] = 0.5 * a[t - 1] + u[t] + 0.1 * a[t - 1] * v[t]
        b[t] = 0.3 * b[t - 1] - 0.2 * a[t - 1] ** 2 + 2 * v[t]
    days = pd.date_range("2024-01-01", periods=rows, name="day")
    return pd.DataFrame({"a": a, "u": 10 + u, "b": b, "v": v}, days)


TRAIN, TEST = record(), record(60, seed=1)
PAST, FUTURE = TEST[:20], TEST[20:]
TRUTH = FUTURE[["a", "b"]].to_numpy()


@pytest.fixture(scope="module")
def model():
    return sweep.fit(TRAIN, forcing=["v", "u"], **EXACT)


FORMS = {
    "frame with further columns": FUTURE,
    "longer frame": pd.concat([FUTURE, record(70)[60:]]),
    "array in the order given": FUTURE[["v", "u"]].to_numpy(),
    "rows": FUTURE[["v", "u"]].to_numpy().tolist(),
    "dict": {"u": FUTURE["u"], "v": FUTURE["v"].tolist()},
    "dataset": FUTURE[["u", "v"]].to_xarray(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_forcing_gives_the_true_response(model, form, caplog):
    assert (model.columns, model.forcing, model.shape) == (("a", "b"), ("v", "u"), (2,))
    np.testing.assert_allclose(model.forecast(PAST, 40, forcing=FORMS[form]), TRUTH, atol=1e-9)
    assert not caplog.text


def test_a_history_is_matched_by_name_or_taken_in_the_datas_order(model):
    for history in PAST[["v", "b", "u", "a"]], PAST.to_numpy():
        np.testing.assert_allclose(model.forecast(history, 40, forcing=FUTURE), TRUTH, atol=1e-9)
    with pytest.raises(InputError, match="expected 4 channel"):
        model.forecast(PAST[["a", "b"]].to_numpy(), 40, forcing=FUTURE)


def test_data_without_names_gives_its_forcing_by_position():
    model = sweep.fit(TRAIN.to_numpy(), forcing=np.array([1, 3]), **EXACT)
    for forcing in FUTURE[["u", "v"]], {1: FUTURE["u"], "x3": FUTURE["v"]}:
        found = model.forecast(PAST.to_numpy(), 40, forcing=forcing)
        np.testing.assert_allclose(found, TRUTH, atol=1e-9)


def test_labelled_results_hold_the_channels_alone(model):
    frame = model.forecast(PAST, 40, forcing=FUTURE, as_frame=True)
    pd.testing.assert_frame_equal(frame, FUTURE[["a", "b"]], check_freq=False)
    found = model.forecast(PAST.to_xarray(), 40, forcing=FUTURE, labelled=True)
    xr.testing.assert_allclose(found, FUTURE[["a", "b"]].to_xarray())


def test_from_rest_a_stable_system_finds_its_course_and_takes_the_forcings_times(model):
    found = model.forecast(None, 60, forcing=TEST, as_frame=True)
    assert found.index.equals(TEST.index)
    np.testing.assert_allclose(found[40:], TEST[40:][["a", "b"]], atol=1e-8)


def test_each_trajectory_can_have_forcing_of_its_own(model):
    other = record(60, seed=2)
    found = model.forecast(
        [PAST, other[:20]], 40, forcing=[FUTURE, other[20:]], all_trajectories=True
    )
    np.testing.assert_allclose(found, [TRUTH, other[20:][["a", "b"]]], atol=1e-9)


@pytest.mark.parametrize(
    ("forcing", "cause"),
    [
        (None, "none was given"),
        (FUTURE[:39], "too short, with 39"),
        (FUTURE.rename(columns={"u": "w"}), "'u'|\"u\""),
        ({"u": 1, "w": 2}, "w.* is no column"),
        ({"u": 1}, "v.* is missing"),
        ({"u": [1, 2], "v": 0}, "too short"),
        ({"u": "high", "v": 0}, "real numbers"),
        (np.zeros(40), r"shape \(40,\)"),
        (np.zeros((2, 40)), r"shape \(2, 40\)"),
        (np.full((40, 2), np.nan), "row 0"),
        (FUTURE.assign(u=FUTURE["u"].mask(FUTURE.index == FUTURE.index[3])), "u"),
    ],
)
def test_forcing_that_does_not_fit_is_refused_with_the_columns_wanted(model, forcing, cause):
    for call in model.forecast, model.paths:
        with pytest.raises(InputError, match=cause) as error:
            call(PAST, 40, forcing=forcing)
        assert "needs the column(s)" in str(error.value) and "40 step(s)" in str(error.value)


def test_an_unforced_model_refuses_forcing():
    with pytest.raises(InputError, match="the model has none"):
        sweep.fit(TRAIN, **EXACT).forecast(PAST, 5, forcing={"u": 1})


@pytest.mark.parametrize(
    ("forcing", "message"),
    [
        (["w"], "`forcing` asks for"),
        (["a", "u", "b", "v"], "nothing is left to forecast"),
        (["u", "u"], "twice"),
        (TRAIN["u"].to_numpy(), "holds no values"),
    ],
)
def test_forcing_must_name_some_of_the_columns(forcing, message):
    with pytest.raises(InputError, match=message):
        sweep.fit(TRAIN, forcing=forcing, **EXACT)


def test_a_ramp_and_a_switch_are_forcing_where_they_are_named_so(tmp_path):
    table = TRAIN.reset_index(drop=True).assign(time=np.arange(400.0), valve=TRAIN["v"].values > 0)
    table.to_csv(tmp_path / "data.csv", index=False)
    model = sweep.fit(tmp_path / "data.csv", forcing=["time", "valve"], columns=["a"], **EXACT)
    assert (model.columns, model.forcing) == (("a",), ("time", "valve"))
    assert sweep.fit(tmp_path / "data.csv", forcing=["time", "valve"], **EXACT).shape == (4,)


def test_forcing_that_begins_at_another_time_or_goes_beyond_training_is_named(model, caplog):
    model.forecast(PAST, 5, forcing=TEST)
    assert "begins at 2024-01-01" in caplog.text
    model.forecast(PAST, 5, forcing={"u": 13, "v": 0})
    assert "u reaches 13, outside the 9.0" in caplog.text


def test_bounds_do_not_forbid_the_response_to_new_forcing():
    model = sweep.fit(TRAIN, forcing=["v", "u"], bounds=0.1, **EXACT)
    assert model.forecast(PAST, 60, forcing={"u": 13, "v": 0})[-1, 0] == pytest.approx(6)


def test_a_forced_model_stays_within_where_its_data_saturates():
    clipped = TRAIN.assign(a=TRAIN["a"].clip(upper=0.7))
    model = sweep.fit(clipped, forcing=["v", "u"], bounds=1, **EXACT)
    assert model.forecast(None, 20, forcing={"u": 12, "v": 0})[:, 0].max() == pytest.approx(0.7)


def test_a_file_a_pickle_and_a_refit_keep_the_forcing(model, tmp_path):
    model.save(tmp_path / "model.npz")
    assert np.load(tmp_path / "model.npz")["format"] == 3
    others = [model.refit(data) for data in (record(seed=3), record(seed=3).to_numpy())]
    for again in (
        sweep.load_model(tmp_path / "model.npz"),
        pickle.loads(pickle.dumps(model)),
        *others,
    ):
        found = again.forecast(PAST.to_numpy(), 40, forcing=FUTURE[["v", "u"]].to_numpy())
        np.testing.assert_allclose(found, TRUTH, atol=1e-9)


@pytest.mark.parametrize(
    "damage",
    [
        {"forcing_columns": np.array(["v"])},
        {"forcing_range": np.zeros((2, 3))},
        {"forcing_scale": np.zeros(2)},
        {"layout": np.array("{}")},
    ],
)
def test_a_damaged_file_is_refused(model, damage, tmp_path):
    model.save(tmp_path / "model.npz")
    np.savez(tmp_path / "damaged.npz", **dict(np.load(tmp_path / "model.npz")) | damage)
    with pytest.raises(InputError, match="not a usable model"):
        sweep.load_model(tmp_path / "damaged.npz")


def test_a_filter_denoises_the_channels_and_gives_a_band_and_paths():
    noise = np.random.default_rng(5).normal(size=(400, 4)) * [0.1, 0, 0.1, 0]
    settings = EXACT | {"tikhonov": 1e-6, "observation_noise": "auto", "refine": 6}
    model = sweep.fit(TRAIN + noise, forcing=["v", "u"], **settings)
    assert np.std(model.denoise(TRAIN + noise) - TRAIN[["a", "b"]].to_numpy()) < 0.04
    assert list(model.denoise(TRAIN + noise, labelled=True)) == ["a", "b"]
    low, high = model.band(PAST + noise[:20], 40, forcing=FUTURE)
    measured = TRUTH + noise[20:60, ::2]
    assert 0.8 < np.mean((low < measured) & (measured < high)) < 0.98
    assert np.abs(model.paths(PAST, 40, 3, forcing=FUTURE) - TRUTH).max() < 0.3


def test_the_exponents_are_those_of_the_response(model):
    values, _ = model.lyapunov_exponents(TRAIN, 2, 1000, forcing={"u": 10, "v": 0})
    np.testing.assert_allclose(values, np.log([0.5, 0.3]), atol=1e-3)
    assert model.lyapunov_exponents(TRAIN, 1, 1000)[0][0] == pytest.approx(np.log(0.5), abs=0.02)


def test_a_stepper_takes_forcing_and_measurements_in_every_form(model):
    stepper = model.stepper(PAST)
    rows = [row for _, row in FUTURE.iterrows()]
    forms = [rows[0], dict(rows[1][["u", "v"]]), rows[2][["v", "u"]].to_numpy()]
    np.testing.assert_allclose([stepper.step(form) for form in forms], TRUTH[:3], atol=1e-9)
    trial = stepper.copy()
    stepper.measure({"a": TRUTH[2, 0] + 1, "b": np.nan})
    forcing = [rows[3]["v"], rows[3]["u"]]
    assert stepper.step(forcing)[0] - TRUTH[3, 0] == pytest.approx(0.5 + 0.1 * forcing[0])
    np.testing.assert_allclose(trial.step(forcing), TRUTH[3], atol=1e-9)


def test_a_stepper_refuses_what_does_not_fit_and_then_goes_on_unchanged(model):
    stepper = model.stepper(PAST)
    with pytest.raises(InputError, match="call that first"):
        stepper.measure([0, 0])
    for forcing in None, 1.0, [np.nan, 10], {"u": 10}, "on":
        with pytest.raises(InputError, match="needs the column"):
            stepper.step(forcing)
    np.testing.assert_allclose(stepper.step(FUTURE.iloc[0]), TRUTH[0], atol=1e-9)
    with pytest.raises(InputError, match="each of the 2 channel"):
        stepper.measure([1, 2, 3])


def logistic(rate):
    rows = [0.3]
    while len(rows) < 200:
        rows.append(rate * rows[-1] * (1 - rows[-1]))
    return pd.DataFrame({"x": rows, "r": rate})


@pytest.fixture(scope="module")
def mapped():
    runs = [logistic(rate) for rate in (3.7, 3.75, 3.8, 3.9)]
    return sweep.fit(runs, forcing="r", **EXACT | {"polynomial": 3, "bounds": 0.1})


def test_a_scan_finds_the_logistic_maps_fixed_point_its_cycle_and_its_escape(mapped, caplog):
    scan = mapped.scan(logistic(3.8), 400, {"r": [2.5, 3.2, 3.85, 4.1]}, runs=4, below=0.01)
    assert scan.table["collapsed"].tolist() == [0, 0, 0, 1]
    assert (
        scan.table["outside"].tolist() == [True, True, False, True] and "reaches 2.5" in caplog.text
    )
    np.testing.assert_allclose(scan.extrema.loc[2.5], 0.6, atol=1e-6)
    assert sorted({*scan.extrema.loc[3.2, "x"].round(3)}) == [0.513, 0.799]
    assert scan.figure().axes[1].get_xlabel() == "r"


@pytest.mark.parametrize(
    ("forcing", "options", "message"),
    [
        ({"r": 3}, {}, "a list of"),
        ({"q": [3]}, {}, "is no column"),
        ({"r": [3]}, {"channel": "y"}, "none of x"),
        ({"r": [3]}, {"below": "low"}, "must be a number"),
    ],
)
def test_a_scan_refuses_what_does_not_fit(mapped, forcing, options, message):
    with pytest.raises(InputError, match=message):
        mapped.scan(None, 10, forcing, **options)


def test_a_parameter_with_one_value_is_named(caplog):
    sweep.fit(logistic(3.7), forcing="r", **EXACT)
    assert "is always 3.7" in caplog.text


def test_the_commands_take_a_file_or_constants_and_may_start_from_rest(model, mapped, tmp_path):
    def run(*arguments):
        return CliRunner().invoke(app, list(map(str, arguments)))

    model.save(tmp_path / "model.npz")
    mapped.save(tmp_path / "mapped.npz")
    PAST.to_csv(tmp_path / "past.csv")
    FUTURE[["u", "v"]].to_csv(tmp_path / "future.csv")
    out = tmp_path / "out.csv"
    common = "forecast", tmp_path / "model.npz", "--steps", 40, "-o", out
    assert run(*common, tmp_path / "past.csv", "--forcing", tmp_path / "future.csv").exit_code == 0
    np.testing.assert_allclose(pd.read_csv(out)[["a", "b"]], TRUTH, atol=1e-9)
    assert run(*common, "--forcing", "u=10.5", "--forcing", "v=0", "--paths", 2).exit_code == 0
    assert pd.read_csv(out)["a"].iloc[-1] == pytest.approx(1)
    assert "needs the column(s)" in str(run(*common, tmp_path / "past.csv").exception)
    assert "NAME=VALUE" in str(run(*common, "--forcing", "u=high").exception)
    picture = tmp_path / "scan.png"
    scanned = run(
        "scan", tmp_path / "mapped.npz", "--forcing", "r=3.7:3.9:3", "--steps", 50, "-o", picture
    )
    assert "collapsed" in scanned.output and picture.read_bytes().startswith(b"\x89PNG")


def test_a_served_model_takes_the_rows_without_channels_as_the_future(model, tmp_path):
    model.save(tmp_path / "model.npz")
    pyfunc.save(tmp_path / "model.npz", tmp_path / "served")
    served = mlflow.pyfunc.load_model(str(tmp_path / "served"))
    table = pd.concat([PAST, FUTURE[["u", "v"]]])
    np.testing.assert_allclose(served.predict(table), TRUTH, atol=1e-9)
    cells = table.astype(object).where(table.notna(), None)
    for body in {"dataframe_records": cells.to_dict("records")}, {"inputs": cells.values.tolist()}:
        answer = invocations(json.dumps(body), "application/json", served, None)
        np.testing.assert_allclose(json.loads(answer.response)["predictions"], TRUTH, atol=1e-9)
    np.testing.assert_allclose(served.predict(TEST[["u", "v"]])[-1], TRUTH[-1], atol=1e-9)
    with pytest.raises(InputError, match="give a row for each step"):
        served.predict(PAST)


LORENZ = flows.trajectories(flows.FineLorenz63(), 1, 2500)[0]


def test_the_estimator_infers_y_and_z_from_x():
    X, y = LORENZ[:, :1], LORENZ[:, 1:]
    estimator = sweep.Regressor(leak_rate=0.3, input_scale=1.0)
    fresh, continued = (
        (
            clone(estimator).set_params(continues=flag).fit(X[:2000], y[:2000]).predict(X[2000:])
            - y[2000:]
        )
        / y.std(axis=0)
        for flag in (False, True)
    )
    assert fresh[100:].std() < 0.02 < np.abs(fresh[:5]).max()
    assert continued.std() < 0.02


def test_the_estimator_works_in_a_pipeline_under_a_search_over_time():
    X, y = pd.DataFrame({"x": LORENZ[:900, 0]}), pd.Series(LORENZ[:900, 1])
    pipeline = make_pipeline(StandardScaler(), sweep.Regressor(nodes=40, continues=True))
    grid = {"regressor__tikhonov": [1e-9, 100.0]}
    search = GridSearchCV(pipeline, grid, cv=TimeSeriesSplit(3)).fit(X, y)
    assert search.best_params_ == {"regressor__tikhonov": 1e-9} and search.best_score_ > 0.99
    assert pickle.loads(pickle.dumps(search)).predict(X).shape == (900,)
