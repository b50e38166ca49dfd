"""A user's own system, partial and noisy observation, and recorded series."""

import subprocess
import sys

import cloudpickle
import numpy as np
import pytest

import sweep
from sweep.config.loading import load_config
from sweep.data.opening import open_source
from sweep.driver.run import new_manifest
from tests.support import run_inline, small

HENON = """
import sweep

def henon(a=1.4):
    def step(u):
        return [1 - a * u[0] ** 2 + u[1], 0.3 * u[0]]

    return sweep.define_system(step=step, initial=[0.1, 0.1])
"""


def source_of(system, **ensemble):
    return open_source(load_config({"system": system, "ensemble": ensemble}))


@pytest.fixture
def henon(tmp_path):
    (tmp_path / "maps.py").write_text(HENON)
    return {"kind": "maps:henon", "module_dir": str(tmp_path)}


def test_an_own_system_is_swept_with_its_lyapunov_time_measured(henon, tmp_path):
    store = run_inline(small(system=henon, family=[{"tikhonov": [1e-10, 1e-8]}]), tmp_path / "run")
    assert store.manifest.time_per_step == pytest.approx(0.419, rel=0.02)
    (tmp_path / "maps.py").unlink()
    run = sweep.load(store.folder)
    assert run.winners["valid_time"][0] > 3 and run.winners["map_error_mean"][0] < 0.01
    assert run.model(reservoir=1).columns == ("x0", "x1")  # from the run folder's copy


def test_an_own_system_reaches_a_process_that_lacks_its_file(henon, tmp_path):
    source = source_of(henon, train_steps=50)[1]
    (tmp_path / "maps.py").unlink()
    program = (
        "import pickle, sys; source = pickle.load(sys.stdin.buffer);"
        "print(source.training_series(0, False)[-1].tolist())"
    )
    output = subprocess.check_output(
        [sys.executable, "-c", program], input=cloudpickle.dumps(source)
    )
    assert output.decode().strip() == str(source.training_series(0, False)[-1].tolist())


def test_changed_equations_never_mix_into_a_run(henon, tmp_path):
    table = small(system=henon | {"lyapunov_time": 2.4}, family=[{"tikhonov": 1e-6}])
    run_inline(table, tmp_path / "run")
    (tmp_path / "maps.py").write_text(HENON.replace("0.3", "0.29"))
    with pytest.raises(sweep.InputError, match="another ensemble or system"):
        run_inline(table, tmp_path / "run")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"kind": "mops:henon"}, "no module `mops`"),
        ({"kind": "maps:lozi"}, "no function `lozi`"),
        ({"b": 1}, "unexpected keyword argument 'b'"),
        ({"observed": [2]}, "from 0 to 1"),
    ],
)
def test_a_mistake_in_an_own_system_is_named(henon, change, cause):
    with pytest.raises(sweep.InputError, match=cause):
        source_of(henon | change)


def test_another_length_never_borrows_the_papers_lyapunov_time():
    manifest = new_manifest(*source_of({"length": 36, "grid_points": 48}))
    assert 9 < 0.25 / manifest.time_per_step < 16


def test_a_partial_state_has_no_map_error_but_a_climate_check(tmp_path):
    system = {"kind": "lorenz63", "observed": [0], "lyapunov_time": 1.1}
    table = small(system=system, family=[{"tikhonov": [1e-9, 1e3]}])
    run = sweep.load(run_inline(table, tmp_path).folder)
    assert run.climate()["map_error_mean"].isna().all()
    assert run.summary["stable"][0] > 0 and run.summary["stable"][1] == 0


def test_observation_noise_is_relative_seeded_and_absent_from_the_truth():
    sizes = {"train_steps": 3000, "forecast_steps": 10}
    clean, noisy = (
        source_of({"kind": "lorenz63", "observation_noise": level}, **sizes)[1]
        for level in (0, 0.1)
    )
    (seen, truth), (true_history, true_future) = noisy.test_series(False), clean.test_series(False)
    spread = clean.training_series(0, False).std(axis=0)
    np.testing.assert_allclose((seen - true_history).std(axis=(0, 1)), 0.1 * spread, rtol=0.05)
    assert np.array_equal(truth, true_future) and np.array_equal(seen, noisy.test_series(False)[0])


@pytest.mark.parametrize("seed", range(25))
def test_sizes_adapt_to_any_length_and_no_test_row_is_trained_on(tmp_path, seed):
    rng = np.random.default_rng(seed)
    rows = int(10 ** rng.uniform(2, 5.3))
    np.save(
        tmp_path / "rows.npy", np.arange(rows) + rng.uniform(0, 0.9, rows)
    )  # a row's own number
    config, source = source_of({"kind": "files", "path": str(tmp_path / "rows.npy")})
    trained = [source.training_series(i, False) for i in range(config.ensemble.training_sets)]
    assert np.max(trained) < source.test_windows(False).min()
    assert any("Sizes chosen" in note for note in source.notes)
    assert new_manifest(config, source).time_unit == "steps"


def test_short_or_shared_files_are_refused_with_the_cause(tmp_path):
    values = np.random.default_rng(0).normal(size=900)
    paths = {name: str(tmp_path / f"{name}.npy") for name in ("all", "tail", "short")}
    for name, rows in (("all", values), ("tail", values[600:]), ("short", values[:25])):
        np.save(paths[name], rows)
    with pytest.raises(sweep.InputError, match="too few rows"):
        source_of({"kind": "files", "path": paths["short"]})
    with pytest.raises(sweep.InputError, match="shares rows"):
        source_of({"kind": "files", "train": [paths["all"]], "test": [paths["tail"]]})
