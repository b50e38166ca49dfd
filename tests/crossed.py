"""Simulated ensembles with known crossed effects, and how often intervals cover their truth."""

from typing import NamedTuple

import numpy as np
from scipy.stats import norm

from core.scoring import statistics
from sweep.config.schema import Ensemble
from sweep.experiment.members import member_order

# Standard deviations of the logarithm: reservoir, training set, test, and each prediction's own.
# The first is about what LMNT's valid times show on the paper's problem.
EFFECTS = {
    "tests dominate": (0.02, 0.02, 0.25, 0.15),
    "reservoirs dominate": (0.3, 0.05, 0.1, 0.2),
    "sets dominate": (0.05, 0.3, 0.1, 0.2),
    "all alike": (0.2, 0.2, 0.2, 0.2),
}
MEDIAN, STABLE_FRACTION = 330, 0.6
PAPER = (20, 10, 35)
CLIMATE_RUNS = 5


class Coverage(NamedTuple):
    median: float
    papers: float  # of the median, by the paper's margin
    fraction: float
    width: float  # the typical ratio between the ends of the median's interval


def coverage(effects, repeats, shape=PAPER, members=None):
    """With `members`, only so many are seen, as of a point that a race drops."""
    rng, runs = np.random.default_rng(0), min(CLIMATE_RUNS, shape[2])
    order = member_order(0, Ensemble(reservoirs=shape[0], training_sets=shape[1]))
    seen = np.isin(np.arange(len(order)), order[:members])
    forecasts, climate = (
        statistics.resampling(rng, *shape[:2], tests).of(seen) for tests in (shape[2], runs)
    )
    threshold = norm.ppf(STABLE_FRACTION) * np.linalg.norm(effects)
    hits, widths = [], []
    for _ in range(repeats):
        sizes = (shape[0], 1, 1), (1, shape[1], 1), (1, 1, shape[2]), shape
        latent = sum(rng.normal(0, sd, size) for sd, size in zip(effects, sizes, strict=True))
        latent = latent.reshape(-1, shape[2])[seen]
        steps = np.round(MEDIAN * np.exp(latent))
        low, high = statistics.median_interval(steps, forecasts)
        margin = statistics.order_statistic_margin(steps) + 0.5
        least, most = statistics.fraction_interval(latent[:, :runs] < threshold, climate)
        hits.append(
            (
                low <= MEDIAN <= high,
                abs(np.median(steps) - MEDIAN) <= margin,
                least <= STABLE_FRACTION <= most,
            )
        )
        widths.append(high / low)
    return Coverage(*np.mean(hits, axis=0), np.median(widths))


def rare_coverage(fraction, factor, repeats, shape=PAPER[:2]):
    """Of the stable fraction, where rare reservoirs (factor 0) or training sets (1) always fail."""
    rng = np.random.default_rng(0)
    draws, hits = statistics.resampling(rng, *shape, CLIMATE_RUNS), 0
    for _ in range(repeats):
        levels = np.expand_dims(rng.random(shape[factor]) < fraction, 1 - factor)
        stable = np.broadcast_to(levels, shape).reshape(-1, 1).repeat(CLIMATE_RUNS, axis=1)
        low, high = statistics.fraction_interval(stable, draws)
        hits += low <= fraction <= high
    return hits / repeats
