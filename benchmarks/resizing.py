"""The winner of `lorenz96-40`, trained on 40 sites and run on 400, on its 20 fresh members."""

from dataclasses import replace

import numpy as np

from core.scoring import metrics
from core.systems.base import simulate
from core.systems.lorenz96 import Lorenz96
from core.training.sets import training_set
from sweep.config.loading import load_config
from sweep.data.opening import open_source
from sweep.experiment.points import grid_points
from sweep.experiment.work import Member
from sweep.worker.evaluator import Evaluator

WINNER = {"reservoir.input_scale": 0.12, "family.tiles.tikhonov": 1e-14}
SYSTEM, LYAPUNOV_TIME = Lorenz96(sites=400, dt=0.01), 0.6


def resizing():
    config, source = open_source(load_config("lorenz96-40", WINNER))
    (point,), ensemble = grid_points(config, config.family[0]), config.ensemble
    evaluator, rng, found = Evaluator(config, source), np.random.default_rng(0), []
    scales = training_set(simulate(SYSTEM, rng.spawn(1), 3000)[0], 0)  # for Ē and Ē_map
    for number in range(ensemble.members):
        stored = evaluator.model(Member(point.design, *ensemble.pair(number), True), point)
        model = stored.trained.resized(stored.shape, (400,))
        units = replace(scales, scaling=model.scaling)
        rows = simulate(SYSTEM, rng.spawn(1), 900)
        loop = model.forecaster.loop()
        start = model.start(rows[0, :9])
        errors, _, stable = metrics.climate(loop, start, ensemble.climate_steps, SYSTEM, units)
        found.append(
            (stable[0], errors[0], metrics.valid_steps(loop, start, rows[:, 9:], units)[0])
        )
    stable, errors, steps = np.transpose(found)
    print(
        f"{stable.sum():.0f} of {len(stable)} runs are stable, with a map error of "
        f"{np.median(errors):.2g}; valid for {np.median(steps) * SYSTEM.dt / LYAPUNOV_TIME:.2f}"
    )
