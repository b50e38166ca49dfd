"""`auto` and sweeps on driven systems, parameters and physics."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import sweep
from benchmarks import forced_systems
from core.scoring.informed_baselines import LINEAR, PHYSICS
from core.systems.lorenz63 import Lorenz63
from sweep.automatic.verdict import VERDICT, Verdict
from sweep.cli import app
from sweep.config.loading import load_config
from sweep.data.opening import open_source
from sweep.errors import InputError
from sweep.experiment.row_ranges import RowRange
from tests import flows
from tests.support import run_inline
from tests.tracking import assert_mlflow_equals_store

PENDULUM = forced_systems.simulated(forced_systems.pendulum, 600, 0.03)
RECORD = pd.DataFrame(PENDULUM.train, columns=["torque", "angle"])
TEST = pd.DataFrame(PENDULUM.tests["test"][:600], columns=RECORD.columns)


def error(found, skipped=0):
    truth = TEST["angle"].to_numpy()[-len(found) :]
    return np.sqrt(np.mean((found[skipped:, 0] - truth[skipped:]) ** 2)) / truth.std()


@pytest.fixture(scope="module")
def model():
    return sweep.auto(RECORD, forcing="torque", trials=24, workers=1, quiet=True)


def test_the_committee_beats_the_linear_model_with_the_same_forcing(model):
    errors = model.settings["held_out_errors"]
    assert errors["this model"] < errors[LINEAR] < 0.3 * errors["the mean"]
    assert error(model.forecast(TEST[:50], 550, forcing=TEST[50:])) < 0.05
    assert {member.settings["feedback"] for member in model.members} == {"true", "false"}


def test_a_forced_committee_does_all_that_a_committee_does(model, tmp_path, caplog):
    past, future = RECORD[:300], RECORD[300:]
    forecast = model.forecast(past, 300, forcing=future)
    low, high = model.band(past, 300, forcing=future)
    assert np.mean((low <= future[["angle"]]) & (future[["angle"]] <= high)) > 0.8
    assert np.mean(high - low) < 0.5 * RECORD["angle"].std()
    assert np.std(model.paths(past, 300, 4, forcing=future) - forecast) < 0.3 * forecast.std()
    assert model.lyapunov_exponents(past, 1, 400)[0][0] < 0
    assert model.denoise(RECORD).shape == (600, 1)
    stepper = model.stepper(past)
    np.testing.assert_allclose(
        [stepper.step(u) for u in future["torque"][:9]], forecast[:9], atol=1e-3
    )
    model.save(tmp_path / "model.npz")
    again = sweep.load_model(tmp_path / "model.npz")
    for history in past, None:
        both = (one.forecast(history, 50, forcing=future) for one in (again, model))
        np.testing.assert_allclose(*both, atol=1e-9)
    assert "far past" not in caplog.text
    assert error(model.refit(TEST).forecast(TEST[:50], 550, forcing=TEST[50:])) < 0.05


def test_an_observer_is_right_soon_after_a_start_from_rest():
    train, test = flows.trajectories(flows.FineLorenz63(), 2, 1000)
    model = sweep.auto(train, forcing=0, trials=27, workers=1, quiet=True)
    errors = (model.forecast(None, 1000, forcing=test[:, 0]) - test[:, 1:]) / test[:, 1:].std(0)
    assert np.sqrt(np.mean(errors[50:] ** 2)) < 0.02 and np.abs(errors[500:]).max() < 1e-4
    low, high = model.band(None, 80, forcing=test[:, 0])
    assert low.shape == high.shape == model.paths(None, 80, forcing=test[:, 0]).shape[1:] == (80, 2)


def test_the_command_writes_a_forced_model_a_report_and_mlflow(tmp_path, monkeypatch, tracking_uri):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", tracking_uri)
    RECORD.to_csv("record.csv", index=False)
    arguments = ["auto", "record.csv", "--forcing", "torque", "--trials", "8", "--workers", "1"]
    result = CliRunner().invoke(app, [*arguments, "--out", "run"])
    assert result.exit_code == 0, result.exception
    assert 'forcing = ["torque"]' in result.output and "forcing=['torque']" in result.output
    assert sweep.load_model("record-model.npz").forcing == ("torque",)
    page = (tmp_path / "run/report.html").read_text()
    assert LINEAR in page and "Forcing: torque" in page
    shown = Verdict.load(tmp_path / "run", VERDICT)
    assert np.isnan(shown.truth).any()  # after the record's end, where no forcing is known
    np.testing.assert_array_equal(np.isnan(shown.prediction), np.isnan(shown.truth))
    assert_mlflow_equals_store(tracking_uri, tmp_path / "run")


def source_of(data, blocks, **ensemble):
    system = {"data": data, "forcing": [1], "rolling": True, "blocks": blocks}
    sizes = {"sync_steps": 10, "training_sets": 3, "forecast_steps": 40} | ensemble
    return open_source(load_config({"system": system, "ensemble": sizes}))[1]


def fitted_and_tested(source, index):
    """The data's channel counts its rows, so its values say which rows are used."""
    parts = np.split(source.training_series(index, False), source.joins(index))
    truth = source.test_series(False, index)[1]
    return {row for part in parts for row in part[11:, 0]}, set(truth[~np.isnan(truth)])


