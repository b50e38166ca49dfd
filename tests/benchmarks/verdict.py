"""The data-only verdict on stability against the map error's, on the paper's KS problem."""

from collections import Counter

from core.scoring import metrics, plausibility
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


def verdict(seeds=range(201, 207)):
    """Seeds from 200 on played no part in setting the rule."""
    counts = Counter()
    for seed in seeds:
        table = {"seed": seed, "ensemble": {"forecasts": 1}, "family": FAMILIES}
        config, source = open_source(load_config(table))
        evaluator, steps = Evaluator(config, source, memory=1e9), config.ensemble.climate_steps
        for point in (p for family in config.family for p in grid_points(config, family)):
            member = Member(point.design, 0, 0)
            training, start = evaluator.training(member), evaluator.start(member)
            loop = evaluator.network(member).loop(evaluator.readout(member, point))
            by_map = metrics.climate(loop, start, steps, source.true_map, training)
            by_data = plausibility.climate(loop, start, plausibility.Yardstick(training, steps))
            counts.update(zip(by_map.stable.tolist(), by_data.stable.tolist(), strict=True))
    print(
        f"{(counts[True, True] + counts[False, False]) / counts.total():.1%} of {counts.total()} "
        f"runs agree: {counts[True, True]} stable, {counts[False, False]} unstable; "
        f"stable by the map error alone {counts[True, False]}, "
        f"by the data alone {counts[False, True]}"
    )
