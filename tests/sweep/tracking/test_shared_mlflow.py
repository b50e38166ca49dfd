"""Busy servers, moved projects, deleted experiments and missing drivers."""

import contextlib
import json
import re
import shutil
import signal
import socket
import subprocess
from pathlib import Path
from urllib.parse import urlsplit

import psutil
import pytest

import sweep
from sweep.cli import results
from sweep.results.folder import read_store
from sweep.results.summary import Summarizer, read_summary
from sweep.tracking import retrying, server
from sweep.tracking.client import open_client, with_driver
from sweep.tracking.mirror import Mirror
from sweep.tracking.tracker import Tracker
from tests.cluster import answers, family, kill_tree, until
from tests.proxy import Proxy
from tests.support import SWEEP
from tests.tracking import assert_artifacts_equal_files, assert_mlflow_equals_store, mlflow_runs


def copy_of(run, folder, name):
    """Under another name, so that it has an experiment of its own."""
    shutil.copytree(run.path, folder)
    config = folder / "config.toml"
    config.write_text(re.sub("^name = .*", f'name = "{name}"', config.read_text(), count=1))
    return folder


def finish_tracking(folder, uri):
    store = read_store(folder)
    Tracker(store, Summarizer(store), uri).finish(read_summary(store), lambda: None)
    return store


