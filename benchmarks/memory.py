"""A study's memory: under a budget that its matrices exceed, and over thousands of trials."""

import json
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import sweep
from tests.support import SWEEP, assert_same_numbers, small

BETAS = {"log10": [-8, -4]}
# The paper's members and matrix sizes, 5 GB in all. Short series make them quick to compute.
LARGE = {
    "ensemble": {
        "train_steps": 2000,
        "forecasts": 5,
        "forecast_steps": 400,
        "climate_runs": 1,
        "climate_steps": 1000,
    },
    "search": {"strategy": "optuna", "trials": 3, "parallel": 1, "confirm": False},
    "family": [
        {"name": "lmnt", "tikhonov": 1e-9, "lmnt": BETAS, "lmnt_samples": "mean"},
        {"name": "jacobian", "tikhonov": 1e-9, "jacobian": BETAS},
        {"name": "noise", "tikhonov": BETAS, "noise": 1e-5},
        {"name": "more-noise", "tikhonov": BETAS, "noise": 1e-4},
    ],
}
# Every trial has its own reservoirs, so the workers' caches would grow without end.
LONG = small(
    search={"strategy": "optuna", "trials": 2000},
    resources={"memory_gb": 0.9},
    family=[
        {
            "name": "lmnt",
            "tikhonov": 1e-9,
            "lmnt": {"log10": [-7, -1]},
            "reservoir": {"spectral_radius": {"log10": [-1, 0]}},
        }
    ],
)


def resident(process):
    return process.memory_info().rss / 1e6


def private(process):
    """Leaves out mapped libraries, whose idle pages Linux may drop and so hide a leak."""
    memory = process.memory_info()
    return (memory.rss - getattr(memory, "shared", 0)) / 1e6


def traced(table, folder, measure):
    """The run, and each second its progress, the driver's MB and all the workers' MB."""
    folder.mkdir()
    settings = [f"--set={key}={toml(value)}" for key, value in table.items() if key != "family"]
    (folder / "study.toml").write_text(f"family = {toml(table['family'])}")
    arguments = [SWEEP, "run", "study.toml", *settings, "--out=run", "--workers=2"]
    manifest, trace = folder / "run" / "manifest.json", []
    with psutil.Popen(arguments, cwd=folder, stdout=subprocess.DEVNULL) as driver:
        while driver.poll() is None:
            try:
                children = driver.children(recursive=True)
                workers = [c for c in children if "SweepWorker" in "".join(c.cmdline()[:1])]
                sizes = [measure(process) for process in (driver, *workers)]
                progress = json.loads(manifest.read_text())["progress"]
                trace.append((progress, sizes[0], sum(sizes[1:])))
            except (psutil.Error, FileNotFoundError):
                pass
            time.sleep(1)
    assert driver.returncode == 0
    return sweep.load(folder / "run"), np.array(trace)


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + "}"
    return f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else json.dumps(value)


def budget():
    runs = []
    with tempfile.TemporaryDirectory() as scratch:
        for name, resources in ("4 GB", {"memory_gb": 4}), ("no budget", {}):
            run, trace = traced(LARGE | {"resources": resources}, Path(scratch) / name, resident)
            effort = json.loads((run.path / "manifest.json").read_text())["effort"]
            print(
                f"{name}: the workers peak at {trace[:, 2].max():.0f} MB together, "
                f"and prepare {effort['matrices']} matrices",
                flush=True,
            )
            runs.append(run)
        assert_same_numbers(*runs)
        print(f"Every prediction of the {len(runs[0].summary)} points is the same")


def trials():
    with tempfile.TemporaryDirectory() as scratch:
        run, trace = traced(LONG, Path(scratch) / "long", private)
        print(f"{len(run.summary)} trials; peak private MB of the driver, and of two workers:")
        for start in np.arange(0, 1, 0.2):
            part = trace[(start <= trace[:, 0]) & (trace[:, 0] < min(start + 0.2, 1))]
            print(f"from {start:4.0%}  {part[:, 1].max():5.0f} {part[:, 2].max():5.0f}")
