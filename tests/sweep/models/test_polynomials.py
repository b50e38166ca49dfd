"""Polynomials, slopes and the QR solver, as a user meets them."""

import mlflow
import numpy as np
import pytest

import sweep
from tests.flows import FineLorenz63, FineLorenz96, trajectories, valid_steps
from tests.support import small

LORENZ63 = FineLorenz63()
LYAPUNOV_STEPS = 1 / (LORENZ63.exponent * LORENZ63.dt)
EXACT = {"nodes": 0, "solver": "qr", "tikhonov": 1e-28}


@pytest.fixture(scope="module")
def series():
    return trajectories(LORENZ63, 1, 4000)[0]


@pytest.fixture(scope="module")
def tests():
    return trajectories(LORENZ63, 9, 2000, seed=1)


def test_qr_forecasts_far_longer_than_the_normal_equations_can(series, tests):
    keys = EXACT | {"polynomial": 9, "target": "increment"}
    with_qr = valid_steps(sweep.fit(series, **keys), tests, 100)
    normal = [keys | {"solver": "normal", "tikhonov": beta} for beta in (1e-28, 1e-16, 1e-13)]
    without = max(valid_steps(sweep.fit(series, **own), tests, 100) for own in normal)
    assert with_qr > 22 * LYAPUNOV_STEPS and with_qr > 1.3 * without


def test_a_quadratic_slope_learns_lorenz_63_from_100_rows_with_its_exponents(series, tests):
    model = sweep.fit(series[:100], polynomial=2, target="slope", sync_steps=1, dt=0.02, **EXACT)
    assert valid_steps(model, tests, 100) > 8 * LYAPUNOV_STEPS
    values, errors = model.lyapunov_exponents(series, count=3, steps=8000)
    assert (np.abs(values - [0.906, 0, -14.572]) < 3 * errors + 0.01).all()
    assert values.sum() == pytest.approx(-41 / 3, abs=1e-3)


def test_21_weights_forecast_lorenz_96_on_a_ring_of_any_size_also_from_their_file(tmp_path):
    series = trajectories(FineLorenz96(sites=12, dt=0.01), 1, 1000)[0]
    model = sweep.fit(series, polynomial=2, target="slope", tile=1, halo=2, periodic=True, **EXACT)
    model.save(tmp_path / "model.npz")
    with np.load(tmp_path / "model.npz") as file:
        assert file["readout"].shape == (1, 21) and file["format"] == 3
    tests = trajectories(FineLorenz96(sites=40, dt=0.01), 3, 1000, seed=1)
    assert valid_steps(sweep.load_model(tmp_path / "model.npz"), tests, 100) * 0.01 * 1.67 > 11


def test_a_slope_is_the_increment_where_the_features_remember(series):
    for keys in {"nodes": 30}, {"nodes": 0, "polynomial": 2, "delays": 2}:
        slope, increment = (
            sweep.fit(series, target=target, tikhonov=1e-9, **keys).forecast(series, 5)
            for target in ("slope", "increment")
        )
        np.testing.assert_array_equal(slope, increment)


def test_too_many_monomials_are_refused_with_the_degrees_that_fit(series, tmp_path):
    wanted = r"degree 9 has 293,930 monomials of the 12 values.*degree of at most 6"
    with pytest.raises(sweep.InputError, match=wanted):
        sweep.fit(series, polynomial=9, delays=4, **EXACT)
    table = small(reservoir={"polynomial": [2, 9], "delays": [1, 4]}, system={"kind": "lorenz63"})
    with pytest.raises(sweep.InputError, match=wanted):
        sweep.run(table, out=tmp_path / "run")


def test_a_slope_without_a_row_to_train_on_is_refused(series):
    for data in series[:108], [series[:108], series[200:308]]:
        with pytest.raises(sweep.InputError, match=r"have no slope.*lower sync_steps"):
            sweep.fit(data, polynomial=2, target="slope", **EXACT)


@pytest.mark.parametrize("strategy", ["grid", "race", "optuna"])
def test_a_sweep_of_polynomials_ends_in_a_report_and_a_served_model(
    strategy, series, tmp_path, tracking_uri, monkeypatch
):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", tracking_uri)
    sizes = {"reservoirs": 1, "training_sets": 2, "forecast_steps": 1500, "climate_steps": 400}
    table = small(
        name=f"polynomials-{strategy}",
        system={"kind": "lorenz63", "lyapunov_time": 1.1},
        reservoir={"nodes": 0, "polynomial": 3, "target": ["state", "slope"], "solver": "qr"},
        ensemble=small()["ensemble"] | sizes,
        search={"strategy": strategy, "confirm": False, "trials": 6},
        resources={"executor": "local"},
        family=[{"name": "lmnt", "lmnt": [1e-24, 1e-3], "jacobian": 1e-26}],
    )
    model = sweep.run(table, out=tmp_path / "run", workers=1, quiet=True).model("lmnt")
    assert (model.settings["target"], model.settings["lmnt"]) == ("slope", 1e-24)
    assert "slope" in (tmp_path / "run/report.html").read_text(encoding="utf-8")
    mlflow.set_tracking_uri(tracking_uri)
    runs = mlflow.search_runs(experiment_names=[table["name"]], filter_string="tags.best = 'true'")
    served = mlflow.pyfunc.load_model(f"runs:/{runs['run_id'][0]}/model")
    forecast = served.predict(series[:200], params={"steps": 50})
    np.testing.assert_allclose(forecast, series[200:250], atol=0.01)
