"""The climate check against the map error, on KS, Lorenz 63 and Lorenz 96.

The map error passes a run that has settled on a point or a cycle if that moves slowly enough, and
the check must refuse those. So they are counted apart, by a test that neither uses: whether a
nudged twin of the run parts from it.
"""

from collections import Counter

import numpy as np

from core.models.closed_loop import closed_loop
from core.models.loops.base import Start
from core.scoring import climate_check, metrics
from sweep.config.loading import load_config
from sweep.data.opening import open_source
from sweep.experiment.points import grid_points
from sweep.experiment.work import Member
from sweep.worker.evaluator import Evaluator

FAMILIES = [
    {"name": "tikhonov", "tikhonov": {"log10": [-8, -3], "step": 1}},
    {"name": "jacobian", "tikhonov": 10**-8.5, "jacobian": {"log10": [-8, -5], "step": 1}},
    {
        "name": "lmnt",
        "tikhonov": 1e-15,
        "lmnt": {"log10": [-10, -6], "step": 1},
        "lmnt_samples": 100,
    },
]
PROBLEMS = {  # with the runs a point
    "KS": ({"family": FAMILIES}, 5),
    "Lorenz 63": ("lorenz63", 1),
    "Lorenz 96": ("lorenz96", 5),
}
_NUDGE, _PARTED = 1e-6, 0.1  # in s.d.


def has_settled(loop, start, steps):
    """Whether a twin that is nudged after half of the run is still beside it at the end."""
    middle = loop.advance(start, steps // 2)[1]
    nudge = np.random.default_rng(0).normal(0, _NUDGE, middle.inputs.shape)
    one, other = (
        loop.advance(Start(middle.states, middle.inputs + change), steps // 2)[0][-steps // 20 :]
        for change in (0, nudge)
    )
    with np.errstate(all="ignore"):
        return np.abs(one - other).max(axis=(0, 2)) < _PARTED


def judgements(problem, runs, seed):
    """For each run: stable by the map error, stable by the data, and settled."""
    changes = {"seed": seed, "ensemble.forecasts": 1, "ensemble.climate_runs": runs}
    config, source = open_source(load_config(problem, changes))
    evaluator, steps = Evaluator(config, source, memory=1e9), config.ensemble.climate_steps
    yardstick = None
    for point in (p for family in config.family for p in grid_points(config, family)):
        member = Member(point.design, 0, 0)
        training, start = evaluator.training(member), evaluator.start(member)
        if (readout := evaluator.readout(member, point)) is None:
            continue
        loop = closed_loop(evaluator.network(member), readout)
        yardstick = yardstick or climate_check.Yardstick(training, steps)
        by_map = metrics.climate(loop, start, steps, source.true_map, training).stable
        by_data = climate_check.climate(loop, start, yardstick).stable
        settled = by_map & has_settled(loop, start, steps) if by_map.any() else by_map
        yield from zip(by_map.tolist(), by_data.tolist(), settled.tolist(), strict=True)


def agreement(seeds=range(301, 307)):
    """Seeds from 300 on played no part in setting the rule."""
    for name, (problem, runs) in PROBLEMS.items():
        counts = Counter(each for seed in seeds for each in judgements(problem, runs, seed))
        refused, accepted = counts[True, False, True], counts[True, True, True]
        alike = counts[True, True, False] + counts[False, False, False]
        print(
            f"{name}: {(alike + accepted) / counts.total():.1%} of {counts.total()} runs agree. "
            f"The map error passes {refused + accepted} that have settled, of which the data "
            f"refuse {refused}. Of the rest {alike / (counts.total() - refused - accepted):.1%} "
            f"agree: {counts[True, True, False]} stable, {counts[False, False, False]} unstable; "
            f"stable by the map error alone {counts[True, False, False]}, "
            f"by the data alone {counts[False, True, False]}.",
            flush=True,
        )
