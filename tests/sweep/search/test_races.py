"""Races on many workers, with a tolerance, with a survey, and their lean confirmation."""

import numpy as np
import pandas as pd
import pytest

import sweep
from core.scoring.stability_map import StabilityMap
from sweep.config.loading import load_config
from sweep.data.opening import open_source
from sweep.driver.run import new_manifest
from sweep.experiment.members import confirming_members
from sweep.experiment.points import grid_points
from sweep.report import landscapes
from sweep.results.folder import MemoryStore, read_store
from sweep.results.selection import leaders
from sweep.results.summary import read_summary
from sweep.search.evidence import Candidate, Evidence
from sweep.search.race_table import RaceTable
from tests.searching import Bowl, Rounds, bowl_study, finished, scripted, search_inline
from tests.support import assert_same_numbers, run_inline, small

AXIS = {"log10": [-10, 0], "step": 0.5}


def bowl(strategy, members=24, **search):
    table = bowl_study("qmc", family={"name": "bowl", "tikhonov": AXIS, "jacobian": AXIS})
    table["reservoir"] = {"input_scale": 0.25, "bias_scale": 0.8, "spectral_radius": 0.35}
    table["ensemble"] |= {"reservoirs": members}
    table["search"] |= {"strategy": strategy} | search
    return table


@pytest.mark.parametrize(
    ("strategy", "search"), [("race", {"survey": True}), ("optuna", {"trials": 12})]
)
def test_guesses_save_rounds_and_leave_no_trace_in_the_store(strategy, search, tmp_path):
    table, runs, rounds = bowl(strategy, **search), [], []
    for name, workers, guessing in ("alone", 1, True), ("idle", 60, False), ("guessing", 60, True):
        pools = []
        store = search_inline(
            table, tmp_path / name, Bowl, pool=Rounds.of(workers, pools), guessing=guessing
        )
        runs.append(finished(store))
        rounds.append(pools[0].rounds)
    assert_same_numbers(runs[0], runs[1])
    assert_same_numbers(runs[0], runs[2])
    assert rounds[2] < 0.75 * rounds[1]


def test_the_line_of_succession_goes_on_to_points_with_more_failures():
    config, source = open_source(load_config(bowl("race")))
    store = MemoryStore(config, new_manifest(config, source))
    standing = RaceTable(store, Evidence(store), grid_points(config, config.family[0])[:5])
    standing.failures[:], standing.forecast_members[:] = [3, 1, 2, 1, 9], [3, 3, 3, 6, 12]
    assert standing.successors(4).tolist() == [3, 1, 2, 0]
    assert standing.successors(64).tolist() == [3, 1, 2, 0, 4]


@pytest.mark.parametrize(("train_steps", "tasks"), [(1000, 4), (200_000, 2)])
def test_a_second_task_waits_behind_a_short_one_only(train_steps, tasks, tmp_path):
    class Counting(Rounds):
        def wait(self, timeout):
            queued.append(len(self.queue))
            return super().wait(timeout)

    table, queued = bowl("race", members=2), []
    table["family"] = [{"name": "bowl", "tikhonov": AXIS, "jacobian": 0.1}]
    table["ensemble"] |= {"train_steps": train_steps}
    search_inline(table, tmp_path, Bowl, pool=Counting.of(2, []))
    assert queued[0] == tasks


def test_idle_workers_split_a_members_matrices_and_share_them_once_made(tmp_path):
    table = small(family=[{"tikhonov": {"log10": [-9, -2], "step": 1}, "noise": [1e-5, 1e-3]}])
    table["ensemble"] |= {"reservoirs": 1, "training_sets": 1, "climate_steps": 200}
    table |= {"search": {"strategy": "race"}, "resources": {"cache_dir": str(tmp_path / "cache")}}
    pools = []
    store = search_inline(table, tmp_path / "run", pool=Rounds.of(6, pools), run_id="0")
    first, second = pools[0].history[:2]
    assert sorted(task.units[0].point.noise for task in first) == [1e-5, 1e-3]
    assert len(second) == 6 and store.manifest.effort.matrices == 2


