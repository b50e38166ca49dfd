import numpy as np
import pytest

from core.scoring import statistics
from tests.crossed import EFFECTS, coverage, rare_coverage


def test_intervals_cover_the_truth_where_the_papers_margin_does_not():
    found = coverage(EFFECTS["all alike"], 150)
    assert 0.90 <= found.median <= 0.98 and found.width < 1.5
    assert found.fraction >= 0.90 and found.papers < 0.3


@pytest.mark.parametrize("levels", [2, 3])
@pytest.mark.parametrize(("factor", "effects"), list(enumerate(["reservoirs", "sets", "tests"])))
def test_intervals_cover_the_truth_with_few_levels_of_the_factor_that_matters(
    levels, factor, effects
):
    shape = tuple(levels if index == factor else 8 for index in range(3))
    found = coverage(EFFECTS[f"{effects} dominate"], 200, shape)
    assert found.median >= 0.90 and found.fraction >= 0.90


def test_few_levels_of_a_factor_that_hardly_matters_leave_an_interval_useful():
    assert coverage(EFFECTS["tests dominate"], 20, (5, 3, 35)).width < 1.4


@pytest.mark.parametrize("factor", [0, 1])
def test_the_stable_fractions_interval_allows_for_a_rare_level_that_always_fails(factor):
    assert min(rare_coverage(fraction, factor, 100) for fraction in (0.9, 0.97)) >= 0.9


def test_there_is_no_interval_without_a_spread_to_measure():
    rng, values = np.random.default_rng(0), np.arange(1.0, 36.0)[None]
    one_of_many = statistics.resampling(rng, 20, 10, 35).of(np.arange(200) == 0)
    assert statistics.median_interval(values, one_of_many) is None
    assert statistics.fraction_interval(values > 0, one_of_many) is None
    assert statistics.median_interval(values[:, :1], statistics.resampling(rng, 1, 1, 1)) is None
    low, high = statistics.median_interval(values, statistics.resampling(rng, 1, 1, 35))
    assert 1 < low < 18 < high < 35


def test_a_cap_leaves_no_upper_end_and_with_few_levels_no_interval():
    rng, capped = np.random.default_rng(0), np.full((10, 10), 50.0)
    assert statistics.median_interval(capped, statistics.resampling(rng, 10, 1, 10), 50) == (
        50,
        np.inf,
    )
    assert statistics.median_interval(capped, statistics.resampling(rng, 5, 2, 10), 50) is None


def test_an_upper_end_that_is_widened_past_the_cap_is_unknown():
    values = np.outer([10.0, 30, 90], np.ones(8))
    draws = statistics.resampling(np.random.default_rng(0), 1, 3, 8)
    assert 100 < statistics.median_interval(values, draws)[1] < np.inf
    assert statistics.median_interval(values, draws, 100)[1] == np.inf


def test_forecasts_that_fail_at_once_have_a_finite_interval():
    rng = np.random.default_rng(0)
    values = (rng.random((4, 20)) < [[0.1], [0.3], [0.4], [0.7]]).astype(float)
    low, high = statistics.median_interval(values, statistics.resampling(rng, 4, 1, 20))
    assert low == 0 and 1 <= high < 3


def test_bisection_gives_the_percentiles_of_the_replicates_medians():
    rng = np.random.default_rng(0)
    values, draws = rng.normal(size=(24, 8)), statistics.resampling(rng, 6, 4, 8)
    medians = sorted(  # 3 × 1 × 5 draws are an odd count, so each median is one of the values
        np.median(np.repeat(values.ravel(), np.outer(members, tests).ravel().astype(int)))
        for members, tests in zip(draws.members.T, draws.tests.T, strict=True)
    )
    assert statistics.bootstrap_medians(values, draws) == (medians[24], medians[974])


def test_overflow_makes_an_intervals_upper_end_infinite():
    values = np.where(np.arange(20) < 9, np.inf, 1.0)[:, None] * np.ones(8)
    draws = statistics.resampling(np.random.default_rng(0), 20, 1, 8)
    assert statistics.median_interval(values, draws) == (1.0, np.inf)


@pytest.mark.parametrize(("sets", "least"), [(1, 0.832), (20, 0.832), (10, 0.692), (2, 0.158)])
def test_twenty_stable_reservoirs_support_83_percent_and_fewer_training_sets_less(sets, least):
    draws = statistics.resampling(np.random.default_rng(0), 20, sets, 5)
    interval = statistics.fraction_interval(np.ones((20 * sets, 5), bool), draws)
    assert interval == (pytest.approx(least, abs=1e-3), 1.0)


def test_the_papers_margin_is_that_of_independent_samples():
    values = np.random.default_rng(0).normal(size=100_000)
    expected = 1.96 * np.sqrt(np.pi / 2 / len(values))
    assert statistics.order_statistic_margin(values) == pytest.approx(expected, rel=0.15)
