"""`seconds` holds for the whole call. The clock is a fake, which only training moves."""

import logging
import time

import numpy as np
import pytest

import sweep
from core.kernels import open_loop
from core.systems.base import simulate
from core.systems.lorenz63 import Lorenz63
from sweep.automatic import character
from sweep.driver.outputs import FolderOutputs
from sweep.worker.evaluator import Evaluator

LONG = simulate(Lorenz63(), [np.random.default_rng(0)], 40_000)[0][:, 0]
SHORT = LONG[:1500]


class Clock:
    """Each training takes `row_seconds` a row, and nothing else takes any time."""

    def __init__(self, monkeypatch):
        self.now = 0.0
        self.row_seconds = 0.0
        self._trained = set()
        plain = Evaluator.readout

        def readout(evaluator, member, point):
            rows = evaluator.training(member).train_steps
            if (member, rows) not in self._trained:
                self._trained.add((member, rows))
                self.now += self.row_seconds * rows
            return plain(evaluator, member, point)

        monkeypatch.setattr(Evaluator, "readout", readout)
        monkeypatch.setattr(time, "monotonic", lambda: self.now)
        monkeypatch.setattr(time, "perf_counter", lambda: self.now)


@pytest.fixture
def clock(monkeypatch, caplog):
    caplog.set_level(logging.WARNING, "sweep")
    auto(SHORT, trials=1)  # so that the kernels are there
    return Clock(monkeypatch)


def auto(data, **options):
    return sweep.auto(data, **{"trials": 100, "workers": 1, "quiet": True} | options)


def test_on_many_rows_the_committee_shrinks_to_keep_the_time(clock, caplog):
    clock.row_seconds = 5e-5
    model = auto(LONG, seconds=16)
    assert 8 < clock.now < 24 and "cannot be kept" not in caplog.text
    assert "There was time" in model.verdict
    assert np.abs(model.forecast(LONG[:-20], 20)[:, 0] - LONG[-20:]).max() < 0.1


def test_the_search_leaves_time_for_the_committee_on_a_slow_machine(clock):
    clock.row_seconds = 1e-3
    model = auto(SHORT, seconds=60)
    assert 30 < clock.now < 90
    assert "its best so far" in model.verdict and len(model.settings["committee"]) >= 3


def test_time_to_spare_changes_nothing(clock):
    clock.row_seconds = 1e-5
    limited, free = auto(SHORT, trials=6, seconds=600), auto(SHORT, trials=6)
    assert limited.settings == free.settings
    assert np.array_equal(limited.forecast(SHORT, 20), free.forecast(SHORT, 20))


def test_with_a_folder_the_outputs_count_too(clock, monkeypatch, tmp_path, caplog):
    def publish(self, check):
        clock.now += 6

    monkeypatch.setattr(FolderOutputs, "start_tracking", lambda self: None)
    monkeypatch.setattr(FolderOutputs, "publish", publish)
    clock.row_seconds = 2e-4
    auto(SHORT, seconds=10, out=tmp_path / "run")
    assert clock.now < 15 and "cannot be kept" not in caplog.text
    auto(SHORT, seconds=2, out=tmp_path / "brief")
    assert "seconds = 2 cannot be kept" in caplog.text and "the report and MLflow" in caplog.text


def test_it_says_before_the_search_that_the_least_does_not_fit(clock, monkeypatch, caplog):
    def run(evaluator, task):
        raise KeyboardInterrupt

    monkeypatch.setattr(Evaluator, "run", run)
    with pytest.raises(KeyboardInterrupt):
        auto(LONG, seconds=0.1)
    assert "seconds = 0.1 cannot be kept" in caplog.text and "one trial" in caplog.text


def test_it_says_that_a_first_run_has_to_compile(clock, monkeypatch, caplog):
    def never_compiled():
        pass

    monkeypatch.setattr(open_loop, "drive", open_loop.kernel(never_compiled))
    monkeypatch.setattr(character, "run_pilot", lambda rows, space: pytest.fail(caplog.text))
    with pytest.raises(pytest.fail.Exception, match="compiling the kernels on a first run"):
        auto(SHORT, seconds=5)
