"""Comparing MLflow with a run folder."""

import math
import tempfile
from pathlib import Path

from sweep.lazy import deferred
from sweep.results.folder import model_path, read_store
from sweep.results.summary import METRICS, read_summary
from sweep.tracking.client import open_client

utils = deferred("mlflow.tracking._tracking_service.utils")


def mlflow_runs(uri, folder):
    """The parent, and the list of its children."""
    store, client = read_store(folder), open_client(uri)
    experiment = client.get_experiment_by_name(store.config.name).experiment_id
    query = f"tags.sweep_id = '{store.manifest.id}'"
    runs = client.search_runs([experiment], query, max_results=10_000)
    (parent,) = [run for run in runs if "point" not in run.data.tags]
    return parent, [run for run in runs if run is not parent]


def assert_mlflow_equals_store(uri, folder):
    parent, children = mlflow_runs(uri, folder)
    rows = {row["point"]: row for row in read_summary(read_store(folder))}
    assert parent.info.status == "FINISHED"
    assert sorted(child.data.tags["point"] for child in children) == sorted(rows)
    for child in children:
        assert child.info.status == "FINISHED"
        row, logged = rows[child.data.tags["point"]], child.data.metrics
        assert {k: v for k, v in logged.items() if k in METRICS and not math.isnan(v)} == {
            k: row[k] for k in METRICS if row[k] is not None and math.isfinite(row[k])
        }
        assert child.data.tags["best"] == str(row["best"]).lower()
        assert child.data.tags["mlflow.parentRunId"] == parent.info.run_id
        assert float(child.data.params["tikhonov"]) == row["tikhonov"]


def assert_artifacts_equal_files(uri, folder):
    (parent, children), client = mlflow_runs(uri, folder), open_client(uri)
    files = [folder / "report.html", folder / "summary.parquet", *folder.glob("figures/*.png")]
    wanted = [(parent, path.relative_to(folder).as_posix(), path) for path in files]
    for winner in (child for child in children if child.data.tags["best"] == "true"):
        if (path := model_path(folder, winner.data.tags["point"])).exists():
            wanted.append((winner, f"model/data/{path.name}", path))
    assert len(wanted) > len(files) > 2
    utils._artifact_repos_cache.clear()  # which remembers the address of a proxy
    for model in client.search_logged_models([parent.info.experiment_id]):
        files = client.list_logged_model_artifacts(model.model_id)
        assert "MLmodel" in {Path(file.path).name for file in files}
    for run, name, path in wanted:
        with tempfile.TemporaryDirectory() as scratch:
            found = client.download_artifacts(run.info.run_id, name, scratch)
            assert Path(found).read_bytes() == path.read_bytes()
