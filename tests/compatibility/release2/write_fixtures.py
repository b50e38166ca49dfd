"""Writes the second release's fixtures. It refuses any code but that of commit 6f89824.

    PYTHONPATH=CHECKOUT_OF_THAT_COMMIT python tests/compatibility/release2/write_fixtures.py

The files are a record, so never write them again to make a test pass.

stored.tar.xz    a user's project: configs, data, models/, and runs/ with MLflow's database
expected.tar.xz  what the release read from those, and what its models forecast
point-ids.json   the ids of points that set each of the parameters that the release added
"""

import contextlib
import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import tomli_w

import sweep
from sweep.worker.evaluator import Evaluator
from tests.compatibility.release1.write_fixtures import NEUTRAL, STEPS, neutralize, pack, waves
from tests.support import command

COMMIT = "6f89824"
HERE = Path(__file__).resolve().parent
HISTORY_ROWS = 40

SCALES = {"nodes": 16, "input_scale": 0.5, "bias_scale": 0.5}
BETAS = {"tikhonov": 1e-4, "lmnt": 1e-4}
TILES = {"tile": 2, "halo": 2, "input_window": 3}
MEMORY = {"spectral_radius": 0.5, "leak_rate": 0.8}
NO_MEMORY = {"spectral_radius": 0}

# The data file and the arguments of each call of `sweep.fit`.
FITS = {
    "window": ("ring.npy", {"input_window": 3, "periodic": True}),
    "open-window": ("ring.npy", {"input_window": 4, "periodic": False}),
    "whole-window": ("ring.npy", {"input_window": "all", "jacobian": 1e-3}),
    "judged-ends": ("ring.npy", TILES | NO_MEMORY),
    "tiles-noise": ("ring.npy", TILES | MEMORY | {"noise": 1e-3, "jacobian": 1e-3}),
    "tiles-bounds-mirror": ("ring.npy", TILES | MEMORY | {"bounds": 0.01, "mirror": True}),
    "tiles-sampled": ("ring.npy", TILES | MEMORY | {"lmnt_samples": 40, "lmnt_steps": 2}),
    "delays": ("buoy.csv", {"delays": 3, "input_window": "all"} | NO_MEMORY),
    "stride": ("buoy.csv", {"stride": 3} | MEMORY),
    "delays-stride": ("buoy.csv", {"delays": 2, "stride": 2, "noise": 1e-3} | MEMORY),
    "delays-window": ("ring.npy", {"delays": 2, "input_window": 3, "lmnt_samples": "mean"}),
    "bounds": ("growth.npy", {"bounds": 0.02}),
    "mirror": ("buoy.csv", {"mirror": True}),
    "pooled": ("trajectories.npy", {"trajectories": True}),
    "masked": ("masked.npy", {"input_window": 2, "periodic": "x"}),
    "masked-tiles": ("masked.npy", {"tile": 2, "halo": 1, "periodic": "x", "shared": False}),
    "field-tiles": ("field.npy", {"tile": 2, "halo": 1, "input_window": 2, "periodic": True}),
} | {
    f"{sharing}-{ends}-{memory}": (
        "ring.npy",
        TILES | {"shared": sharing == "shared", "periodic": ends == "periodic"} | links,
    )
    for sharing in ("shared", "own")
    for ends in ("periodic", "open")
    for memory, links in (("memory", MEMORY), ("memoryless", NO_MEMORY))
}

SIZES = {
    "reservoirs": 2,
    "training_sets": 2,
    "sync_steps": 20,
    "train_steps": 200,
    "forecasts": 3,
    "forecast_steps": 20,
    "climate_runs": 1,
    "climate_steps": 100,
}
FAMILIES = {
    "plain": MEMORY,
    "delays": {"delays": 2} | NO_MEMORY,
    "strides": {"stride": 2} | MEMORY,
    "shared-tiles": TILES | NO_MEMORY,
    "own-tiles": TILES | MEMORY | {"shared": False},
}


def families(*names):
    return [
        BETAS | {"name": name, "lmnt": [1e-4, 1e-2], "reservoir": FAMILIES[name]} for name in names
    ]


