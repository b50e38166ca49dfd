"""Physics, from a keyword or a config to a model, its file, a run folder and Ray's workers."""

import json
import pickle
import shutil

import mlflow.pyfunc
import numpy as np
import pytest
from typer.testing import CliRunner

import sweep
from core.systems.lorenz63 import Lorenz63
from sweep.cli import app
from sweep.config.loading import load_config
from sweep.data.opening import open_source
from sweep.errors import InputError
from sweep.tracking import pyfunc
from tests import flows
from tests.support import assert_same_numbers, run_inline, small

RUNS = flows.trajectories(flows.FineLorenz63(dt=0.1), 9, 400)
SERIES = RUNS[0]
WRONG = {"kind": "lorenz63", "rho": 29.4, "dt": 0.1}
SMALL = {"nodes": 40, "spectral_radius": 0, "input_window": "all", "input_scale": 0.5}
SMALL |= {"bias_scale": 1.0, "tikhonov": 1e-12, "sync_steps": 10}
MODULE = """
from core.systems.lorenz63 import Lorenz63

def step(states):
    return Lorenz63(rho=29.4, dt=0.1).step(states)

def factory(rho):
    return lambda states: Lorenz63(rho=rho, dt=0.1).step(states)
"""


def step(states):
    return Lorenz63(rho=29.4, dt=0.1).step(states)


def rhs(u):
    x, y, z = u
    return [10 * (y - x), x * (29.4 - z) - y, x * y - 8 / 3 * z]


@pytest.fixture(scope="module")
def hybrid():
    return sweep.fit(SERIES, physics=step, **SMALL)


def test_a_hybrid_lasts_longer_than_either_part(hybrid):
    alone = sweep.fit(SERIES, **SMALL)
    physics = sweep.fit(SERIES, physics=step, **SMALL | {"tikhonov": 1e30})
    lasts = [flows.valid_steps(model, RUNS[1:], 20, 0.4) for model in (hybrid, alone, physics)]
    assert lasts[0] > max(lasts[1:]) and "correcting physics" in repr(hybrid)


def test_every_way_to_give_physics_gives_the_same_model(hybrid, tmp_path):
    (tmp_path / "my_physics.py").write_text(MODULE)
    ways = [
        WRONG,
        sweep.define_system(rhs=rhs, initial=[1, 1, 20], dt=0.1, substeps=10),
        {"kind": "my_physics:step", "module_dir": tmp_path},
        {"kind": "my_physics:factory", "module_dir": tmp_path, "rho": 29.4},
    ]
    models = [sweep.fit(SERIES, physics=way, **SMALL) for way in ways]
    models.append(sweep.fit(SERIES, dt=0.1, physics={"kind": "lorenz63", "rho": 29.4}, **SMALL))
    for model in models:
        np.testing.assert_allclose(model.forecast(SERIES, 5), hybrid.forecast(SERIES, 5), atol=1e-5)


def test_a_file_names_a_built_in_system_and_needs_nothing_more(tmp_path):
    model = sweep.fit(SERIES, physics=WRONG, **SMALL)
    model.save(tmp_path / "model.npz")
    again = sweep.load_model(tmp_path / "model.npz")
    np.testing.assert_allclose(again.forecast(SERIES, 9), model.forecast(SERIES, 9), atol=1e-9)


def test_a_file_asks_for_the_users_function_and_knows_it_again(hybrid, tmp_path):
    hybrid.save(tmp_path / "model.npz")
    with pytest.raises(InputError, match=r"^the model corrects the function step.*physics=step"):
        sweep.load_model(tmp_path / "model.npz")
    with pytest.raises(InputError, match="takes other steps"):
        sweep.load_model(tmp_path / "model.npz", physics=Lorenz63(dt=0.1).step)
    for again in sweep.load_model(tmp_path / "model.npz", step), pickle.loads(pickle.dumps(hybrid)):
        np.testing.assert_allclose(again.forecast(SERIES, 9), hybrid.forecast(SERIES, 9), atol=1e-9)


def test_a_file_cannot_name_a_module_to_import(hybrid, tmp_path):
    (tmp_path / "planted.py").write_text("raise SystemExit")
    hybrid.save(tmp_path / "model.npz")
    table = json.dumps({"kind": "planted:step", "module_dir": str(tmp_path)})
    np.savez(tmp_path / "edited.npz", **dict(np.load(tmp_path / "model.npz")) | {"physics": table})
    with pytest.raises(InputError, match="no built-in system"):
        sweep.load_model(tmp_path / "edited.npz")