def counting(first, forcing):
    return np.c_[
        first + np.arange(len(forcing)) + 0.5 * np.sin(np.arange(len(forcing)) ** 2), forcing
    ]


def test_blocks_are_tested_only_on_rows_that_they_leave_out_and_never_on_held_out_ones():
    data = counting(0, np.random.default_rng(0).normal(size=300))
    source = source_of(data, "time")
    held_out = fitted_and_tested(source, RowRange.BEFORE_HELD_OUT)[1]
    every_test = set()
    for index in range(3):
        fitted, tested = fitted_and_tested(source, index)
        assert not fitted & tested and not (fitted | tested) & held_out
        assert source.train_steps(index) == len(fitted) > 160
        every_test |= tested
        histories, forcing = source.test_series(False, index)[0], source.test_forcing(False, index)
        last_rows = np.searchsorted(data[:, 0], histories[:, -1, 0])
        np.testing.assert_array_equal(forcing.future[:, 0, 0], data[last_rows + 1, 1])
    assert len(every_test) > 200


def test_blocks_of_parameters_leave_out_whole_values():
    runs = [counting(1000 * n, np.full(100, value)) for n, value in enumerate([3, 1, 2, 1])]
    source = source_of(runs, "parameters")
    for index, value in enumerate([1, 2, 3]):
        assert set(source.training_forcing(index, False)[:, 0]) == {1, 2, 3} - {value}
        assert set(source.test_forcing(False, index).future.ravel()) == {value}
    with pytest.raises(InputError, match="too few rows, or values"):
        source_of(runs, "parameters", training_sets=4)


def test_auto_runs_a_map_at_a_parameter_beyond_those_that_it_saw():
    def henon(a, rows=300):
        out = [(0.1, 0.1)]
        while len(out) < rows + 50:
            out.append((1 - a * out[-1][0] ** 2 + out[-1][1], 0.3 * out[-1][0]))
        return np.c_[out[50:], np.full(rows, a)]

    model = sweep.auto(
        [henon(a) for a in (1.34, 1.37, 1.4)], forcing=2, trials=20, workers=1, quiet=True
    )
    scan = model.scan(henon(1.4), 500, {2: [1.41, 1.46]}, runs=5, below=-2)
    assert scan.table["collapsed"].tolist() == [0, 1]


def test_a_built_in_system_trains_at_several_values_and_is_tested_at_its_own(tmp_path):
    table = {
        "system": {
            "kind": "lorenz63",
            "rho": 35.0,
            "train_at": {"rho": [26, 28, 30]},
            "lyapunov_time": 1.0,
        },
        "reservoir": {"nodes": 0, "polynomial": 2, "target": "slope", "solver": "qr"},
        "ensemble": {"reservoirs": 1, "training_sets": 1, "train_steps": 900, "sync_steps": 20}
        | {"forecasts": 3, "forecast_steps": 200, "climate_runs": 2, "climate_steps": 300},
        "family": [{"tikhonov": 1e-20}],
    }
    run = sweep.load(run_inline(table, tmp_path / "run").folder)
    assert (
        run.winners["valid_time"][0] == pytest.approx(4) and run.winners["stable_fraction"][0] == 1
    )
    state = np.array([[1.0, 2.0, 20.0]])
    found = run.model().forecast(np.c_[state, 28], 1, forcing={"rho": 40})
    np.testing.assert_allclose(found, Lorenz63(rho=40).step(state), atol=1e-3)
    assert "Forcing: rho" in run.report().read_text()


