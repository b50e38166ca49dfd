"""Data and systems that exist only in memory, and equations that change between runs."""

import functools
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sweep
from sweep.config.loading import load_config
from sweep.data.opening import open_source
from tests.support import assert_same_numbers, run_inline

SIZES = {"reservoirs": 2, "training_sets": 2, "sync_steps": 10, "train_steps": 150, "forecasts": 2}
SIZES |= {"forecast_steps": 20, "climate_runs": 1, "climate_steps": 40}
TABLE = {"ensemble": SIZES, "reservoir": {"nodes": 12}, "family": [{"tikhonov": 1e-6}]}
FRAME = pd.DataFrame(
    np.random.default_rng(0).normal(size=(500, 2)), pd.date_range("2020", periods=500), ["a", "b"]
)
WEIGHTS = np.array([1.0, 0.3])


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def swept(system, folder="run", **tables):
    return run_inline(TABLE | {"system": system} | tables, Path(folder).absolute())


def squared(x: float, *, power=2) -> float:
    return math.pow(x, power)


def henon(a=1.4, far=0.0, square=squared):
    """Its first steps stay above −1, where `far` has no effect."""

    def step(u, a):
        return WEIGHTS * [1 - a * square(u[0]) + u[1] + far * (u[0] < -1.27), u[0]]

    return sweep.define_system(
        step=functools.partial(step, a=a),
        initial=lambda rng: rng.normal([0.63, 0.19], 1e-4),
        transient_time=100,
    )


def of_memory(system):
    return {"data": system, "lyapunov_time": 2.4}


def exported(folder):
    return sweep.load(folder).model(reservoir=1, training_set=1).forecast(np.zeros((10, 2)), 3)


def test_a_frame_is_kept_in_the_folder_which_resumes_and_exports():
    first = swept({"data": FRAME, "columns": ["b", "a"]})
    assert (first.manifest.time_unit, sweep.load("run").model().columns) == ("days", ("b", "a"))
    for again in ("run/config.toml", sweep.load("run").config):
        assert run_inline(again, first.folder).manifest.effort.matrices == 4
    assert swept({"data": FRAME.copy(), "columns": ["b", "a"]}).manifest.effort.matrices == 4
    FRAME.to_csv("frame.csv")
    swept({"kind": "files", "path": "frame.csv", "columns": ["b", "a"]}, "filed")
    assert np.array_equal(exported("run"), exported("filed"))
    with pytest.raises(sweep.InputError, match="another ensemble or system"):
        swept({"data": FRAME + 1, "columns": ["b", "a"]})


@pytest.mark.parametrize(
    ("config", "data"),
    [
        ({"system": FRAME}, None),
        ({"system": {"kind": "files", "path": FRAME}}, None),
        ({"system": {"test_fraction": 0.25}}, FRAME),
        ({"system": {"kind": "lorenz63", "rho": 30}}, FRAME),
    ],
)
def test_data_may_be_given_wherever_a_user_would_put_it(config, data):
    source = open_source(load_config(config, {"system.dt": 2}, data=data))[1]
    assert np.array_equal(source.train[0], FRAME[:375]) and source.dt == 2


def test_a_system_from_memory_is_written_out_as_source_which_resumes():
    swept(of_memory(henon()))
    assert "def step(u, a):" in Path("run/inputs/session_system.py").read_text()
    run_inline("run/config.toml", Path("again").absolute())
    assert_same_numbers(sweep.load("run"), sweep.load("again"))
    assert swept(of_memory(henon())).manifest.effort.matrices == 4


def test_a_system_that_has_no_source_still_exports_and_resumes_from_memory(caplog):
    noisy = {"observation_noise": 0.01}
    swept(of_memory(henon()) | noisy, "written")
    hidden = of_memory(henon(square=eval("lambda x: math.pow(x, 2)"))) | noisy
    swept(hidden)
    assert "keeps its training sets" in caplog.text
    assert np.array_equal(exported("run"), exported("written"))
    assert swept(hidden).manifest.effort.matrices == 4
    with pytest.raises(sweep.InputError, match=r"pass it to sweep.run again"):
        run_inline("run/config.toml", Path("run").absolute())


MODULE = """import sweep
B = 0.3
def henon(a=1.4):
    def step(u):
        return [1 - a * u[0] ** 2 + u[1] + 0.0 * (u[0] < -1.27), B * u[0]]
    initial = lambda rng: rng.normal([0.63, 0.19], 1e-4)
    return sweep.define_system(step=step, initial=initial, transient_time=100)
"""
OWN = {"kind": "maps:henon", "lyapunov_time": 2.4}


def test_a_factory_that_a_script_defines_exports_in_another_process():
    Path("maps.py").write_text(MODULE)
    table = TABLE | {"system": OWN | {"kind": "__main__:henon"}}
    Path("script.py").write_text(
        f"{MODULE}import sys, pathlib; sys.path.append({str(Path(__file__).parents[3])!r})\n"
        "from tests.support import run_inline\n"
        f"run_inline({table}, pathlib.Path('run').absolute())\n"
        "assert not {'xarray', 'h5py', 'openpyxl'} & sys.modules.keys(), 'loaded needlessly'"
    )
    subprocess.run([sys.executable, "script.py"], check=True)
    swept(OWN, "filed")
    assert np.array_equal(exported("run"), exported("filed"))


@pytest.mark.parametrize("is_first_release", [False, True])
@pytest.mark.parametrize("place", ["-1.27", "-2"])  # a rim of the attractor, and beyond it
def test_a_term_that_acts_far_from_the_start_never_mixes_into_a_run(is_first_release, place):
    Path("maps.py").write_text(MODULE)
    swept(OWN)
    if is_first_release:
        Path("run/inputs/behaviour.npz").unlink()
    Path("maps.py").write_text(MODULE.replace("0.0 *", "0.01 *").replace("-1.27", place))
    with pytest.raises(sweep.InputError, match="equations have changed"):
        swept(OWN)
    Path("maps.py").write_text("# tidied\n" + MODULE.replace("B", "b"))
    assert swept(OWN).manifest.effort.matrices == 4


def test_such_a_term_is_seen_in_memory_and_by_the_cache():
    swept(of_memory(henon()))
    with pytest.raises(sweep.InputError, match="equations have changed"):
        swept(of_memory(henon(far=0.01)))
    one, other = (
        open_source(load_config({"system": henon(far=far), "resources": {"cache_dir": "c"}}))[1]
        for far in (0, 0.01)
    )
    assert one.fingerprint == other.fingerprint and one.cache_key != other.cache_key
