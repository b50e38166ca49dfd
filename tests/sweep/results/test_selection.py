"""The selection rule and the tests that drop a point, on scripted scores."""

import re

import numpy as np
import pytest

from tests.searching import scripted

EVERY = range(24)


def by_beta(run):
    return run.summary.set_index("tikhonov")


@pytest.mark.parametrize("strategy", ["grid", "race", "optuna"])
def test_the_most_stable_point_wins_and_then_the_longest_median(tmp_path, strategy):
    lucky = np.where(np.arange(24) < 8, 1900, 90)  # its mean is the highest, and not its median
    points = {1e-8: (500, [17]), 1e-6: (lucky, []), 1e-4: (120, []), 1e-2: (100, [])}
    assert list(scripted(tmp_path, points, strategy, risk=1e-6).winners.tikhonov) == [1e-4]


def test_a_race_drops_a_poor_point_at_once_and_keeps_a_close_one_to_the_end(tmp_path):
    close = 199 + np.random.default_rng(0).permutation(np.arange(-46, 47, 4))
    found = by_beta(
        scripted(tmp_path, {1e-6: (50, []), 1e-4: (200, []), 1e-2: (close, [])}, "race")
    )
    assert list(found.forecasts) == [3 * 9, 24 * 9, 24 * 9]
    assert list(found.climate_runs[[1e-6, 1e-4]]) == [0, 24]
    assert found.dropped[1e-6] == "statistical: valid time 1 against the leader's 4, on 3 members"


def test_a_smaller_risk_keeps_a_doubtful_point_for_longer(tmp_path):
    points = {1e-4: (200, []), 1e-2: (190 + np.resize([-12, 0, 12], 24), [])}
    bold, careful = (
        by_beta(scripted(tmp_path / str(risk), points, "race", risk=risk)).forecasts[1e-2]
        for risk in (0.5, 1e-6)
    )
    assert bold < careful


def test_a_point_comes_back_when_the_leader_fails(tmp_path):
    found = by_beta(scripted(tmp_path, {1e-6: (500, [5]), 1e-4: (50, [])}, "race"))
    assert list(found.best) == [False, True]


def test_a_member_that_exposed_one_point_is_tried_early_on_the_next(tmp_path):
    for hard in EVERY[::6]:
        points = {10.0**-power: (100 * power, [hard]) for power in (5, 4, 3)} | {0.1: (50, [])}
        found = by_beta(scripted(tmp_path / str(hard), points, "race"))
        assert found.climate_runs[1e-3] <= 2


def test_a_winner_is_flagged_on_the_edge_of_its_range_and_not_inside_it(tmp_path):
    for steps, flagged in (((90, 80, 70), True), ((80, 90, 70), False), ((70, 80, 90), True)):
        points = {beta: (each, []) for beta, each in zip((1e-6, 1e-4, 1e-2), steps, strict=True)}
        run = scripted(tmp_path / str(steps), points, "grid", reservoirs=2)
        assert ("edge of its range in tikhonov" in repr(run)) == flagged


def test_a_tie_takes_both_as_long_a_forecast_and_as_much_stability(tmp_path):
    close = 199 + np.random.default_rng(0).permutation(np.arange(-46, 47, 4))
    points = {1e-8: (200, EVERY[::2]), 1e-6: (close, []), 1e-4: (200, []), 1e-2: (150, [])}
    assert list(scripted(tmp_path, points, "grid").summary.tied) == [False, True, False, False]


@pytest.mark.parametrize(
    ("strategy", "text"),
    [
        ("grid", " 3 decades: tikhonov 10^-7 (12/24 stable)"),
        ("race", " ≤ 3 decades: tikhonov 10^-7 ("),  # the point between had no climate run
    ],
)
def test_the_nearest_instability_is_a_bound_where_nearer_points_are_untried(
    tmp_path, strategy, text
):
    points = {1e-9: (400, EVERY), 1e-7: (300, EVERY[::2]), 1e-4: (200, []), 1e-3: (50, [])}
    shown = repr(scripted(tmp_path, points, strategy))
    assert text in shown and ("≤" in shown) == bool(re.search("unstable runs? seen", shown)) == (
        strategy == "race"
    )


def test_no_instability_is_reported_as_seen_or_unseen_if_none_was_looked_for(tmp_path):
    points = {1e-4: (200, []), 1e-3: (50, [])}
    assert "none seen" in repr(scripted(tmp_path / "grid", points, "grid"))
    assert "not measured" in repr(scripted(tmp_path / "race", points, "race"))