CONFIGS = {
    "median": {
        "system": {"kind": "files", "path": "ring.npy", "rolling": True},
        "reservoir": SCALES | {"bounds": 0.1},
        "search": {"committee": 5},
        "family": families(*FAMILIES),
    },
    "blended": {
        "system": {"kind": "files", "path": "buoy.csv", "rolling": True},
        "reservoir": SCALES | {"nodes": [12, 16]},
        "search": {"committee": 6, "blend": 0.5},
        "family": families("plain", "delays", "strides"),
    },
    "tiles": {
        "system": {"kind": "files", "path": "ring.npy"},
        "family": families("shared-tiles", "own-tiles", "delays"),
    },
    "surveyed": {
        "system": {"grid_points": 16},
        "reservoir": SCALES | {"nodes": 32},
        "ensemble": SIZES | {"reservoirs": 6, "train_steps": 600, "climate_steps": 200},
        "search": {"strategy": "race", "survey": True, "confirm": "lean", "tolerance": 0.05},
        "family": [{"name": "lmnt", "tikhonov": 1e-6, "lmnt": {"log10": [-8, 1], "step": 0.5}}],
    },
    "defined": {"system": {"lyapunov_time": 1.0}, "family": families("plain")},
}

# The data, the arguments, and the share of its tasks after which each call of `auto` is stopped.
AUTOS = {
    "auto": ("buoy.csv", {"trials": 8, "seed": 1, "horizon": 10}, None),
    "stopped-file": ("buoy.csv", {"trials": 12, "seed": 2}, 0.5),
    "stopped-array": ("ring.npy", {"trials": 8, "seed": 3}, 0.5),
}
NEW_PARAMETERS = {
    "window": {"input_window": [1, 3, "all"], "periodic": ["auto", True, False, "x"]},
    "range": {"bounds": [0, 0.1], "mirror": [False, True]},
    "tiles": {"tile": [2, 4], "halo": [0, 1], "shared": [True, False]},
    "lagged": {"delays": [1, 2], "stride": [1, 3]},
}


def van_der_pol(u):
    """Its cycle is not chaotic, so every CPU simulates the same training sets."""
    return [u[1], 0.8 * (1 - u[0] ** 2) * u[1] - u[0]]


def travelling(rows, sites):
    phase = 2 * np.pi * np.arange(sites) / sites
    time = np.arange(rows)[:, None]
    return np.sin(phase - 0.3 * time) + 0.5 * np.sin(2 * phase + 0.17 * time)


def write_data():
    """Values lie on a coarse grid, which compresses well and acts as a little noise."""

    def save(name, values):
        np.save(name, np.round(values * 64) / 64)

    ring = travelling(300, 8)
    save("ring.npy", ring)
    save("wide.npy", travelling(HISTORY_ROWS, 12))
    field = ring[:150, None, :] + 0.5 * travelling(150, 4)[::-1, :, None]
    save("field.npy", field)
    field[:, 1, 2:4] = np.nan
    save("masked.npy", field)
    save("growth.npy", 1.02 ** np.arange(200))
    save("trajectories.npy", waves(300, 2).reshape(3, 100, 2))
    noise = np.random.default_rng(0).normal(0, 0.03, (300, 2))
    buoy = pd.DataFrame(waves(300, 2) + noise, columns=["temperature", "salinity"])
    buoy.insert(0, "time", pd.date_range("2024-01-01", periods=len(buoy), freq="h"))
    buoy.to_csv("buoy.csv", index=False, float_format="%.3f")


def history_in(file):
    if file == "buoy.csv":
        return sweep.read(file).to_numpy()[-HISTORY_ROWS:]
    values = np.load(file)
    return (values[-1] if file == "trajectories.npy" else values)[-HISTORY_ROWS:]


def record_model(model, history, path, **more):
    found = {"history": history, "forecast": model.forecast(history, STEPS)}
    facts = {"columns": model.columns, "shape": model.shape, "settings": model.settings}
    if model.verdict:
        found["band"] = model.band(history, 4 * STEPS)  # also beyond the validated horizon
        found["narrow_band"] = model.band(history, STEPS, 0.5)
    found["exponents"] = model.lyapunov_exponents(history, count=2, steps=50)[0]
    np.savez(path, facts=json.dumps(facts), **found, **more)


def record_fits(folder):
    folder.mkdir()
    Path("models").mkdir()
    calls = {}
    for seed, (name, (file, keys)) in enumerate(FITS.items()):
        arguments = {"seed": seed, "sync_steps": 20} | SCALES | BETAS | keys
        model = sweep.fit(file, **arguments)
        model.save(f"models/{name}.npz")
        calls[name] = {"data": file, "arguments": arguments}
        wider = {}
        if name.startswith("shared"):
            wider["wider"] = model.forecast(np.load("wide.npy"), STEPS)
        record_model(model, history_in(file), folder / f"{name}.npz", **wider)
    Path("fits.json").write_text(json.dumps(calls, indent=2))


