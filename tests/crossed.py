"""Simulated ensembles with known crossed effects, and how often intervals cover their truth."""

import numpy as np
from scipy.stats import norm

from core.scoring import statistics

# Standard deviations of the logarithm: reservoir, training set, test, and each prediction's own.
# The first is about what LMNT's valid times show on the paper's problem.
EFFECTS = {
    "tests dominate": (0.02, 0.02, 0.25, 0.15),
    "reservoirs dominate": (0.3, 0.05, 0.1, 0.2),
    "all alike": (0.2, 0.2, 0.2, 0.2),
}
STABLE_FRACTION = 0.6


def coverage(effects, repeats, shape=(20, 10, 35), climate_runs=5):
    """Of the bootstrap's median, the paper's median, and the bootstrap's stable fraction."""
    rng = np.random.default_rng(0)
    forecasts = statistics.resampling(rng, *shape)
    climate = statistics.resampling(rng, *shape[:2], climate_runs)
    threshold = norm.ppf(STABLE_FRACTION) * np.linalg.norm(effects)
    hits = []
    for _ in range(repeats):
        sizes = (shape[0], 1, 1), (1, shape[1], 1), (1, 1, shape[2]), shape
        latent = sum(rng.normal(0, sd, size) for sd, size in zip(effects, sizes, strict=True))
        latent = latent.reshape(-1, shape[2])
        steps = np.round(330 * np.exp(latent))  # whose true median is 330
        low, high = statistics.median_interval(steps, forecasts)
        margin = statistics.order_statistic_margin(steps) + 0.5
        least, most = statistics.fraction_interval(latent[:, :climate_runs] < threshold, climate)
        hits.append(
            (
                low <= 330 <= high,
                abs(np.median(steps) - 330) <= margin,
                least <= STABLE_FRACTION <= most,
            )
        )
    return np.mean(hits, axis=0)
