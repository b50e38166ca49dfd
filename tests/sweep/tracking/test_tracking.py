import math
import sqlite3
import subprocess
import sys

import numpy as np
import pytest

from sweep.results.folder import read_store
from sweep.results.summary import Summarizer, read_summary
from sweep.tracking.client import open_client
from sweep.tracking.mirror import Mirror
from sweep.tracking.server import serve
from sweep.tracking.tracker import Tracker
from tests.browser import browser_page
from tests.cluster import until
from tests.support import AWKWARD_NAMES, run_inline, small
from tests.tracking import assert_mlflow_equals_store, mlflow_runs


def sync(folder, uri, **options):
    store = read_store(folder)
    Mirror(store, uri).update(read_summary(store), **options)


@pytest.fixture(scope="module")
def uri(named, tmp_path_factory, empty_database):
    """After a pass that was cut short, and two whole ones."""
    path = tmp_path_factory.mktemp("tracking") / "mlflow.db"
    path.write_bytes(empty_database)
    left = iter(range(5))
    with pytest.raises(StopIteration):
        sync(named.path, f"sqlite:///{path}", step=lambda: next(left))
    for _ in range(2):
        sync(named.path, f"sqlite:///{path}")
    return f"sqlite:///{path}"


def test_repeated_passes_leave_one_run_a_point_with_the_stores_numbers(named, uri):
    assert_mlflow_equals_store(uri, named.path)


def test_one_filter_finds_the_winners_and_overflow_is_a_tag(named, uri):
    parent, children = mlflow_runs(uri, named.path)
    found = open_client(uri).search_runs([parent.info.experiment_id], "tags.best = 'true'")
    assert sorted(run.data.tags["family"] for run in found) == sorted(AWKWARD_NAMES)
    assert any("map_error_mean" in run.data.tags.get("overflow", "") for run in children)
    values = [value for run in (parent, *children) for value in run.data.metrics.values()]
    assert all(math.isfinite(value) and abs(value) < 1e300 for value in values)


def test_the_parent_has_the_table_the_winners_metrics_and_the_files(named, uri):
    parent, client = mlflow_runs(uri, named.path)[0], open_client(uri)
    assert "valid time [95%]" in parent.data.tags["mlflow.note.content"]
    times = [value for key, value in parent.data.metrics.items() if key.endswith("/valid_time")]
    assert sorted(times) == sorted(named.winners["valid_time"])
    files = {artifact.path for artifact in client.list_artifacts(parent.info.run_id)}
    assert files == {"config.toml", "figures", "report.html", "summary.parquet"}


def test_a_winners_model_forecasts_alike_through_mlflow_in_a_new_process(named, uri, tmp_path):
    children = mlflow_runs(uri, named.path)[1]
    point = named.winners["point"][0]
    (winner,) = [run for run in children if run.data.tags["point"] == point]
    history = np.random.default_rng(0).normal(size=(40, 16))
    np.save(tmp_path / "history.npy", history)
    program = f"""
import mlflow.pyfunc, numpy as np
mlflow.set_tracking_uri({uri!r})
model = mlflow.pyfunc.load_model("runs:/{winner.info.run_id}/model")
np.save("forecast.npy", model.predict(np.load("history.npy"), params={{"steps": 25}}))
"""
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    expected = named.model(AWKWARD_NAMES[0]).forecast(history, 25)
    assert np.array_equal(np.load(tmp_path / "forecast.npy"), expected)


def test_the_link_lands_on_the_points_with_their_metrics_and_names_as_text(named, uri):
    with serve(uri, 0) as (link, _), browser_page(width=2200) as page:
        page.goto(link)
        page.get_by_role("columnheader", name="stable_fraction").first.wait_for()
        page.get_by_text(f"{AWKWARD_NAMES[0]}: {named.winners['label'][0]}").first.wait_for()
        runs = page.get_by_role("treegrid").or_(page.get_by_role("grid"))
        runs.get_by_text(AWKWARD_NAMES[0], exact=True).first.click()
        page.get_by_role("cell", name=AWKWARD_NAMES[0], exact=True).first.wait_for()
        assert not page.locator("b", has_text="a&b").count()


def test_an_interrupted_run_shows_as_killed(tmp_path, tracking_uri):
    left = iter(range(3))
    with pytest.raises(StopIteration):
        run_inline(small(), tmp_path / "run", watch=lambda: next(left))
    sync(tmp_path / "run", tracking_uri)
    parent, children = mlflow_runs(tracking_uri, tmp_path / "run")
    assert {run.info.status for run in (parent, *children)} == {"KILLED"}


def test_a_locked_database_warns_once_and_is_caught_up(tmp_path, tracking_uri, caplog, capfd):
    store = run_inline(small(family=[{"name": "none"}]), tmp_path / "run")
    lock = sqlite3.connect(tmp_path / "mlflow.db")
    lock.execute("BEGIN IMMEDIATE")
    uri = f"{tracking_uri}?timeout=0.1"
    tracker = Tracker(store, Summarizer(store), uri)
    tracker.start()
    until(lambda: "unavailable" in caplog.text)
    lock.close()
    tracker.finish(read_summary(store), lambda: None)
    assert caplog.text.count("is unavailable") == 1 and "database is locked" in caplog.text
    assert "Traceback" not in capfd.readouterr().err
    assert_mlflow_equals_store(tracking_uri, store.folder)
