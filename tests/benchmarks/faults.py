"""The full fault drills: disturbed clusters, and drivers killed at seeded random moments."""

import contextlib
import tempfile
import time
from pathlib import Path

import numpy as np
import optuna

import sweep
from sweep.store.folder import read_store
from tests import drills
from tests.cluster import Cluster, kill_tree, until
from tests.support import assert_same_numbers, run_inline


def nodes():
    table = drills.lasting(reservoirs=40)
    with tempfile.TemporaryDirectory() as scratch, contextlib.closing(Cluster(scratch)) as cluster:
        local = sweep.load(run_inline(table, Path(scratch, "local")).folder)
        _, second = cluster.add_node(), cluster.add_node()

        def add_node():
            node = cluster.add_node()
            until(lambda: cluster.actors(node))

        disturbances = {
            "undisturbed": lambda: None,
            "actor killed": lambda: cluster.actors(second)[0].kill(),
            "node killed": lambda: kill_tree(second),
            "node added": add_node,
        }
        for name, disturb in disturbances.items():
            folder = Path(scratch, name)
            options = "--address", cluster.address, "--tracking-uri", f"{scratch}/mlflow.db"
            driver = drills.start(table, folder, *options, environment=cluster.environment)
            until(lambda f=folder: drills.stored_units(f / "run"))
            disturb()
            progress = read_store(folder / "run").manifest.progress
            run = drills.finish(driver, folder)
            drills.assert_counted_once(run)
            assert_same_numbers(run, local)
            print(f"{name}, at {progress:.0%}: bit-identical to a local run", flush=True)


def kills():
    """Each run is killed again and again, at a random time after it has opened its folder."""
    rng = np.random.default_rng(0)
    for strategy, count, reservoirs in (("grid", 7, 100), ("race", 7, 250), ("optuna", 6, 100)):
        table = drills.lasting(strategy, reservoirs)
        with tempfile.TemporaryDirectory() as scratch:
            folder, options = Path(scratch), ("--workers", "2")
            stored = [_kill_once(table, folder, options, rng.uniform(0, 16)) for _ in range(count)]
            run = drills.finish(drills.start(table, folder, *options), folder)
            drills.assert_counted_once(run)
            if strategy == "optuna":
                journal = optuna.storages.journal.JournalFileBackend(str(run.path / "optuna.jsonl"))
                storage = optuna.storages.JournalStorage(journal)
                for name in ("lmnt", "noise"):
                    trials = optuna.load_study(study_name=name, storage=storage).trials
                    assert [t.state.is_finished() for t in trials] == [True] * 25
            else:
                assert_same_numbers(run, sweep.load(run_inline(table, folder / "whole").folder))
            units, ages = zip(*stored, strict=True)
            assert list(units) == sorted(units)
            print(
                f"{strategy}: killed with {list(units)} of {drills.stored_units(run.path)} units "
                f"stored, at most {max(ages):.1f} s after a save; nothing lost or doubled",
                flush=True,
            )


def _kill_once(table, folder, options, delay):
    manifest, started = folder / "run/manifest.json", time.time()
    driver = drills.start(table, folder, *options)
    until(lambda: manifest.exists() and manifest.stat().st_mtime > started)
    time.sleep(delay)
    assert driver.poll() is None, "the run ended before it could be killed"
    age = time.time() - manifest.stat().st_mtime
    if left := drills.kill_driver(driver):
        print(f"{len(left)} process(es) outlived the driver")
    return drills.stored_units(folder / "run"), age
