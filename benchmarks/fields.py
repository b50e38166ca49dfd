"""`sweep.auto` on real, large and short fields. docs/fields.md has the protocols.

python -m benchmarks.fields climate FOLDER    FOLDER is iris-sample-data's `sample_data`
python -m benchmarks.fields large SITES [DTYPE]
python -m benchmarks.fields short

Run each on its own, since a process has only one peak of memory.
"""

import resource
import sys
import time
from pathlib import Path

import numpy as np
import xarray as xr

from benchmarks.automatic import timed_auto
from core.systems.base import simulate
from core.systems.kuramoto_sivashinsky import KuramotoSivashinsky

UNSEEN = 12  # rows
CLIMATES = {
    "A1B_north_america.nc": ("air_temperature", 1),
    "ostia_monthly.nc": ("surface_temperature", 12),
}


def peak_bytes():
    """Add this process's peak to that of its largest child, for each of two workers."""
    own, child = (
        resource.getrusage(who).ru_maxrss * 1024
        for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    return own + 2 * child


def error(forecast, truth):
    return np.sqrt(np.nanmean((forecast - truth) ** 2))


def climate(folder, *names):
    for name in names or CLIMATES:
        variable, season = CLIMATES[name]
        field = xr.open_dataset(Path(folder) / name)[variable].load()
        known = field[:-UNSEEN]
        model, seconds = timed_auto(known)
        past, truth = known.to_numpy().astype(float), field[-UNSEEN:].to_numpy()
        phases = (len(past) + np.arange(UNSEEN)) % season
        climatology = np.array([past[phase::season].mean(axis=0) for phase in phases])
        low, high = model.band(known, UNSEEN)
        within = ((low <= truth) & (truth <= high))[np.isfinite(truth)].mean()
        print(
            f"{name}: RMS error {error(model.forecast(known, UNSEEN), truth):.3f} K, against "
            f"{error(climatology, truth):.3f} for climatology and {error(past[-1], truth):.3f} for "
            f"persistence. The 90% band holds {within:.0%}. {seconds:.0f} s, "
            f"{peak_bytes() / 1e9:.2f} GB.\n{model}\n{model.verdict}\n",
            flush=True,
        )


def masked_waves(sites, rows, dtype):
    """Make three travelling waves with noise of 0.1, on a grid of which an island is masked."""
    height = round((sites / 1.6) ** 0.5)
    y, x = np.meshgrid(*(np.linspace(0, 1, n) for n in (height, sites // height)), indexing="ij")
    rng = np.random.default_rng(0)
    field = np.empty((rows, *x.shape), dtype)
    for step, row in enumerate(field):
        row[:] = 0.1 * rng.standard_normal(x.shape)
        for along_x, along_y, period in (1, 0, 23.3), (2, 1, 37.7), (0, 3, 61.1):
            row += np.sin(2 * np.pi * (along_x * x + along_y * y - step / period))
    field[:, np.hypot(x - 0.4, y - 0.5) < 0.25] = np.nan
    return field


def large(sites, dtype="float64"):
    field = masked_waves(int(sites), 1000 + UNSEEN, dtype)
    known, truth = field[:-UNSEEN], field[-UNSEEN:]
    before = peak_bytes()
    model, seconds = timed_auto(known)
    started = time.perf_counter()
    forecast = model.forecast(known, UNSEEN)
    print(
        f"{known.shape}, {known.nbytes / 1e9:.2f} GB: {seconds:.0f} s, and "
        f"{time.perf_counter() - started:.1f} s for a forecast. The process had "
        f"{before / 1e9:.2f} GB before, and at the most {peak_bytes() / 1e9:.2f} GB, which is "
        f"{peak_bytes() / known.nbytes:.1f} times the field. RMS error "
        f"{error(forecast, truth):.3f}, with noise of 0.1.\n{model}\n{model.verdict}"
    )


def short(*seeds):
    """Give the CTF's short score: 100 times one less the error's relative spectral norm."""
    system = KuramotoSivashinsky(length=32 * np.pi, grid_points=128, dt=0.25)
    for seed in map(int, seeds or range(3)):
        series = simulate(system, [np.random.default_rng(seed)], 4 * 120)[0][::4]
        known, truth = series[:100], series[100:]
        model, seconds = timed_auto(known, transpose=False)
        missed = np.linalg.norm(model.forecast(known, 20) - truth, 2) / np.linalg.norm(truth, 2)
        print(
            f"Trajectory {seed}: {100 * (1 - missed):.1f}, in {seconds:.0f} s. {model}", flush=True
        )


if __name__ == "__main__":
    {part.__name__: part for part in (climate, large, short)}[sys.argv[1]](*sys.argv[2:])
