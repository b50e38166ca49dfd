"""An architecture and a penalty are each one file, and one line of registration."""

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
from core.systems.lorenz63 import Lorenz63
from sweep.config.loading import load_config
from sweep.experiment.points import grid_points
from sweep.experiment.work import Member
from tests.support import command, small

ROOT = Path(__file__).parents[2]
TOYS = {"core/models": ("delays", "Delays"), "core/training": ("tapered", "Tapered")}


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    """The environment of a copy of the source that has the toys."""
    copy = tmp_path_factory.mktemp("source")
    for package in ("core", "sweep"):
        shutil.copytree(ROOT / package, copy / package)
    for package, (module, name) in TOYS.items():
        shutil.copy(ROOT / f"tests/toys/{module}.py", copy / package)
        registry, line = copy / package / "registry.py", f"{package}.{module}:{name}"
        registered = f'\n    "{line.replace("/", ".")}",\n]'
        registry.write_text(registry.read_text().replace("\n]", registered, 1))
    return {"PYTHONPATH": str(copy)}


@pytest.mark.slow
def test_the_toys_go_through_a_race_the_store_and_an_export(extended, tmp_path, tracking_uri):
    def sweep(*arguments):
        done = command(*arguments, cwd=tmp_path, MLFLOW_TRACKING_URI=tracking_uri, **extended)
        assert done.returncode == 0, done.stderr
        return done.stdout

    table = small(
        system={"kind": "lorenz63", "lyapunov_time": 1.1},
        reservoir={"nodes": 30, "lags": [1, 2]},
        search={"strategy": "race"},
        family=[{"tapered": [1e-9, 1e-4], "taper_power": 2}],
    )
    (tmp_path / "toys.toml").write_text(tomli_w.dumps(table))
    assert "tapered 10^-" in sweep("run", "toys.toml", "--out", "run", "--workers", "1")
    summary = pd.read_parquet(tmp_path / "run/summary.parquet")
    assert sorted(summary.lags) == [1, 1, 2, 2] and summary.point.nunique() == 4
    assert summary.valid_time[summary.best].item() > 1
    assert summary.valid_time[summary.lags == 2].nunique() == 2  # so the penalty acts

    truth = simulate(Lorenz63(), [np.random.default_rng(0)], 120)[0]
    np.save(tmp_path / "history.npy", truth[:100])
    sweep("export", "run", "--reservoir=1", "-o", "model.npz")
    sweep("forecast", "model.npz", "history.npy", "--steps=20", "-o", "forecast.npy")
    assert np.load(tmp_path / "model.npz")["architecture"] == "toy"
    np.testing.assert_allclose(np.load(tmp_path / "forecast.npy"), truth[100:], atol=0.5)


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
