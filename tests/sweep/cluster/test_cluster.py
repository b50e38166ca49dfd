"""A real cluster: a head and worker nodes, with token authentication and the Jobs API."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
import tomli_w

import sweep
from tests import disturbances
from tests.cluster import Cluster, actors, kill_tree, until
from tests.support import assert_same_numbers, command, run_inline


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, empty_database):
    runs = tmp_path_factory.mktemp("head")
    (runs / "mlflow.db").write_bytes(empty_database)
    started = Cluster(runs, jobs=True)
    try:
        yield started
    finally:
        started.close()


@pytest.mark.slow
def test_killed_actors_and_nodes_and_a_foreign_node_change_no_number(
    cluster, tmp_path, tracking_uri
):
    table, first = disturbances.lasting(), cluster.add_node()
    for package in ("core", "sweep"):
        shutil.copytree(Path(sweep.__file__).parents[1] / package, tmp_path / "other" / package)
    (tmp_path / "other/core/later.py").write_text("# another build")
    foreign = cluster.add_node(PYTHONPATH=str(tmp_path / "other"))
    options = "--address", cluster.address, "--tracking-uri", tracking_uri
    driver = disturbances.start(table, tmp_path, *options, environment=cluster.environment)
    try:
        until(lambda: disturbances.stored_units(tmp_path / "run") or driver.poll() is not None)
        (victim,) = actors(first)
        victim.kill()
        until(lambda: set(actors(first)) - {victim})
        kill_tree(foreign)
        kill_tree(first)
        assert driver.poll() is None
        cluster.add_node(cores=2)  # without which it could not finish
        run = disturbances.finish(driver, tmp_path)
    finally:
        kill_tree(driver)
    assert "(127.0.0.1) has reservoir-sweep 0.1.0 (" in (tmp_path / "output").read_text()
    disturbances.assert_counted_once(run)
    assert_same_numbers(run, sweep.load(run_inline(table, tmp_path / "local").folder))


@pytest.mark.slow
def test_a_pool_asks_only_for_free_cores_and_outlives_a_node_that_dies_as_it_starts(cluster):
    for node in cluster.nodes[1:]:
        kill_tree(node)
    doomed = cluster.add_node(cores=3)
    program = [sys.executable, "-m", "tests.pools", cluster.address, str(doomed.pid)]
    root = Path(sweep.__file__).parents[1]
    with subprocess.Popen(
        program, cwd=root, env=cluster.environment, stdout=subprocess.PIPE, text=True
    ) as driver:
        try:
            assert any("the node is dead" in line for line in driver.stdout)
            cluster.add_node(cores=2)
            assert driver.wait(300) == 0
        finally:
            kill_tree(driver)


@pytest.mark.slow
def test_a_job_is_submitted_cancelled_resumed_and_fetched_with_its_data(cluster, tmp_path):
    def ask(*arguments, code=0):
        done = command(*arguments, "--address", cluster.url, cwd=tmp_path, **cluster.environment)
        assert done.returncode == code, done.stderr
        return done.stdout + done.stderr

    if all(node.poll() is not None for node in cluster.nodes[1:]):
        cluster.add_node()
    name = "a b; $(touch x) ${HOME}"
    np.save(tmp_path / "wave.npy", np.sin(0.3 * np.arange(3000)) * np.sin(0.071 * np.arange(3000)))
    table = {
        "name": name,
        "system": {"kind": "files", "path": "wave.npy"},
        "reservoir": {"nodes": 30},
        "ensemble": {"reservoirs": 40},
        "family": [{"tikhonov": {"log10": [-9, 0], "step": 0.05}}],
    }
    (tmp_path / "job.toml").write_text(tomli_w.dumps(table))
    ask("submit", "job.toml", "--workers", "1")
    assert "already running" in ask("submit", "job.toml", code=2)
    head = Path(cluster.environment["SWEEP_RUNS"])
    until(lambda: any(head.glob("a_b*/forecasts/part-*")), explain=lambda: ask("logs", name))
    assert "Cancelled" in ask("cancel", name)
    status = ask("status", name)
    assert "The job is stopped" in status and "The run is interrupted" in status
    before = {path.name for path in head.glob("a_b*/forecasts/part-*")}

    ask("submit", "job.toml", "--set", "family.0.tikhonov=1e-9")
    assert "tikhonov 10^-9" in ask("logs", name, "--follow")
    ask("fetch", name, "--out", "home")
    run = sweep.load(tmp_path / "home")
    assert run.status == "finished" and run.config["name"] == name
    assert before < {path.name for path in run.path.glob("forecasts/part-*")}
    assert (run.path / "inputs/wave.npy").read_bytes() == (tmp_path / "wave.npy").read_bytes()


@pytest.mark.slow
def test_a_worker_fetches_the_matrices_that_another_node_has_made(cluster):
    for node in cluster.nodes[1:]:
        kill_tree(node)
    for name in "ab":
        (cluster.home / name).mkdir()
        cluster.add_node(TMPDIR=str(cluster.home / name), NUMBA_CACHE_DIR=tempfile.gettempdir())
    program = [sys.executable, "-m", "tests.fetching", cluster.address]
    root = Path(sweep.__file__).parents[1]
    subprocess.run(program, cwd=root, env=cluster.environment, timeout=300, check=True)


@pytest.mark.parametrize("token", ["wrong", None])
def test_a_wrong_or_missing_token_is_refused(cluster, tmp_path, token):
    settings = {"HOME": str(tmp_path)} | ({"RAY_AUTH_TOKEN": token} if token else {})
    done = command("status", "small", "--address", cluster.url, cwd=tmp_path, **settings)
    assert done.returncode == 2
    assert "token" in done.stderr and "Traceback" not in done.stderr