def test_a_tolerance_stops_separating_near_equals_but_not_a_clearly_better_point(tmp_path):
    luck = np.random.default_rng(0).integers(-3, 4, (9, 24))
    points = {10.0**-i: (500 + luck[i], []) for i in range(8)}
    exact, tolerant = (
        scripted(tmp_path / str(share), points, "race", tolerance=share) for share in (0, 0.03)
    )
    assert tolerant.summary.forecasts.sum() < 0.6 * exact.summary.forecasts.sum()
    reasons = tolerant.summary.dropped.dropna()
    assert reasons.str.startswith("statistical").sum() == 7
    times = reasons.str.extract(r"valid time (\S+) against the leader's (\S+),").astype(float)
    says_ahead = reasons.str.contains("less than 3% ahead")
    assert says_ahead.any() and not says_ahead[times[0] < times[1]].any()
    late = np.full(24, 560)  # it starts behind, on the first members that a race meets
    late[Evidence(read_store(exact.path)).order[:2]] = 440
    run = scripted(tmp_path / "late", points | {1e-9: (late, [])}, "race", tolerance=0.03)
    assert run.winners.tikhonov[0] == 1e-9


def test_a_family_that_is_never_stable_spares_its_forecasts_but_misses_no_stable_run(tmp_path):
    points = {10.0**-i: (100 + 50 * i, range(96)) for i in range(8)}
    run = scripted(tmp_path / "never", points, "race", reservoirs=96)
    assert run.winners.tikhonov[0] == 1e-7
    assert (run.summary.climate_runs == 96).all()
    assert run.summary.forecasts.sum() < 2 * 96 * 9
    last = Evidence(read_store(run.path)).order[-1]
    points[1.0] = 100, set(range(96)) - {last}
    assert scripted(tmp_path / "once", points, "race", reservoirs=96).winners.tikhonov[0] == 1


def test_a_tolerance_gives_up_such_a_family_unless_its_leader_has_a_stable_run(tmp_path):
    points = {10.0**-i: (100 + 50 * i, range(96)) for i in range(8)}
    run = scripted(tmp_path / "never", points, "race", reservoirs=96, tolerance=0.01)
    assert run.winners.tikhonov[0] == 1e-7
    assert sorted(run.summary.climate_runs) == [24] * 7 + [96]
    assert run.summary.dropped.str.startswith("statistical: no stable run on 24").sum() == 7
    late = Evidence(read_store(run.path)).order[-2:]
    points |= {1e-7: (450, set(range(96)) - {late[0]}), 1.0: (100, set(range(96)) - {*late})}
    run = scripted(tmp_path / "late", points, "race", reservoirs=96, tolerance=0.01)
    assert run.winners.tikhonov[0] == 1


@pytest.mark.parametrize("tolerance", [0, 0.05])
def test_many_points_are_judged_at_once_as_each_is_alone(tolerance, tmp_path):
    rng = np.random.default_rng(0)
    points = {10.0**-i: (rng.integers(400, 500, 24) + 8 * i, []) for i in range(16)}
    store = read_store(scripted(tmp_path, points, "grid", tolerance=tolerance).path)
    evidence = Evidence(store)
    candidates = [Candidate(store, p) for p in grid_points(store.config, store.config.family[0])]
    for _ in range(4):
        for candidate in candidates:
            evidence.learn(candidate, evidence.ask_forecasts(candidate))
        met, leader = evidence.order[: candidates[0].forecast_members], candidates[10]
        steps = np.array([c.scores.valid_steps[met] for c in candidates])
        together = evidence.trail(steps, np.array([c.skill.steps for c in candidates]), leader)
        assert list(together) == [bool(evidence.shorter_lived(c, leader)) for c in candidates]
        assert 0 < together.sum() < len(candidates)


@pytest.fixture(scope="module")
def surveyed(tmp_path_factory):
    return finished(
        search_inline(bowl("race", 12, survey=True), tmp_path_factory.mktemp("s"), Bowl)
    )


def test_a_survey_estimates_every_point_from_runs_along_the_edge(surveyed):
    rows = surveyed.summary
    place = 1 + np.log10(rows.tikhonov.to_numpy()) / 10
    truth = (place[:, None] > Bowl.EDGE - 0.02 * np.arange(12)).mean(axis=1)
    assert np.abs(rows.survey_stable_fraction - truth).mean() < 0.04
    low, high = rows.survey_stable_fraction_low, rows.survey_stable_fraction_high
    assert np.mean((low - 0.01 <= truth) & (truth <= high + 0.01)) > 0.9 > (high - low).mean() * 4
    on_edge = (truth > 0) & (truth < 1)
    assert rows.survey_members[on_edge].mean() > 4 * rows.survey_members[~on_edge].mean()
    assert rows.climate_runs.sum() < 12 * len(rows) / 4
    assert rows.stable_fraction[~rows.complete].isna().all()
    assert surveyed.winners.survey_stable_fraction[0] == 1


