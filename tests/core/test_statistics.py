import numpy as np
import pytest

from core.scoring import statistics
from tests.crossed import EFFECTS, coverage


def test_intervals_cover_the_truth_where_the_papers_margin_does_not():
    median, papers, fraction = coverage(EFFECTS["all alike"], 300)
    assert 0.90 <= median <= 0.98
    assert 0.90 <= fraction <= 0.98
    assert papers < 0.3


def test_bisection_gives_the_percentiles_of_the_replicates_medians():
    rng = np.random.default_rng(0)
    values, draws = rng.normal(size=(24, 8)), statistics.resampling(rng, 6, 4, 8)
    medians = sorted(  # 3 × 1 × 5 draws are an odd count, so each median is one of the values
        np.median(np.repeat(values.ravel(), np.outer(members, tests).ravel().astype(int)))
        for members, tests in zip(draws.members.T, draws.tests.T, strict=True)
    )
    assert statistics.median_interval(values, draws) == (medians[24], medians[974])


def test_overflow_makes_an_intervals_upper_end_infinite():
    values = np.where(np.arange(20) < 9, np.inf, 1.0)[:, None] * np.ones(5)
    draws = statistics.resampling(np.random.default_rng(0), 20, 1, 5)
    assert statistics.median_interval(values, draws) == (1.0, np.inf)


def test_a_fully_stable_ensemble_still_has_an_interval():
    draws = statistics.resampling(np.random.default_rng(0), 20, 10, 5)
    low, high = statistics.fraction_interval(np.ones((200, 5), bool), draws)
    assert (low, high) == (pytest.approx(0.9817, abs=1e-4), 1.0)


def test_the_papers_margin_is_that_of_independent_samples():
    values = np.random.default_rng(0).normal(size=100_000)
    expected = 1.96 * np.sqrt(np.pi / 2 / len(values))
    assert statistics.order_statistic_margin(values) == pytest.approx(expected, rel=0.15)
