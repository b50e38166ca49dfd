"""What `auto` judges is what it hands over, also where the search sees only the latest rows."""

import numpy as np
import pytest

import sweep
from core.systems.base import simulate
from core.systems.lorenz63 import Lorenz63
from sweep.automatic import search_plan
from sweep.experiment.row_ranges import RowRange
from sweep.worker.evaluator import Evaluator

HORIZON = 10


def henon(rows, a=1.4):
    xs = [0.1, 0.1]
    for _ in range(rows + 100):
        xs.append(1 - a * xs[-1] ** 2 + 0.3 * xs[-2])
    return np.array(xs[-rows:])


def auto(known):
    return sweep.auto(known, horizon=HORIZON, trials=12, workers=1, quiet=True)


def judged_and_true_errors(model, fresh):
    """Give the verdict's error, and that of forecasts of `fresh`, both in standard deviations."""
    misses = [
        model.forecast(fresh[:start], HORIZON)[:, 0] - fresh[start : start + HORIZON]
        for start in range(300, len(fresh) - HORIZON, 20)
    ]
    true = np.sqrt(np.mean(np.square(misses))) / fresh.std()
    return model.settings["held_out_errors"]["this model"], true


def test_an_early_outlier_harms_neither_the_verdict_nor_the_model():
    known, fresh = np.split(henon(32_000), [30_000])
    known[1000] = 10
    judged, true = judged_and_true_errors(auto(known), fresh)
    assert true < 0.01 and judged / 3 < true < 3 * judged


@pytest.fixture
def short_search(monkeypatch):
    """Let the search train on 1,500 rows, so that 4,000 are many."""
    monkeypatch.setattr(search_plan, "MOST_ROWS", 1500)


def test_sound_rows_that_the_search_never_saw_are_trained_on(short_search):
    known, fresh = np.split(henon(6000), [4000])
    model = auto(known)
    judged, true = judged_and_true_errors(model, fresh)
    assert model.settings["train_steps"] == len(known) - model.settings["sync_steps"] - 1
    assert judged / 3 < true < 3 * judged


def test_early_rows_of_another_regime_are_left_out(short_search):
    known, fresh = np.split(henon(6000), [4000])
    known[:400] = henon(400, a=1.2)
    model = auto(known)
    judged, true = judged_and_true_errors(model, fresh)
    assert true < 0.01 and judged / 3 < true < 3 * judged
    assert "Only the latest 1,500 rows are trained on" in model.verdict


def test_a_fault_in_the_held_out_rows_does_not_reach_the_model():
    known, fresh = np.split(henon(4000), [2000])
    known[-3:] = -1.2  # a sensor that sticks, within the usual range
    model = auto(known)
    judged, true = judged_and_true_errors(model, fresh)
    assert true < 0.01 and true < 3 * judged
    assert "The held-out rows are not trained on" in model.verdict


@pytest.mark.parametrize("place", [0, 1])
def test_a_committee_member_is_left_out_if_its_judged_training_fails(place, monkeypatch):
    series = simulate(Lorenz63(), [np.random.default_rng(0)], 800)[0]
    options = {"trials": 8, "horizon": 20, "workers": 1, "quiet": True}
    whole = sweep.auto(series, **options).settings["committee"]
    readout = Evaluator.readout

    def failing(self, member, point):
        is_judged = member.training_set is RowRange.BEFORE_HELD_OUT
        fails = is_judged and dict(point.changes).items() <= whole[place].items()
        return readout(self, member, point) + fails

    monkeypatch.setattr(Evaluator, "readout", failing)
    model = sweep.auto(series, **options)
    assert model.settings["committee"] == whole[:place] + whole[place + 1 :]
    assert model.settings["held_out_errors"]["this model"] < 0.1