@pytest.mark.parametrize(
    ("train_at", "message"),
    [({"dt": [1, 2]}, "one of sigma, rho, beta"), ({"sigma": [1, -1]}, "greater than 0")],
)
def test_train_at_takes_only_a_parameter_within_its_limits(train_at, message):
    with pytest.raises(InputError, match=message):
        load_config({"system": {"kind": "lorenz63", "train_at": train_at}})


def test_a_sweep_of_a_forced_file_scores_the_channels_and_judges_stability(tmp_path):
    table = {
        "system": {"data": pd.DataFrame(PENDULUM.tests["test"]), "forcing": [0]},
        "reservoir": {"nodes": 0, "polynomial": 3, "delays": 3, "feedback": [True, False]},
        "ensemble": {"reservoirs": 1, "training_sets": 1, "sync_steps": 20, "forecast_steps": 100},
        "family": [{"tikhonov": 1e-9}],
    }
    run = sweep.load(run_inline(table, tmp_path / "run").folder)
    with_it, without = (
        row for _, row in run.summary.sort_values("feedback", ascending=False).iterrows()
    )
    assert (with_it["valid_time"], with_it["stable_fraction"]) == (100, 1) and without[
        "valid_time"
    ] < 20
    assert run.model().forcing == ("0",) and run.report().exists()


def thomas(damping):
    def slope(u):
        return np.sin(np.roll(u, -1, axis=0)) - damping * u

    return sweep.define_system(rhs=slope, initial=[1, 0, 0.2], dt=1.0, transient_time=100)


def test_auto_corrects_physics_and_its_verdict_scores_the_physics_alone():
    series = flows.trajectories(thomas(0.18), 1, 200)[0]
    model = sweep.auto(series, physics=thomas(0.2), trials=12, horizon=10, workers=1, quiet=True)
    errors = model.settings["held_out_errors"]
    assert "correcting physics" in repr(model) and errors["this model"] < 0.3 * errors[PHYSICS]


def test_useless_physics_leaves_autos_forecast_as_it_is_without(caplog):
    series = flows.trajectories(flows.FineLorenz63(dt=0.1), 1, 200)[0]
    alone, given = (
        sweep.auto(series, physics=physics, trials=6, horizon=10, workers=1, quiet=True)
        for physics in (None, np.cos)
    )
    assert "the physics is not used" in caplog.text and PHYSICS in given.verdict
    np.testing.assert_allclose(given.forecast(series, 10), alone.forecast(series, 10), atol=1e-9)


def test_a_sweep_of_equations_takes_their_own_variables_as_forcing(tmp_path):
    sizes = {"reservoirs": 1, "training_sets": 1, "train_steps": 1000, "sync_steps": 20}
    table = {
        "system": {"kind": "lorenz63", "forcing": ["x0"], "lyapunov_time": 1.0},
        "reservoir": {"nodes": 0, "polynomial": 3, "delays": 2, "solver": "qr"},
        "ensemble": sizes | {"forecasts": 3, "forecast_steps": 900, "climate_steps": 600},
        "search": {"confirm": True},
        "family": [{"tikhonov": 1e-14}],
    }
    run = sweep.load(run_inline(table, tmp_path / "run").folder)
    winner = run.winners.iloc[0]
    assert winner["valid_time"] == winner["confirmed_valid_time"] == pytest.approx(18)
    rows = flows.trajectories(Lorenz63(), 1, 300)[0]
    found = run.model().forecast(rows[:50], 250, forcing=rows[50:, 0])
    np.testing.assert_allclose(found, rows[50:, 1:], atol=0.01)
    with pytest.raises(InputError, match="variables x0 to x2"):
        open_source(load_config(table, {"system.forcing": ["y"]}))


def test_auto_keeps_physics_that_its_user_insists_on(caplog):
    series = flows.trajectories(flows.FineLorenz63(dt=0.1), 1, 200)[0]
    model = sweep.auto(
        series, physics=np.cos, use_physics=True, trials=3, horizon=10, workers=1, quiet=True
    )
    assert "correcting physics" in repr(model) and "the physics is not used" not in caplog.text