def test_the_command_and_mlflow_take_the_function_by_name(hybrid, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my_physics.py").write_text(MODULE)
    hybrid.save("model.npz")
    np.save("history.npy", SERIES)
    arguments = ["forecast", "model.npz", "history.npy", "--steps", "5", "-o", "out.npy"]
    assert "--physics" in str(CliRunner().invoke(app, arguments).exception)
    assert CliRunner().invoke(app, [*arguments, "--physics", "my_physics:step"]).exit_code == 0
    pyfunc.save(tmp_path / "model.npz", tmp_path / "served")
    served = mlflow.pyfunc.load_model("served", model_config={"physics": "my_physics:step"})
    for found in np.load("out.npy"), served.predict(SERIES, {"steps": 5}):
        np.testing.assert_allclose(found, hybrid.forecast(SERIES, 5), atol=1e-9)


def test_a_hybrid_has_paths_exponents_steps_and_a_refit(hybrid):
    assert np.abs(hybrid.paths(SERIES, 300, 2).std(axis=1) / SERIES.std(axis=0) - 1).max() < 0.2
    values, _ = hybrid.lyapunov_exponents(SERIES, 2, 2000)
    np.testing.assert_allclose(values / 0.1, [0.906, 0], atol=0.15)
    np.testing.assert_allclose(hybrid.stepper(SERIES).step(), hybrid.forecast(SERIES, 1)[0])
    assert "correcting physics" in repr(hybrid.refit(RUNS[1]))


def test_a_function_of_two_arguments_gets_the_forcing():
    forcing = np.random.default_rng(0).normal(size=200)
    rows = np.zeros(200)
    for t in range(1, 200):
        rows[t] = np.sin(rows[t - 1] + forcing[t])
    data = np.c_[rows, forcing]
    model = sweep.fit(data, forcing=1, physics=lambda y, u: np.sin(y + u), **SMALL)
    np.testing.assert_allclose(
        model.forecast(data[:50], 150, forcing=forcing[50:])[:, 0], rows[50:]
    )


@pytest.mark.parametrize(
    ("physics", "message"),
    [
        (lambda states: states[:, :2], r"turned states of \(7, 3\) into \(7, 2\)"),
        (rhs, "failed on states of .* ValueError"),
        (lambda states: states - states.mean(axis=0), "mixes the rows"),
        (3.5, "not a float"),
        ("lorenz96", "has 40 variables, and the data 3"),
        ({"kind": "lorenz63", "rh": 1}, "physics.rh: unknown key"),
        ({"rho": 29}, "needs a `kind`"),
        ({"kind": "files", "path": "a"}, "equations"),
        ("absent:step", "physics.kind: no module `absent`"),
    ],
)
def test_what_is_no_step_of_the_data_is_refused(physics, message):
    with pytest.raises(InputError, match=message):
        sweep.fit(SERIES, physics=physics, **SMALL)


def test_useless_physics_is_named_and_its_model_needs_none(tmp_path, caplog):
    rng = np.random.default_rng(0)
    model = sweep.fit(SERIES, physics=lambda states: rng.normal(size=states.shape), **SMALL)
    assert "the physics is not used" in caplog.text
    model.save(tmp_path / "model.npz")
    found = sweep.load_model(tmp_path / "model.npz").forecast(SERIES, 9)
    np.testing.assert_allclose(found, sweep.fit(SERIES, **SMALL).forecast(SERIES, 9), atol=1e-9)


def test_physics_with_another_step_than_the_datas_is_named(caplog):
    sweep.fit(SERIES, dt=0.2, physics=WRONG, **SMALL)
    assert "steps by 0.1, and the data by 0.2" in caplog.text


def test_a_sweeps_physics_takes_its_other_keys_from_the_system(tmp_path):
    table = small(system={"grid_points": 16, "physics": {"instability": 1.1}})
    table["ensemble"] |= {"train_steps": 200, "reservoirs": 1, "climate_steps": 100}
    table["family"] = [
        {"name": "hybrid", "tikhonov": 1e-9, "lmnt": 1e-6},
        {"name": "alone", "tikhonov": 1e-9, "lmnt": 1e-6, "reservoir": {"use_physics": False}},
    ]
    run = sweep.load(run_inline(table, tmp_path / "run").folder)
    hybrid, alone = run.winners["valid_time"]
    assert hybrid > 2 * alone and "correcting physics" in repr(run.model("hybrid"))


def test_a_factory_keeps_arguments_named_physics_and_forcing(tmp_path):
    code = "import sweep\ndef make(physics, forcing):\n    return sweep.define_system(\n"
    code += "        step=lambda x: float(physics) * forcing[0] * x * (1 - x), initial=[0.3])\n"
    (tmp_path / "mine.py").write_text(code)
    system = {"kind": "mine:make", "module_dir": str(tmp_path), "physics": "1.6", "forcing": [2]}
    source = open_source(load_config(small(system=system)))[1]
    assert source.physics is None and source.training_series(0, False).max() == pytest.approx(
        0.799, abs=1e-3
    )


def test_a_function_from_memory_runs_on_ray_and_its_folder_stands_alone(tmp_path, tracking_uri):
    def table(rho):
        def own(states):
            return Lorenz63(rho=rho, dt=0.1).step(states)

        reservoir = {
            key: value for key, value in SMALL.items() if key not in ("tikhonov", "sync_steps")
        }
        return {
            "system": {"data": list(RUNS[:4]), "physics": own},
            "reservoir": reservoir,
            "ensemble": {"reservoirs": 2, "sync_steps": 10, "forecasts": 3, "climate_steps": 200},
            "family": [{"tikhonov": [1e-12, 1e-2]}],
        }

    def run(rho):
        return sweep.run(
            table(rho), out=tmp_path / "run", workers=1, tracking_uri=tracking_uri, quiet=True
        )

    on_ray = run(29.4)
    assert_same_numbers(on_ray, sweep.load(run_inline(table(29.4), tmp_path / "inline").folder))
    with pytest.raises(InputError, match="other physics"):
        run(30.0)
    shutil.move(tmp_path / "run", tmp_path / "moved")
    for reservoir in 0, 1:
        assert "correcting physics" in repr(
            sweep.load(tmp_path / "moved").model(reservoir=reservoir)
        )
