"""A feature block, a transform and a penalty are each one file, and one line of registration."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w

from core.systems.base import simulate
from core.systems.lorenz96 import Lorenz96
from sweep.config.loading import load_config
from sweep.experiment.points import grid_points
from sweep.experiment.work import Member
from tests.support import small

ROOT = Path(__file__).parents[2]
TOYS = {
    "core/features": ("fading_squares", "FadingSquares"),
    "core/transforms": ("squash", "Squash"),
    "core/training/penalties": ("tapered", "Tapered"),
}


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    """The environment of a copy of the source that has the toys."""
    copy = tmp_path_factory.mktemp("source")
    for package in ("core", "sweep"):
        shutil.copytree(ROOT / package, copy / package)
    # Compiled kernels are cached by their path, so the copy uses the original's.
    (copy / "core/kernels/__init__.py").write_text(f"__path__ = [{str(ROOT / 'core/kernels')!r}]")
    for package, (module, name) in TOYS.items():
        shutil.copy(ROOT / f"tests/toys/{module}.py", copy / package)
        registry, line = copy / package / "registry.py", f"{package}.{module}:{name}"
        registered = f'\n    "{line.replace("/", ".")}",\n]'
        registry.write_text(registry.read_text().replace("\n]", registered, 1))
    return {"PYTHONPATH": str(copy)}


TILES = {"tile": 2, "halo": 2, "nodes": 40, "input_window": 4, "spectral_radius": 0.0}
TOYS_IN_USE = TILES | {"squares": 30, "squash": 0.3, "input_scale": 0.2, "bias_scale": 0.5}
FAMILY = {"lmnt": [1e-5, 1e-1], "lmnt_steps": 2, "lmnt_samples": 50, "tapered": 1e-12}
PROGRAM = """
import numpy as np, sweep
from sweep.cli import main
import sys

def command(*arguments):
    sys.argv = ["sweep", *arguments]
    try:
        main()
    except SystemExit as ending:
        assert not ending.code

history = np.load("history.npy")
command("run", "race.toml", "--out", "race", "--workers", "1")
command("export", "race", "--reservoir=1", "-o", "winner.npz")
command("run", "committee.toml", "--out", "committee", "--workers", "1")
command("export", "committee", "-o", "committee.npz")
for name in "winner", "committee":
    model = sweep.load_model(f"{name}.npz")
    np.save(f"{name}-forecast.npy", model.forecast(history, 10))
    np.save(f"{name}-exponents.npy", model.lyapunov_exponents(history, 2, 3000)[0])
np.save("band.npy", model.band(history, 10))
np.save("wider.npy", model.forecast(np.tile(history, 2), 10))
"""


def test_the_toys_combine_with_tiles_and_lmnt_in_a_race_a_committee_exports_and_exponents(
    extended, tmp_path, tracking_uri
):
    system = Lorenz96(sites=10, dt=0.02)
    series, truth = simulate(system, np.random.default_rng(0).spawn(2), 1500)
    np.save(tmp_path / "series.npy", series)
    np.save(tmp_path / "history.npy", truth[:-10])
    common = {"resources": {"executor": "local"}, "family": [FAMILY | {"taper_power": 2}]}
    sizes = {"reservoirs": 2, "training_sets": 1, "forecast_steps": 100, "climate_steps": 200}
    tables = {
        "race": small(
            system={"kind": "lorenz96", "sites": 10, "dt": 0.02, "lyapunov_time": 0.85},
            reservoir=TOYS_IN_USE,
            ensemble=small()["ensemble"] | sizes,
            search={"strategy": "race"},
        ),
        "committee": {
            "system": {"kind": "files", "path": "series.npy", "dt": 0.02, "rolling": True},
            "reservoir": TOYS_IN_USE | {"squash": {"linear": [0.1, 0.5]}, "delays": [1, 2]},
            "ensemble": {"sync_steps": 10, "forecast_steps": 20, "climate_steps": 200},
            "search": {"strategy": "evolution", "trials": 4, "committee": 3},
        },
    }
    for name, table in tables.items():
        (tmp_path / f"{name}.toml").write_text(tomli_w.dumps(table | common))
    settings = os.environ | extended | {"MLFLOW_TRACKING_URI": tracking_uri}
    subprocess.run([sys.executable, "-c", PROGRAM], cwd=tmp_path, env=settings, check=True)

    summary = pd.read_parquet(tmp_path / "race/summary.parquet")
    weak, strong = summary.sort_values("lmnt").itertuples()
    assert (weak.squares, weak.squash, weak.tile) == (30, 0.3, 2)
    assert weak.best and weak.valid_time > 5 * strong.valid_time  # so LMNT acts
    for name, prefix in ("winner", ""), ("committee", "member0_"):
        with np.load(tmp_path / f"{name}.npz") as file:
            assert file["format"] == 3 and file[f"{prefix}blocks"][-1] == "fading squares"
            assert list(file[f"{prefix}transforms"]) == ["tile scaling", "squash"]
        forecast = np.load(tmp_path / f"{name}-forecast.npy")
        np.testing.assert_allclose(forecast, truth[-10:], atol=0.1 * truth.std())
        leading = np.load(tmp_path / f"{name}-exponents.npy")[0]
        assert leading == pytest.approx(1 / 0.85, rel=0.4)
    low, high = np.load(tmp_path / "band.npy")
    assert (low < forecast).all() and (forecast < high).all()
    np.testing.assert_allclose(np.load(tmp_path / "wider.npy"), np.tile(forecast, 2), atol=1e-6)


def test_new_parameters_leave_ids_and_cache_keys_as_they_are(extended, tmp_path):
    program = f"""
import json, sweep
from sweep.config.loading import load_config
from sweep.experiment.points import grid_points
from sweep.experiment.work import Member
assert "taper_power: How fast it grows." in sweep.fit.__doc__
config = load_config({small()!r})
points = [p for family in config.family for p in grid_points(config, family)]
print(json.dumps([[p.id, repr([Member(p.design, 0, 0), *(q.key for q in p.penalties)])] for p in points]))
"""  # noqa: E501
    found = subprocess.check_output(
        [sys.executable, "-c", program], cwd=tmp_path, env=os.environ | extended
    )
    config = load_config(small())
    assert json.loads(found) == [
        [point.id, repr([Member(point.design, 0, 0), *(p.key for p in point.penalties)])]
        for family in config.family
        for point in grid_points(config, family)
    ]
