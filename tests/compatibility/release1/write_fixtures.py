"""Writes the first release's fixtures. It must be run at commit 0137901, and refuses other code.

    python -m tests.compatibility.release1.write_fixtures

The files are a record, so never write them again to make a test pass. A later release gets a
folder of its own beside this one.

stored.tar.xz    a user's project: configs, inputs, a model, and runs/ with MLflow's database
expected.tar.xz  what the release read from those, and what its models forecast
point-ids.json   the ids of two presets' points
"""

import contextlib
import getpass
import io
import itertools
import json
import os
import shutil
import socket
import sqlite3
import subprocess
import sys
import tarfile
import tempfile
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

import sweep
from tests.support import command, run_inline, small

COMMIT = "0137901"
HERE = Path(__file__).resolve().parent
REPOSITORY = HERE.parents[2]
NEUTRAL = "/fixture"
STEPS = 8

ROSSLER = """import sweep


def system(c=5.7):
    def rhs(u):
        x, y, z = u
        return [-y - z, x + 0.2 * y, 0.2 + z * (x - c)]

    return sweep.define_system(rhs=rhs, initial=[1, 1, 0], dt=0.25, transient_time=25)
"""
SIZES = {
    "reservoirs": 2,
    "training_sets": 2,
    "sync_steps": 30,
    "train_steps": 600,
    "forecasts": 4,
    "forecast_steps": 100,
    "climate_runs": 2,
    "climate_steps": 200,
}
RESERVOIR = {"nodes": 32, "input_scale": 0.4, "bias_scale": 0.4}
STUDY = {
    "system": {"kind": "lorenz63", "lyapunov_time": 1.1},
    "ensemble": SIZES | {"reservoirs": 4},
    "search": {"strategy": "optuna", "trials": 8, "parallel": 1},
    "family": [
        {
            "name": "lmnt",
            "tikhonov": {"log10": [-9, -3], "step": 2},
            "lmnt": {"log10": [-8, -1]},
            "lmnt_samples": ["all", "mean", 50],
        }
    ],
}
FINISHED = {
    "grid": {
        "seed": 3,
        "system": {"grid_points": 16},
        "family": [
            {"name": "tikhonov", "tikhonov": {"log10": [-6, -2], "step": 4, "zero": True}},
            {"name": "jacobian", "tikhonov": 1e-6, "jacobian": [1e-4, 1e-1]},
            {"name": "noise", "tikhonov": 1e-6, "noise": [1e-5, 1e-2]},
            {"name": "lmnt", "tikhonov": 1e-6, "lmnt": [1e-5, 1e-2], "paper": {"valid_time": 4.27}},
        ],
    },
    "study": STUDY,
    "data": {
        "system": {"kind": "files", "path": "buoy.csv", "columns": ["salinity", "temperature"]},
        "ensemble": {"reservoirs": 2, "sync_steps": 30},
        "family": [{"name": "noisy", "tikhonov": [1e-4, 1e-2], "noise": 1e-4, "lmnt": 1e-4}],
    },
    "equations": {
        "system": {"kind": "rossler:system", "c": 5.5, "lyapunov_time": 14.0},
        "family": [{"name": "lmnt", "tikhonov": 1e-6, "lmnt": [1e-6, 1e-3]}],
    },
}
STOPPED = {
    "stopped-race": {
        "system": {"grid_points": 16},
        "ensemble": SIZES | {"reservoirs": 4},
        "search": {"strategy": "race"},
        "family": [{"name": "lmnt", "tikhonov": 1e-6, "lmnt": {"log10": [-7, 1], "step": 2}}],
    },
    "stopped-study": STUDY,
}


def waves(rows, channels):
    time = np.arange(rows)[:, None]
    return np.sin(0.3 * time + np.arange(channels)) + 0.5 * np.sin(0.071 * time)


def write_inputs():
    Path("rossler.py").write_text(ROSSLER)
    buoy = pd.DataFrame(np.add([12, 35], waves(1200, 2)), columns=["temperature", "salinity"])
    buoy.insert(0, "time", pd.date_range("2024-01-01", periods=len(buoy), freq="h"))
    buoy.to_csv("buoy.csv", index=False, float_format="%.4f")
    for name, changes in (FINISHED | STOPPED).items():
        table = small(name=name, reservoir=RESERVOIR, ensemble=SIZES) | changes
        Path(f"{name}.toml").write_text(tomli_w.dumps(table))


def stop_midway(name):
    """As after a SIGKILL: the manifest still says running, and there is no summary."""
    whole, ticks = itertools.count(), itertools.count()
    with tempfile.TemporaryDirectory() as folder:
        run_inline(f"{name}.toml", Path(folder), watch=lambda: next(whole))
    last = next(whole) // 3

    def watch():
        if next(ticks) == last:
            raise KeyboardInterrupt

    with contextlib.suppress(KeyboardInterrupt):
        run_inline(f"{name}.toml", Path("runs", name).absolute(), watch=watch)
    assert sweep.load(Path("runs", name)).status == "interrupted"


