"""Every sampler does what its name says, through the study's own ask, prune and tell."""

import importlib.util
import typing

import numpy as np
import optuna
import pytest
from optuna.storages.journal import JournalFileBackend, JournalStorage

from sweep.config.schema import Sampler
from sweep.results.selection import winners
from sweep.search.samplers import SAMPLERS, STARTUP
from tests.searching import BOWL, Bowl, bowl_place, bowl_study, search_inline

needs_torch = pytest.mark.skipif(not importlib.util.find_spec("torch"), reason="gp needs torch")
LEARNERS = ["tpe", "cmaes", "nsga2", pytest.param("gp", marks=needs_torch)]
ALL = ["random", "qmc", *LEARNERS]


def trials_in(folder):
    storage = JournalStorage(JournalFileBackend(str(folder / "optuna.jsonl")))
    return optuna.load_study(study_name="bowl", storage=storage).trials


def searched(folder, *arguments, **options):
    search_inline(bowl_study(*arguments, **options), folder, Bowl)
    return trials_in(folder)


def places(trials):
    return np.array([bowl_place(trial.params) for trial in trials])


@pytest.fixture(scope="module")
def by_chance(tmp_path_factory):
    """Random search's stores, by seed."""
    tables = [bowl_study("random", seed) for seed in range(3)]
    return [search_inline(table, tmp_path_factory.mktemp("random"), Bowl) for table in tables]


def best(store):
    return store.objective.merit(store.scores[winners(store)["bowl"].id])


def test_the_configs_samplers_are_those_that_exist():
    assert set(typing.get_args(Sampler)) == set(SAMPLERS)


@pytest.mark.parametrize("sampler", LEARNERS)
def test_a_sampler_learns_from_pruned_trials_and_keeps_to_stable_points(
    tmp_path, by_chance, sampler
):
    gains, late = [], []
    for seed, chance in enumerate(by_chance):
        store = search_inline(bowl_study(sampler, seed), tmp_path / str(seed), Bowl)
        trials = trials_in(store.folder)
        assert np.mean([trial.state.name == "PRUNED" for trial in trials]) > 0.5
        assert best(store)[0] == 6
        gains.append(best(store)[1] / best(chance)[1])
        late += list(places(trials[-20:]))
    assert np.mean(gains) > 1.15
    # Random points lie 0.85 from the peak. A search blind to instability ends at the peak itself.
    assert np.median(np.linalg.norm(late - Bowl.PEAK, axis=1)) < 0.65
    assert np.median(late, axis=0)[0] > Bowl.EDGE - 0.05


@pytest.mark.parametrize("sampler", ALL)
def test_a_resumed_study_proposes_what_an_undisturbed_one_does_and_pickles_nothing(
    tmp_path, sampler
):
    count = STARTUP + (3 if sampler == "gp" else 14)
    whole = searched(tmp_path / "whole", sampler, trials=count)
    searched(tmp_path / "parts", sampler, trials=STARTUP + 2)
    resumed = searched(tmp_path / "parts", sampler, trials=count)
    assert [trial.params for trial in resumed] == [trial.params for trial in whole]
    assert len({str(trial.params) for trial in whole}) > 0.9 * count
    stored = {key.partition(":")[0] for trial in whole for key in trial.system_attrs}
    assert stored == {"constraints"}


def test_every_sampler_and_every_seed_has_trials_of_its_own(tmp_path):
    cases = [(name, seed) for name in SAMPLERS if name != "gp" for seed in (0, 1)]
    drawn = [searched(tmp_path / str(case), *case, trials=3) for case in cases]
    assert len({str(trial.params) for trials in drawn for trial in trials}) == 3 * len(cases)


def test_qmc_puts_one_of_sixteen_trials_in_each_sixteenth_of_every_range(tmp_path):
    cells = (16 * places(searched(tmp_path, "qmc", trials=16, parallel=3))).astype(int)
    assert (np.sort(cells, axis=0) == np.arange(16)[:, None]).all()


@pytest.mark.parametrize("sampler", ALL)
def test_a_sampler_takes_grids_words_and_whole_numbers_on_several_lanes(tmp_path, sampler):
    family = BOWL | {"lmnt": [0, 1e-6, 1e-3], "lmnt_samples": ["mean", 20]}
    family |= {"lmnt_steps": {"linear": [1, 5]}}
    family["reservoir"] = family["reservoir"] | {"nodes": {"log10": [1, 2]}}
    trials = searched(tmp_path, sampler, family=family, trials=STARTUP + 12, parallel=3)
    tried = [trial.user_attrs["parameters"] for trial in trials]
    assert {values["lmnt"] for values in tried} == {0, 1e-6, 1e-3}
    assert {values["lmnt_samples"] for values in tried} == {"mean", 20}
    assert {1, 5} < {values["lmnt_steps"] for values in tried} <= {1, 2, 3, 4, 5}
    assert all(
        isinstance(values["nodes"], int) and 10 <= values["nodes"] <= 100 for values in tried
    )


def test_a_trial_with_no_climate_run_is_not_told_as_feasible(by_chance):
    store, kinds = by_chance[0], set()
    for trial in trials_in(store.folder):
        scores = store.scores[trial.user_attrs["point"]]
        runs = scores.stable[scores.done[1]]
        kinds.add(kind := "stable" if runs.size and runs.all() else runs.size and "unstable")
        assert (max(trial.constraints.values()) <= 0) == (kind == "stable")
        assert ("unstable_fraction" in trial.constraints) == bool(runs.size)
    assert kinds == {"stable", "unstable", 0}


@pytest.mark.parametrize("parallel", [1, 3])
@pytest.mark.parametrize("sampler", ALL)
def test_a_winner_that_is_proposed_again_is_complete_again(tmp_path, sampler, parallel):
    family = {"name": "bowl", "tikhonov": [1e-5, 1e-1], "jacobian": 1e-3}
    trials = searched(tmp_path, sampler, family=family, trials=STARTUP + 8, parallel=parallel)
    again = [trial for trial in trials if trial.params == {"tikhonov_index": 0}]
    assert len(again) > 2 and {(t.state.name, t.value) for t in again} == {
        ("COMPLETE", again[0].value)
    }
