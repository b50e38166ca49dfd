import itertools
import json
from unittest import mock

import optuna
import pandas as pd
import pytest
from optuna.storages.journal import JournalFileBackend, JournalStorage

import sweep
from sweep.config.schema import Ensemble
from sweep.driver import follow_up
from sweep.driver import run as driver
from sweep.experiment.members import member_order
from sweep.results.folder import read_store
from sweep.results.selection import winners
from tests.support import run_inline, small

GRID = {"tikhonov": {"log10": [-9, -3], "step": 3}, "lmnt": {"log10": [-5, 0], "step": 1}}
FAMILIES = [
    {"name": "some-stable", **GRID},
    {"name": "none-fully-stable", "tikhonov": 1e-9, "lmnt": {"log10": [-9, -4], "step": 1}},
]
CONTINUOUS = {"name": "lmnt", "tikhonov": {"log10": [-10, -4]}, "lmnt": {"log10": [-4, 0]}}


def sweep_of(strategy, families=FAMILIES, seed=0, **search):
    table = small(
        family=families, seed=seed, search={"strategy": strategy, "confirm": False} | search
    )
    table["ensemble"] |= {"reservoirs": 6, "climate_steps": 400}
    return table


def stop_after(ticks):
    remaining = iter(range(ticks))

    def watch():
        if next(remaining, None) is None:
            raise KeyboardInterrupt

    return watch


def study_in(folder, name="lmnt"):
    storage = JournalStorage(JournalFileBackend(str(folder / "optuna.jsonl")))
    return optuna.load_study(study_name=name, storage=storage)


@pytest.fixture(scope="module")
def race(tmp_path_factory):
    return sweep.load(run_inline(sweep_of("race"), tmp_path_factory.mktemp("race")).folder)


@pytest.mark.parametrize("seed", range(3))
def test_a_race_finds_the_grids_winners_with_less_work(tmp_path, seed):
    grid, race = (
        sweep.load(run_inline(sweep_of(name, seed=seed), tmp_path / name).folder)
        for name in ("grid", "race")
    )
    for figure in ("stable", "valid_time"):
        assert list(race.winners[figure]) == list(grid.winners[figure])
    assert race.summary.forecasts.sum() < 0.8 * grid.summary.forecasts.sum()
    assert grid.winners.stable_fraction[1] < 1
    assert race.summary.climate_runs.sum() < 0.6 * grid.summary.climate_runs.sum()


def test_a_dropped_point_keeps_its_partial_figures_and_its_reason(race):
    partial = race.summary[~race.summary.complete]
    assert len(partial) > 10
    assert set(partial.dropped.str.partition(": ")[0]) == {"certain", "statistical"}
    rows = race.forecasts().groupby("point").valid_time
    assert list(partial.forecasts) == list(rows.size()[partial.point])
    assert list(partial.valid_time) == pytest.approx(list(rows.median()[partial.point]))
    assert not partial.best.any()
    assert race.winners.complete.all() and race.winners.dropped.isna().all()


def test_a_race_interrupted_on_three_workers_ends_like_an_undisturbed_one(tmp_path, race):
    for ticks in (5, 25):
        with pytest.raises(KeyboardInterrupt):
            run_inline(sweep_of("race"), tmp_path, workers=3, watch=stop_after(ticks))
    resumed = sweep.load(run_inline(sweep_of("race"), tmp_path, workers=2).folder)
    pd.testing.assert_frame_equal(resumed.summary, race.summary, check_exact=True)
    pd.testing.assert_frame_equal(resumed.climate(), race.climate(), check_exact=True)


def test_winners_are_confirmed_on_other_seeds_unless_turned_off(tmp_path, race):
    table = sweep_of("race")
    del table["search"]["confirm"]
    run = sweep.load(run_inline(table, tmp_path).folder)
    assert list(run.winners.confirmed_forecasts) == list(run.winners.forecasts)
    winner = run.winners.iloc[0]
    fresh = pd.read_parquet(tmp_path / "confirmation/climate").query("point == @winner.point")
    assert winner.confirmed_map_error_mean == fresh.map_error_mean.median() != winner.map_error_mean
    assert f"confirmed on fresh seeds {winner.confirmed_stable:.0f}/36" in " ".join(
        repr(run).split()
    )
    assert race.summary.confirmed_valid_time.isna().all()


def test_a_run_stopped_in_confirmation_says_that_its_search_is_done(tmp_path, monkeypatch):
    def watch():
        if confirmation.call_count == 2 and next(calls) == 7:  # of both families
            raise KeyboardInterrupt

    calls, confirmation = itertools.count(), mock.Mock(wraps=follow_up.confirmation)
    monkeypatch.setattr(follow_up, "confirmation", confirmation)
    monkeypatch.setattr(driver, "_REFRESH_SECONDS", 0)
    with pytest.raises(KeyboardInterrupt):
        run_inline(small(search={"strategy": "race"}), tmp_path, watch=watch)
    assert "Its search is done" in repr(sweep.load(tmp_path))
    effort = read_store(tmp_path).manifest.effort
    assert 0 < effort.confirmation_seconds < effort.wall_seconds