def record_run(name, folder):
    run = sweep.load(Path("runs", name))
    folder.mkdir()
    run.summary.to_parquet(folder / "summary.parquet")
    run.forecasts().to_parquet(folder / "forecasts.parquet")
    run.climate().to_parquet(folder / "climate.parquet")
    facts = {"status": run.status, "config": run.config}
    (folder / "run.json").write_text(json.dumps(facts).replace(os.getcwd(), NEUTRAL))
    for family in run.winners["family"] if name in FINISHED else ():
        first, second = run.model(family), run.model(family, reservoir=1)
        history = waves(40, len(first.columns))
        if name == "data":
            history = pd.read_csv("buoy.csv")[list(first.columns)].to_numpy()[-40:]
        second.save(folder / f"{family}-second.npz")
        np.savez(
            folder / f"{family}.npz",
            history=history,
            first=first.forecast(history, STEPS),
            second=second.forecast(history, STEPS),
        )


def record_model(expected):
    series = pd.read_csv("buoy.csv")[["temperature", "salinity"]]
    model = sweep.fit(series, seed=2, sync_steps=30, dt=0.5, nodes=32, tikhonov=1e-4, lmnt=1e-4)
    model.save("model.npz")
    series[-40:].to_csv("history.csv", index=False)
    np.save(expected / "forecast.npy", model.forecast(series[-40:], STEPS))


def record_ids():
    sizes = dict.fromkeys(SIZES, 1) | {"sync_steps": 5, "train_steps": 110}
    ids = {}
    for preset in ("quickstart", "table4"):
        table = sweep_preset(preset)
        table |= {"ensemble": sizes, "system": {"grid_points": 16}}
        with tempfile.TemporaryDirectory() as folder:
            run_inline(table, Path(folder))
            rows = sweep.load(folder).summary
        ids[preset] = dict(zip(rows["point"], rows["family"] + ": " + rows["label"], strict=True))
    (HERE / "point-ids.json").write_text(json.dumps(ids, indent=2) + "\n")


def sweep_preset(name):
    return tomllib.loads(command("presets", name, cwd=".").stdout)


def neutralize(project):
    """Removes what is large and can be rebuilt, and every trace of this machine."""
    for pattern in ("figures", "__pycache__", "report.html", ".*lock"):
        for path in list(project.rglob(pattern)):
            shutil.rmtree(path) if path.is_dir() else path.unlink()
    for path in project.glob("runs/*/manifest.json"):
        path.write_text(path.read_text().replace(str(project), NEUTRAL))
    with contextlib.closing(sqlite3.connect(project / "runs/mlflow.db")) as database:
        with database:
            for table, column in (
                ("experiments", "artifact_location"),
                ("runs", "artifact_uri"),
                ("tags", "value"),
            ):
                change = f"UPDATE {table} SET {column} = replace({column}, ?, ?)"
                database.execute(change, (str(project), NEUTRAL))
            database.execute("UPDATE runs SET user_id = 'unknown'")
        database.execute("VACUUM")  # or the old text would stay in free pages


def readable(path):
    """A file's content, with any compression undone."""
    if path.suffix == ".npz":
        with zipfile.ZipFile(path) as archive:
            return b"".join(map(archive.read, archive.namelist()))
    rows = pd.read_parquet(path).to_csv().encode() if path.suffix == ".parquet" else b""
    return path.read_bytes() + rows


def pack(folder, target):
    private = [folder.parent, REPOSITORY, sys.prefix, Path.home(), f"/{getpass.getuser()}/"]
    private += ["/tmp/"]
    if len(host := socket.gethostname()) > 5:  # a shorter one turns up in any binary file
        private += [host]
    with tarfile.open(target, "w:xz") as archive:
        for path in sorted(filter(Path.is_file, folder.rglob("*"))):
            content = readable(path)
            found = [word for word in private if str(word).encode() in content]
            assert not found, f"{path} holds {found}"
            entry = tarfile.TarInfo(path.relative_to(folder).as_posix())  # without owner or time
            entry.size = path.stat().st_size
            archive.addfile(entry, io.BytesIO(path.read_bytes()))


def main():
    same = ["git", "diff", "--quiet", COMMIT, "--", "core", "sweep", "tests/support.py"]
    if subprocess.run(same, cwd=REPOSITORY).returncode:
        sys.exit(f"core/, sweep/ and tests/support.py must be those of commit {COMMIT}")
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    with tempfile.TemporaryDirectory() as scratch:
        project, expected = (Path(scratch).resolve() / name for name in ("project", "expected"))
        project.mkdir()
        expected.mkdir()
        with contextlib.chdir(project):
            write_inputs()
            for name in STOPPED:
                stop_midway(name)
            record_model(expected)
            record_ids()
            for name in FINISHED:
                sweep.run(f"{name}.toml", workers=1, quiet=True)
            for name in FINISHED | STOPPED:
                record_run(name, expected / name)
        neutralize(project)
        pack(project, HERE / "stored.tar.xz")
        pack(expected, HERE / "expected.tar.xz")


if __name__ == "__main__":
    main()