@pytest.fixture(scope="module")
def ui(tmp_path_factory, empty_database):
    """`sweep ui`, and its port. The last test ends it."""
    folder = tmp_path_factory.mktemp("ui")
    (folder / "mlflow.db").write_bytes(empty_database)
    command = [SWEEP, "ui", "--tracking-uri", "mlflow.db", "--port", "0"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, urlsplit(process.stdout.readline()).port
        finally:
            kill_tree(process)


def test_a_server_that_refuses_a_tenth_of_calls_ends_equal_to_the_store(named, ui, caplog):
    with Proxy(ui[1], 0.1) as proxy:
        assert finish_tracking(named.path, proxy.uri).untracked is None
    assert proxy.statuses[429] and proxy.statuses[503] and not caplog.text
    assert_mlflow_equals_store(f"http://127.0.0.1:{ui[1]}", named.path)
    assert_artifacts_equal_files(f"http://127.0.0.1:{ui[1]}", named.path)


class LosingAnswers(Proxy):
    """Every run is made, and every answer that says so is lost."""

    def answer(self, request, body):
        passed = super().answer(request, body)
        return (503, "text/plain", b"") if request.path.endswith("/create") else passed


def test_a_lost_answer_makes_no_second_run(named, ui, tmp_path):
    folder = copy_of(named, tmp_path / "run", "lost")
    with LosingAnswers(ui[1], 0) as proxy:
        assert finish_tracking(folder, proxy.uri).untracked is None
    assert_mlflow_equals_store(f"http://127.0.0.1:{ui[1]}", folder)


def test_when_mlflow_is_left_behind_the_last_words_name_sync(named, ui, monkeypatch, caplog):
    monkeypatch.setattr(retrying, "PATIENCE_SECONDS", 0.2)
    with Proxy(ui[1], 2) as proxy:
        assert "429" in finish_tracking(named.path, proxy.uri).untracked
    assert caplog.messages[-1].endswith(f"sweep sync {named.path}")


class Databricks(Proxy):
    """As far as names go: it knows the user, and takes only paths in that user's folder."""

    def answer(self, request, body):
        if request.path.endswith("/scim/v2/Me"):
            return 200, "application/json", b'{"userName": "ada@example.org"}'
        creates = request.path.endswith("/experiments/create")
        if creates and Path(json.loads(body)["name"]).parent != Path("/Users/ada@example.org"):
            return 400, "application/json", b'{"error_code": "INVALID_PARAMETER_VALUE"}'
        return super().answer(request, body)


def test_on_databricks_an_experiment_lies_in_the_users_folder(named, ui, monkeypatch):
    with Databricks(ui[1], 0) as proxy:
        monkeypatch.setenv("DATABRICKS_HOST", proxy.uri)
        monkeypatch.setenv("DATABRICKS_TOKEN", "made up")
        Mirror(read_store(named.path), "databricks").update_status()
    client = open_client(f"http://127.0.0.1:{ui[1]}")
    experiment = client.get_experiment_by_name("/Users/ada@example.org/<b>a&b<_b>")
    assert len(client.search_runs([experiment.experiment_id])) == 1


def test_the_server_ends_with_its_terminal(ui):
    process, port = ui
    members = family(process)
    assert len(members) > 2
    process.send_signal(signal.SIGHUP)
    process.wait(60)

    def is_alive(member):
        with contextlib.suppress(psutil.Error):
            return member.status() != psutil.STATUS_ZOMBIE

    until(lambda: not any(map(is_alive, members)), 60)
    assert not answers(port)


def test_the_ui_takes_another_port_if_the_usual_one_is_taken(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        monkeypatch.setattr(server, "USUAL_PORT", taken.getsockname()[1])
        assert server.choose_port(None) != server.USUAL_PORT
    assert server.choose_port(None) == server.USUAL_PORT


@pytest.fixture(scope="module")
def original(named, tmp_path_factory, empty_database):
    """A project whose run is tracked in runs/mlflow.db."""
    project = tmp_path_factory.mktemp("first place")
    folder, uri = copy_of(named, project / "runs/x", "x"), f"sqlite:///{project}/runs/mlflow.db"
    (project / "runs/mlflow.db").write_bytes(empty_database)
    store = read_store(folder)
    store.manifest.tracking_uri = uri
    store.flush()
    results.sync(folder)
    return project


@pytest.mark.parametrize("left_behind", [(), ("mlflow-artifacts",)])
def test_a_moved_project_keeps_its_artifacts(original, tmp_path, left_behind):
    moved = tmp_path / "50% moved"
    shutil.copytree(original, moved, ignore=shutil.ignore_patterns(*left_behind))
    original.rename(tmp_path / "hidden")
    try:
        if left_behind:  # otherwise opening it is enough, as `sweep ui` does
            results.sync(moved / "runs/x")
        assert_artifacts_equal_files(f"sqlite:///{moved}/runs/mlflow.db", moved / "runs/x")
        assert not original.exists()
    finally:
        (tmp_path / "hidden").rename(original)


def test_a_copied_project_leaves_its_original_alone(original, tmp_path):
    def contents():
        return {path: path.read_bytes() for path in original.rglob("*") if path.is_file()}

    before, copy = contents(), shutil.copytree(original, tmp_path / "copy")
    (copy / "runs/x/report.html").write_text("drawn again")
    results.sync(copy / "runs/x")
    assert_artifacts_equal_files(f"sqlite:///{copy}/runs/mlflow.db", copy / "runs/x")
    assert contents() == before


def test_a_deleted_experiment_stays_deleted(named, tmp_path, tracking_uri, caplog):
    store, client = read_store(copy_of(named, tmp_path / "run", "x")), open_client(tracking_uri)
    Mirror(store, tracking_uri).update_status()
    deleted = mlflow_runs(tracking_uri, store.folder)[0].info
    client.delete_experiment(deleted.experiment_id)
    for _ in range(2):
        Mirror(store, tracking_uri).update_status()
    assert client.get_run(deleted.run_id).info.lifecycle_stage == "deleted"
    assert {found.name for found in client.search_experiments()} == {"Default", "x (2)"}
    assert caplog.text.count("x was deleted") == 1


def test_a_missing_driver_is_named(named, monkeypatch):
    installed = set()
    monkeypatch.setattr("importlib.util.find_spec", lambda name: name in installed)
    with pytest.raises(sweep.InputError, match=r'pip install "psycopg\[binary\]"'):
        results.sync(named.path, "postgresql://ada:secret@127.0.0.1/mlflow")
    installed.add("psycopg2")
    assert with_driver("postgresql://host/db") == "postgresql+psycopg2://host/db"
    with pytest.raises(sweep.InputError, match="pg8000"):
        with_driver("postgresql+pg8000://host/db")
