"""ReservoirPy with its own hyperparameter search, on one series, for a given time."""

import contextlib
import io
import json
import tempfile
import time
from pathlib import Path

import numpy as np
from reservoirpy.hyper import research
from reservoirpy.nodes import Reservoir, Ridge

NODES, WARMUP = 150, 100
SPACE = {
    "sr": ["loguniform", 0.1, 1.5],
    "lr": ["loguniform", 0.05, 1],
    "input_scaling": ["loguniform", 0.05, 2.5],
    "bias": ["uniform", 0.1, 1.5],
}
RIDGES = 1e-11, 1e-8, 1e-5  # tried within each trial, as ours are


class OutOfTime(BaseException):
    """Not an Exception, which the search would count as one failed trial."""


def forecasts(series, steps, ridges, bias, **settings):
    """After `series`, (time, 1), for each ridge. Outputs are clipped as ours are."""
    biases = np.random.default_rng(0).uniform(-bias, bias, NODES)
    reservoir = Reservoir(NODES, bias=biases, input_connectivity=1.0, seed=0, **settings)
    states, margin = reservoir.run(series), 0.1 * np.ptp(series)
    for ridge in ridges:
        readout = Ridge(ridge=ridge).fit(states[:-1], series[1:], warmup=WARMUP)
        state, out = states[-1], []
        reservoir.state = {"out": state}
        for _ in range(steps):
            out.append(np.clip(readout.step(state), series.min() - margin, series.max() + margin))
            state = reservoir.step(out[-1])
        yield np.array(out)


def best_settings(errors_at, ridges, space, seconds):
    """Search until the time is up. `errors_at` gives the settings' error at each ridge."""
    deadline, tried = time.perf_counter() + seconds, []

    def objective(dataset, config, **settings):
        if time.perf_counter() > deadline:
            raise OutOfTime
        errors = errors_at(**settings)
        tried.append((min(errors), ridges[np.argmin(errors)], settings))
        return {"loss": float(np.log(min(errors)))}

    with tempfile.TemporaryDirectory() as folder, contextlib.suppress(OutOfTime):
        config = {"exp": "search", "hp_max_evals": 10_000, "hp_method": "tpe", "seed": 0}
        Path(folder, "config.json").write_text(json.dumps(config | {"hp_space": space}))
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            research(objective, None, Path(folder, "config.json"), folder)
    return min(tried, key=lambda trial: trial[0])[1:]


def searched_forecast(series, steps, seconds):
    """Validated on the last 15% of the rows, and then fitted to them all."""
    scaled = ((series - series.mean()) / series.std())[:, None]
    cut = int(0.85 * len(series))

    def errors_at(**settings):
        outputs = forecasts(scaled[:cut], len(series) - cut, RIDGES, **settings)
        return [np.abs(output - scaled[cut:]).mean() for output in outputs]

    ridge, settings = best_settings(errors_at, RIDGES, SPACE, seconds)
    return next(forecasts(scaled, steps, [ridge], **settings))[:, 0] * series.std() + series.mean()