def run_config(name, changes):
    table = {"name": name, "seed": 4, "reservoir": SCALES, "ensemble": SIZES} | changes
    table["resources"] = {"executor": "local"}
    Path(f"{name}.toml").write_text(tomli_w.dumps(table))
    if name == "defined":
        system = sweep.define_system(rhs=van_der_pol, initial=[2, 0], dt=0.25, transient_time=10)
        sweep.run(f"{name}.toml", data=system, workers=1, quiet=True)
    else:
        done = command("run", f"{name}.toml", "--workers", 1, cwd=".")
        assert done.returncode == 0, done.stderr


def run_auto(name, out, stop_at=None):
    """Returns how many tasks it ran. Ctrl-C comes during the task with the number `stop_at`."""
    file, arguments, _ = AUTOS[name]
    tasks = itertools.count()
    run_task = Evaluator.run

    def run_or_interrupt(evaluator, task):
        if next(tasks) == stop_at:
            signal.raise_signal(signal.SIGINT)
        return run_task(evaluator, task)

    data = np.load(file) if name == "stopped-array" else file
    with mock.patch.object(Evaluator, "run", run_or_interrupt):
        sweep.auto(data, out=out, workers=1, quiet=True, **arguments)
    return next(tasks)


def run_autos(expected):
    for name, (_, _, share) in AUTOS.items():
        if share is None:
            run_auto(name, f"runs/{name}")
            continue
        with mock.patch.dict(os.environ, MLFLOW_TRACKING_URI="whole/mlflow.db"):
            tasks = run_auto(name, f"whole/{name}")
        whole = sweep.load(f"whole/{name}")
        whole.summary.to_parquet(expected / f"{name}-whole.parquet")
        record_model(whole.model(), history_in(AUTOS[name][0]), expected / f"{name}-whole.npz")
        run_auto(name, f"runs/{name}", stop_at=int(share * tasks))
        assert sweep.load(f"runs/{name}").status == "interrupted"
    shutil.rmtree("whole")


def record_run(name, folder):
    run = sweep.load(Path("runs", name))
    folder.mkdir()
    run.summary.to_parquet(folder / "summary.parquet")
    run.forecasts().to_parquet(folder / "forecasts.parquet")
    run.climate().to_parquet(folder / "climate.parquet")
    facts = {"status": run.status, "config": run.config}
    (folder / "run.json").write_text(json.dumps(facts).replace(os.getcwd(), NEUTRAL))
    if run.status != "finished":
        return
    for family in run.winners["family"] if name in CONFIGS else ():
        first = run.model(family)
        history = waves(HISTORY_ROWS, len(first.columns))
        second = run.model(family, reservoir=1, training_set=1).forecast(history, STEPS)
        record_model(first, history, folder / f"{family}.npz", second=second)
    if run.config["system"].get("rolling"):
        history = history_in(Path(run.config["system"]["path"]).name)
        record_model(run.model(), history, folder / "committee.npz")


def record_ids():
    """Each id stands beside its point's label."""
    table = {
        "system": {"kind": "files", "path": "ring.npy"},
        "reservoir": SCALES,
        "ensemble": SIZES | {"reservoirs": 1, "training_sets": 1},
        "resources": {"executor": "local"},
        "family": [BETAS | {"name": n, "reservoir": keys} for n, keys in NEW_PARAMETERS.items()],
    }
    Path("parameters.toml").write_text(tomli_w.dumps(table))
    uri = "ids/mlflow.db"
    rows = sweep.run(table, out="ids/run", workers=1, tracking_uri=uri, quiet=True).summary
    shutil.rmtree("ids")
    ids = dict(zip(rows["family"] + ": " + rows["label"], rows["point"], strict=True))
    (HERE / "point-ids.json").write_text(json.dumps(ids, indent=2) + "\n")


def main():
    same = ["git", "diff", "--quiet", COMMIT, "--", "core", "sweep", "tests"]
    if subprocess.run(same, cwd=Path(sweep.__file__).parents[1]).returncode:
        sys.exit(f"core/, sweep/ and tests/ on PYTHONPATH must be those of commit {COMMIT}")
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    with tempfile.TemporaryDirectory() as scratch:
        project, expected = (Path(scratch).resolve() / name for name in ("project", "expected"))
        project.mkdir()
        expected.mkdir()
        with contextlib.chdir(project):
            write_data()
            record_fits(expected / "models")
            record_ids()
            run_autos(expected)
            for name, changes in CONFIGS.items():
                run_config(name, changes)
            for name in CONFIGS | AUTOS:
                record_run(name, expected / name)
        neutralize(project)
        pack(project, HERE / "stored.tar.xz")
        pack(expected, HERE / "expected.tar.xz")


if __name__ == "__main__":
    main()
