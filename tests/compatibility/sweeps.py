"""Tiny sweeps, which show what a config key does."""

import json

import numpy as np
import pytest

import sweep
from tests.support import run_inline

SIZES = {
    "reservoirs": 1,
    "training_sets": 1,
    "sync_steps": 10,
    "train_steps": 150,
    "forecasts": 2,
    "forecast_steps": 20,
    "climate_runs": 1,
    "climate_steps": 40,
}
COARSE = {"grid_points": 16}


def arrays(run):
    """Give the arrays in the file of the first member's model."""
    run.model().save("model.npz")
    return dict(np.load("model.npz"))


def step_time(run):
    return json.loads((run.path / "manifest.json").read_text())["time_per_step"]


def filled_in(table, folder):
    """Give the config with its defaults, from a run that is stopped at once."""

    def stop():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_inline(table, folder, watch=stop)
    return sweep.load(folder).config