def test_a_near_copy_of_the_winner_is_tied_and_a_poor_point_is_not(tmp_path):
    family = {"name": "f", "tikhonov": [1e-9, 1.0001e-9], "lmnt": [1e-9, 1e-1]}
    summary = sweep.load(run_inline(sweep_of("grid", [family]), tmp_path).folder).summary
    assert list(summary.tied) == list((summary.lmnt == 1e-1) & ~summary.best)


@pytest.mark.parametrize("shape", [(20, 10), (1, 4), (5, 1), (4, 6)])
def test_the_member_order_meets_every_member_once_and_reservoirs_in_turn(shape):
    order = member_order(0, Ensemble(reservoirs=shape[0], training_sets=shape[1]))
    assert sorted(order) == list(range(shape[0] * shape[1]))
    assert len({member // shape[1] for member in order[: shape[0]]}) == shape[0]


def test_a_resumed_study_ends_with_exactly_its_trials_and_repeats_none(tmp_path):
    table = sweep_of("optuna", [CONTINUOUS], trials=24)
    for ticks in (20, 60):
        with pytest.raises(KeyboardInterrupt):
            run_inline(table, tmp_path, workers=2, watch=stop_after(ticks))
    with (tmp_path / "optuna.jsonl").open("a") as journal:
        journal.write('{"op_code": 4, "wor')
    store = run_inline(table, tmp_path, workers=2)
    study = study_in(tmp_path)
    assert {trial.state.name for trial in study.trials} == {"COMPLETE", "PRUNED"}
    assert len({json.dumps(trial.params) for trial in study.trials}) == len(study.trials) == 24
    assert study.best_trial.user_attrs["point"] == winners(store)["lmnt"].id
    assert sorted(sweep.load(tmp_path).summary.trial) == list(range(24))


def test_changing_only_beta_never_prepares_a_cached_member_again(tmp_path):
    store = run_inline(sweep_of("optuna", [CONTINUOUS], trials=15), tmp_path)
    assert store.manifest.effort.matrices == 2 * 12  # a Gram and an LMNT matrix a member


def test_a_study_gets_the_same_numbers_with_no_memory_to_spare(tmp_path):
    table = sweep_of("optuna", [CONTINUOUS], trials=4, parallel=1)
    roomy, tight = (run_inline(table, tmp_path / str(size), memory=size) for size in (1e9, 0))
    assert tight.manifest.effort.matrices > roomy.manifest.effort.matrices
    roomy, tight = sweep.load(roomy.folder), sweep.load(tight.folder)
    pd.testing.assert_frame_equal(roomy.summary, tight.summary, check_exact=True)


def test_a_study_sweeps_k_grids_and_reservoir_parameters(tmp_path):
    family = {
        "name": "lmnt",
        "tikhonov": {"log10": [-9, -5], "step": 2, "zero": True},
        "lmnt": {"log10": [-3, -1]},
        "lmnt_steps": {"linear": [1, 5]},
        "lmnt_samples": ["mean", 20],
        "reservoir": {"nodes": {"log10": [1.3, 1.7]}, "leak_rate": {"linear": [0.5, 1]}},
    }
    table = small(family=[family, {"name": "fixed"}], search={"strategy": "optuna", "trials": 6})
    table["search"] |= {"confirm": False}
    summary = sweep.load(run_inline(table, tmp_path).folder).summary
    tried = summary[summary.family == "lmnt"]
    assert len(tried) == 6 and len(summary) == 7
    assert {0, 1e-5} < set(tried.tikhonov) <= {0, 1e-9, 1e-7, 1e-5}
    assert min(tried[key].nunique() for key in ("lmnt_steps", "nodes", "leak_rate")) > 1


def test_changed_ranges_start_a_second_study_and_keep_the_first(tmp_path):
    run_inline(sweep_of("optuna", [CONTINUOUS], trials=2), tmp_path)
    first = sweep.load(tmp_path).summary
    run_inline(sweep_of("optuna", [CONTINUOUS | {"noise": 1e-3}], trials=3), tmp_path)
    assert list(sweep.load(tmp_path).summary.noise) == [1e-3] * 3
    assert len(study_in(tmp_path, "lmnt (2)").trials) == 3
    run_inline(sweep_of("optuna", [CONTINUOUS], trials=2), tmp_path)
    pd.testing.assert_frame_equal(sweep.load(tmp_path).summary, first)
