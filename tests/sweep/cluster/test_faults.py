"""Kills, signals, torn files, full disks and failing work."""

import errno
import os
import signal

import pytest

import sweep
from sweep.cluster.executors.base import ATTEMPTS, Failure
from sweep.cluster.executors.inline import InlinePool
from sweep.config.loading import load_config
from sweep.data.opening import open_source
from sweep.driver import run as driver
from sweep.experiment.costs import Costs
from sweep.results.folder import write_store
from sweep.worker.evaluator import Evaluator
from tests import disturbances
from tests.cluster import free_port, kill_tree, until
from tests.support import assert_same_numbers, command, run_inline, small


@pytest.mark.slow
def test_a_race_survives_sigkill_sigterm_and_a_dead_mlflow(tmp_path):
    table, run = disturbances.lasting("race", reservoirs=50), tmp_path / "run"
    options = "--workers", "1", "--tracking-uri", f"http://127.0.0.1:{free_port()}"
    process = disturbances.start(table, tmp_path, *options)
    try:
        stored = until(lambda: disturbances.stored_units(run))
        second = command("run", "sweep.toml", "--out", "run", cwd=tmp_path)
        assert second.returncode == 2 and "another sweep is running" in second.stderr
        assert disturbances.kill_driver(process) == []
        assert sweep.load(run).status == "interrupted" and disturbances.stored_units(run) >= stored

        process = disturbances.start(table, tmp_path, *options)
        until(lambda: "is unavailable" in (tmp_path / "output").read_text())
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 128 + signal.SIGTERM
    finally:
        kill_tree(process)
    output = (tmp_path / "output").read_text()
    assert "sweep run sweep.toml --out run" in output and output.count("is unavailable") == 1
    resumed = sweep.load(run_inline(table, run).folder)
    disturbances.assert_counted_once(resumed)
    assert_same_numbers(resumed, sweep.load(run_inline(table, tmp_path / "whole").folder))


def test_a_torn_file_is_set_aside_and_its_work_redone(tmp_path):
    whole = sweep.load(run_inline(small(), tmp_path / "whole").folder)
    run_inline(small(), tmp_path / "torn")
    part = next((tmp_path / "torn").glob("climate/part-*"))
    part.write_bytes(part.read_bytes()[:-20])
    assert_same_numbers(sweep.load(run_inline(small(), tmp_path / "torn").folder), whole)
    assert part.with_name(f"_torn-{part.name}").exists()


def test_a_full_disk_leaves_finished_results_as_they_were(tmp_path, monkeypatch):
    before = sweep.load(run_inline(small(family=small()["family"][:1]), tmp_path).folder).climate()

    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with pytest.raises(sweep.RunError, match="No space left"):
        run_inline(small(), tmp_path, watch=lambda: monkeypatch.setattr(os, "fsync", full))
    monkeypatch.undo()
    assert sweep.load(tmp_path).climate().equals(before)
    assert sweep.load(run_inline(small(), tmp_path).folder).summary["complete"].all()


class Crashing(InlinePool):
    """Its worker dies on one reservoir, every time."""

    def wait(self, timeout):
        if self.queue[0][1].member.reservoir != 1:
            return super().wait(timeout)
        self.queue.clear()
        return [(0, Failure("MemoryError: too large"))]


class Stalled(InlinePool):
    """Its first worker takes tasks and never answers."""

    now = 0.0

    def __init__(self, evaluators):
        super().__init__(evaluators)
        self.clock = lambda: self.now

    def submit(self, worker, task):
        if worker:
            super().submit(worker, task)

    def wait(self, timeout):
        self.now += timeout
        assert self.now < 120
        return super().wait(timeout) if self.queue else []


def search_on(kind, workers, folder):
    config, source = open_source(load_config(small()))
    pool = kind([Evaluator(config, source) for _ in range(workers)])
    costs = Costs(config, source.space)
    with write_store(folder, config, driver.new_manifest(config, source)) as store:
        strategy = driver.open_strategy(store)
        driver.search(store, strategy, pool, costs, lambda: None, quiet=True, started=0)
    return store


def test_work_that_keeps_failing_ends_the_run_with_its_cause(tmp_path):
    with pytest.raises(sweep.RunError, match=f"reservoir 1 .* {ATTEMPTS} times.*too large"):
        search_on(Crashing, 1, tmp_path)


def test_a_stalled_worker_does_not_hold_up_the_end(tmp_path):
    store = search_on(Stalled, 2, tmp_path)
    assert all(store.scores[point].complete for point in store.entries)
