"""The full fault drills: disturbed clusters, and drivers killed at seeded random moments."""

import contextlib
import tempfile
import time
from pathlib import Path

import numpy as np
import optuna

import sweep
from sweep.results.folder import read_store
from tests import disturbances
from tests.cluster import Cluster, actors, kill_tree, until
from tests.support import assert_same_numbers, run_inline


def nodes():
    table = disturbances.lasting(reservoirs=40)
    with tempfile.TemporaryDirectory() as scratch, contextlib.closing(Cluster(scratch)) as cluster:
        local = sweep.load(run_inline(table, Path(scratch, "local")).folder)
        _, second = cluster.add_node(), cluster.add_node()

        def add_node():
            node = cluster.add_node()
            until(lambda: actors(node))

        upsets = {
            "undisturbed": lambda: None,
            "actor killed": lambda: actors(second)[0].kill(),
            "node killed": lambda: kill_tree(second),
            "node added": add_node,
        }
        for name, disturb in upsets.items():
            folder = Path(scratch, name)
            options = "--address", cluster.address, "--tracking-uri", f"{scratch}/mlflow.db"
            driver = disturbances.start(table, folder, *options, environment=cluster.environment)
            until(lambda f=folder: disturbances.stored_units(f / "run"))
            disturb()
            progress = read_store(folder / "run").manifest.progress
            run = disturbances.finish(driver, folder)
            disturbances.assert_counted_once(run)
            assert_same_numbers(run, local)
            print(f"{name}, at {progress:.0%}: bit-identical to a local run", flush=True)


def kills():
    """A run that ends before it has had its share of kills is followed by a new one."""
    rng = np.random.default_rng(0)
    for strategy, count, reservoirs in (("grid", 7, 40), ("race", 7, 100), ("optuna", 6, 60)):
        table, killed = disturbances.lasting(strategy, reservoirs), []
        with tempfile.TemporaryDirectory() as scratch:
            options = "--workers", "2", "--tracking-uri", f"{scratch}/mlflow.db"
            runs = []
            while len(killed) < count:
                folder, stored = Path(scratch, str(len(runs))), 0
                while len(killed) < count and (kill := _kill_once(table, folder, options, rng)):
                    assert kill[0] >= stored
                    stored = kill[0]
                    killed.append(kill)
                runs.append(
                    disturbances.finish(disturbances.start(table, folder, *options), folder)
                )
            _check(runs, table, Path(scratch, "whole"))
            units, ages = zip(*killed, strict=True)
            total = disturbances.stored_units(runs[0].path)
            print(
                f"{strategy}: killed with {list(units)} of {total} "
                f"units stored, at most {max(ages):.1f} s after a save; nothing lost or doubled",
                flush=True,
            )


def _check(runs, table, folder):
    is_study = table["search"]["strategy"] == "optuna"
    whole = None if is_study else sweep.load(run_inline(table, folder).folder)
    for run in runs:
        disturbances.assert_counted_once(run)
        if not is_study:
            assert_same_numbers(run, whole)
            continue
        journal = optuna.storages.journal.JournalFileBackend(str(run.path / "optuna.jsonl"))
        for name in ("lmnt", "noise"):
            study = optuna.load_study(
                study_name=name, storage=optuna.storages.JournalStorage(journal)
            )
            assert [trial.state.is_finished() for trial in study.trials] == [True] * 25


def _kill_once(table, folder, options, rng):
    """The units stored and the seconds since the last save; None if the run finished first.

    One kill in five falls in the start-up, and the others after the first new results.
    """
    manifest, started = folder / "run/manifest.json", time.time()
    before = set(folder.glob("run/**/part-*"))
    driver = disturbances.start(table, folder, *options)
    until(lambda: manifest.exists() and manifest.stat().st_mtime > started)
    if rng.random() > 0.2:
        until(lambda: set(folder.glob("run/**/part-*")) - before or driver.poll() is not None)
    time.sleep(rng.uniform(0, 6))
    if driver.poll() is not None:
        return None
    age = time.time() - manifest.stat().st_mtime
    assert disturbances.kill_driver(driver) == []
    return disturbances.stored_units(folder / "run"), age
