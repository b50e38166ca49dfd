import math
import sqlite3
import subprocess
import sys

import numpy as np
import pytest

import sweep
from sweep.files.names import slug
from sweep.results.folder import read_store
from sweep.results.summary import Summarizer, read_summary
from sweep.tracking import retrying, view
from sweep.tracking.client import open_client
from sweep.tracking.edits import DESCRIPTION, kept_edits
from sweep.tracking.mirror import Mirror
from sweep.tracking.server import serve
from sweep.tracking.tracker import Tracker
from tests.browser import browser_page
from tests.cluster import until
from tests.searching import scripted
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
    assert files == {"config.toml", "figures", "report.html", "summary.parquet", "tables"}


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
(listed,) = mlflow.MlflowClient().search_logged_models(
    [{winner.info.experiment_id!r}], "tags.run = '{winner.info.run_id}'"
)
both = model, mlflow.pyfunc.load_model(listed.model_uri)
history = np.load("history.npy")
np.save("forecast.npy", [one.predict(history, params={{"steps": 25}}) for one in both])
"""
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    expected = named.model(AWKWARD_NAMES[0]).forecast(history, 25)
    assert np.array_equal(np.load(tmp_path / "forecast.npy"), [expected] * 2)


@pytest.fixture(scope="module")
def served(uri):
    with serve(uri, 0) as (link, _), browser_page(width=2200) as page:
        yield link, page


def test_a_sweep_that_is_opened_from_the_list_shows_its_runs_and_offers_our_view(served):
    link, page = served
    page.goto(link.partition("#")[0] + "#/experiments")
    page.get_by_role("link", name="b>").first.click()
    page.wait_for_url("**/runs**")
    page.get_by_role("button", name="Views").click()
    page.get_by_text("Winners first").click()
    page.get_by_role("columnheader", name="stable_fraction").first.wait_for()


def test_the_link_lands_on_the_points_with_their_metrics_and_names_as_text(served):
    link, page = served
    page.goto(link)
    page.get_by_role("columnheader", name="stable_fraction").first.wait_for()
    page.get_by_text(f"({AWKWARD_NAMES[0]})").first.wait_for()
    runs = page.get_by_role("treegrid").or_(page.get_by_role("grid"))
    runs.get_by_role("link", name=AWKWARD_NAMES[0], exact=True).first.click()
    cell = page.get_by_role("cell", name=AWKWARD_NAMES[0], exact=True).first
    cell.wait_for()
    assert cell.locator("+ td").text_content().startswith("\N{EM SPACE}")
    assert not page.locator("b", has_text="a&b").count() and not page.get_by_text("<!--").count()


def test_winners_are_ranked_and_have_their_figures_units_and_models(named, uri):
    (parent, children), client = mlflow_runs(uri, named.path), open_client(uri)
    winners = [run for run in children if "rank" in run.data.metrics]
    winners.sort(key=lambda run: run.data.metrics["rank"])
    assert [run.data.tags["family"] for run in winners] == list(sweep.compare(named).table.family)
    models = client.search_logged_models([parent.info.experiment_id])
    assert {model.source_run_id for model in models} == {run.info.run_id for run in winners}
    assert len(models) == 4 and all(str(model.status) == "READY" for model in models)
    assert all("valid_time" in {metric.key for metric in model.metrics} for model in models)
    for run in winners:
        assert len(client.get_run(run.info.run_id).outputs.model_outputs) == 1
        assert "Lyapunov times" in run.data.tags["mlflow.note.content"]
        figures = [one.path for one in client.list_artifacts(run.info.run_id, "figures")]
        assert f"figures/forecast-{slug(run.data.tags['family'])}.png" in figures


def test_a_points_name_begins_with_what_is_swept(named, uri):
    children = mlflow_runs(uri, named.path)[1]
    names = {run.info.run_name for run in children if run.data.tags["family"] == "=1+1"}
    assert {name.partition(",")[0] for name in names} == {"noise 0", "noise 10^-5", "noise 10^-2"}


def test_sync_keeps_what_a_user_has_typed_renamed_and_saved(tmp_path, tracking_uri):
    folder = scripted(tmp_path / "run", {1e-4: (70, [])}, "grid").path
    store, client = read_store(folder), open_client(tracking_uri)
    mirror = Mirror(store, tracking_uri)
    mirror.update(read_summary(store))
    parent, (child,) = mlflow_runs(tracking_uri, folder)
    typed = f"Looks right to me.\n\n{parent.data.tags[DESCRIPTION]}\n\nTry more nodes."
    client.set_tag(parent.info.run_id, DESCRIPTION, typed)
    client.update_run(child.info.run_id, name="mine")
    own_view = '{"name": "Mine", "createdAt": 1, "state": "{}"}'
    client.set_experiment_tag(parent.info.experiment_id, view.TAG, own_view)
    scripted(folder, {1e-4: (70, []), 1e-3: (90, [])}, "grid")

    store = mirror._store = read_store(folder)  # as in a sweep, which began before the edits
    mirror.update(read_summary(store))
    sync(folder, tracking_uri)
    text = client.get_run(parent.info.run_id).data.tags[DESCRIPTION]
    assert text.startswith("Looks right to me.") and text.endswith("Try more nodes.")
    assert "10<sup>-3</sup>" in text and "10<sup>-4</sup>" not in text
    assert client.get_run(child.info.run_id).info.run_name == "mine"
    assert client.get_experiment(parent.info.experiment_id).tags[view.TAG] == own_view


@pytest.mark.parametrize("edit", [lambda text: text.replace("old", "mine"), lambda _: "mine"])
def test_a_description_that_was_edited_inside_or_replaced_is_kept_above_ours(edit):
    present = {DESCRIPTION: edit(kept_edits({}, "", "old")[DESCRIPTION])}
    present = kept_edits(present, "", "new\n" * 5000)
    text = present[DESCRIPTION]
    assert text.startswith("mine") and "new" in text and len(text) <= 8000
    assert kept_edits(present, "", "new\n" * 5000) == present


def test_an_interrupted_run_shows_as_killed(tmp_path, tracking_uri):
    left = iter(range(3))
    with pytest.raises(StopIteration):
        run_inline(small(), tmp_path / "run", watch=lambda: next(left))
    sync(tmp_path / "run", tracking_uri)
    parent, children = mlflow_runs(tracking_uri, tmp_path / "run")
    assert {run.info.status for run in (parent, *children)} == {"KILLED"}


def test_a_locked_database_warns_once_and_is_caught_up(
    tmp_path, tracking_uri, caplog, capfd, monkeypatch
):
    monkeypatch.setattr(retrying, "PATIENCE_SECONDS", 0.5)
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