def test_a_surveyed_map_is_whole_and_marks_the_measured_cells(surveyed):
    store = read_store(surveyed.path)
    rows = read_summary(store)
    axes, times = landscapes.landscape(rows, leaders(store, rows)[0], "steps").figure.axes[:2]
    table, (cells, outlines) = surveyed.summary, times.collections
    assert [path.get_extents().width for path in cells.get_paths()] == [1] * len(rows)
    assert len(outlines.get_paths()) == table.complete.sum() < len(rows)
    assert list(axes.collections[0].get_array()) == list(table.survey_stable_fraction)
    (dots,) = (line for line in axes.lines if line.get_marker() == "o")
    assert len(dots.get_xdata()) == ((table.survey_members > 0) | table.complete).sum() < len(rows)


def test_one_points_belief_is_the_exact_posteriors():
    chart = StabilityMap(np.zeros((1, 1)))
    chart.learn(np.zeros(10, int), np.array([1.0] * 7 + [0.0] * 3))
    from scipy.stats import norm

    f = np.linspace(-6, 6, 4001)
    weights = norm.pdf(f, 0, 6) * norm.cdf(f) ** 7 * norm.sf(f) ** 3
    assert chart.belief().chance[0] == pytest.approx(
        np.average(norm.cdf(f), weights=weights), abs=0.01
    )


def test_a_lean_confirmation_has_half_the_members_and_tests_of_each_sets_own(tmp_path):
    table = small(search={"strategy": "race"}, family=[{"tikhonov": 1e-9, "lmnt": 1e-5}])
    table["ensemble"] |= {"reservoirs": 4, "training_sets": 4, "climate_steps": 100}
    table["system"] = {"kind": "lorenz63"}  # some coarse KS training sets forecast nothing at all
    whole = sweep.load(run_inline(table, tmp_path).folder).winners
    table["search"]["confirm"] = "lean"
    lean = sweep.load(run_inline(table, tmp_path).folder).winners
    assert (whole.confirmed_forecasts[0], lean.confirmed_forecasts[0]) == (16 * 7, 8 * 7)
    assert lean.confirmed_stable_fraction_low.notna().all()
    keys = ["reservoir", "training_set", "test"]
    both = pd.merge(
        *(pd.read_parquet(tmp_path / f"confirmation{end}/forecasts") for end in ("", "-lean")),
        on=keys,
    )
    same = (both.valid_steps_x == both.valid_steps_y).groupby(both.training_set).all()
    assert list(same) == [True, False, False, False]


@pytest.mark.parametrize("shape", [(20, 10), (2, 9), (5, 1), (3, 2)])
def test_a_lean_confirmation_meets_every_reservoir_and_training_set(shape):
    ensemble = dict(zip(("reservoirs", "training_sets"), shape, strict=True))
    config = load_config(small(ensemble=ensemble, search={"confirm": "lean"}))
    pairs = config.ensemble.pair(np.array(confirming_members(config)))
    assert tuple(len(set(levels)) for levels in pairs) == shape


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"search": {"strategy": "optuna", "survey": True}}, "search.survey: it maps a grid"),
        ({"search": {"tolerance": 2}}, "search.tolerance"),
        ({"search": {"confirm": "lean"}, "system": {"data": np.ones(9)}}, "needs equations"),
    ],
)
def test_a_search_key_that_does_not_apply_is_refused(changes, cause):
    with pytest.raises(sweep.InputError, match=cause):
        load_config(small(**changes))


def test_guesses_for_a_crowd_of_idle_workers_never_keep_the_driver_long_from_results(tmp_path):
    class Slow(Rounds):
        submitted = 0

        def submit(self, worker, task):
            self.submitted += 1
            super().submit(worker, task)

        def clock(self):
            return super().clock() + 0.002 * self.submitted

    table, pools = bowl("race", members=60), []
    table["family"] = [{"name": "bowl", "tikhonov": 0.1, "jacobian": 0.1}]
    search_inline(table, tmp_path, Bowl, pool=Slow.of(200, pools))
    assert 3 < len(pools[0].history[0]) <= 3 + 17  # the first round's members, and 30 ms of guesses
