"""A killed driver or worker costs time, and changes no number.

Each kill comes at a counted event, so these tests do not depend on the machine's speed.
"""

import contextlib
import itertools
import pickle

import numpy as np
import psutil
import pytest
import tomli_w

import sweep
from tests.compatibility.checks import assert_kept_once, datasets
from tests.disturbances import assert_counted_once, kill_while_saving
from tests.support import assert_same_numbers, run_inline, small

TIME = np.arange(400)
SERIES = np.sin(0.3 * TIME) + np.sin(0.11 * TIME) + np.random.default_rng(0).normal(0, 0.05, 400)
TRIALS = 12


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch, tracking_uri):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", tracking_uri)


@pytest.fixture(scope="module")
def undisturbed():
    return sweep.auto(SERIES, trials=TRIALS, workers=1, quiet=True)


def assert_same_model(found, wanted):
    assert found.settings == wanted.settings
    np.testing.assert_array_equal(found.forecast(SERIES, 50), wanted.forecast(SERIES, 50))
    np.testing.assert_array_equal(found.band(SERIES, 50), wanted.band(SERIES, 50))


def test_a_race_whose_driver_is_killed_resumes_with_nothing_lost_or_doubled(tmp_path):
    table = small(search={"strategy": "race"}, resources={"executor": "local"})
    (tmp_path / "race.toml").write_text(tomli_w.dumps(table))
    kill_while_saving("run", "race.toml", "--out", "run", "--workers", 2, parts=6)
    killed = sweep.load("run")
    saved = datasets(killed.path)
    whole = sweep.load(run_inline(table, tmp_path / "whole").folder)
    assert killed.status == "interrupted"
    assert 0 < len(killed.forecasts()) < len(whole.forecasts())

    resumed = sweep.load(run_inline(table, killed.path).folder)
    assert_kept_once(saved, datasets(resumed.path))
    assert_counted_once(resumed)
    assert_same_numbers(resumed, whole)


def test_a_killed_auto_is_finished_by_the_same_call_with_the_same_model(undisturbed):
    np.save("series.npy", SERIES)
    flags = "--trials", TRIALS, "--out", "run", "--workers", 1
    kill_while_saving("auto", "series.npy", *flags, parts=8)
    killed = sweep.load("run")
    saved = datasets(killed.path)
    assert killed.status == "interrupted"

    model = sweep.auto("series.npy", trials=TRIALS, out="run", workers=1, quiet=True)
    resumed = sweep.load("run")
    assert 0 < len(saved["forecasts"]) < len(resumed.forecasts())
    assert_kept_once(saved, datasets(resumed.path))
    assert_counted_once(resumed)
    assert_same_model(model, undisturbed)


def test_auto_replaces_killed_children_and_gives_the_same_model(undisturbed, monkeypatch):
    others = set(psutil.Process().children())
    answers = itertools.count(1)
    killed = []
    read_answer = pickle.load

    def kill_all_at_the_tenth_answer(pipe):
        answer = read_answer(pipe)
        if next(answers) == 10:
            killed.extend(set(psutil.Process().children()) - others)
            for child in killed:
                with contextlib.suppress(psutil.NoSuchProcess):
                    child.kill()
        return answer

    monkeypatch.setattr(pickle, "load", kill_all_at_the_tenth_answer)
    model = sweep.auto(SERIES, trials=TRIALS, workers=2, quiet=True)
    assert len(killed) == 2
    assert set(psutil.Process().children()) <= others
    assert_same_model(model, undisturbed)
