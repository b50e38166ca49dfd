"""Brings MLflow level with a summary: a parent run for the sweep, and a child run a point.

Runs are found again by their tags and only differences are sent, so a pass can be repeated, or
cut short at any place, without making duplicates.
"""

import hashlib
import math
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from sweep.lazy import deferred
from sweep.results.folder import Store
from sweep.results.selection import Row
from sweep.tracking import pyfunc, view
from sweep.tracking.client import open_client
from sweep.tracking.content import MODEL, Content, child_content, parent_content
from sweep.tracking.location import database_file

entities = deferred("mlflow.entities")

_PARENT = ""
_DIGEST = "artifacts_digest"


class Mirror:
    """After any exception, make a new one: a request may have landed without its answer."""

    def __init__(self, store: Store, uri: str) -> None:
        self._store, self._client = store, open_client(uri)
        self._experiment = self._find_experiment(uri)
        view.save(self._client, self._experiment)
        self._runs: dict[str, tuple[str, Content]] = {}  # by point
        for run in self._search():
            data = run.data
            logged = Content("", run.info.status, data.params, data.metrics, data.tags)
            self._runs[data.tags.get("point", _PARENT)] = run.info.run_id, logged

    def update(self, rows: list[Row], step: Callable[[], None] = lambda: None) -> None:
        """`step` is called before each run, and may raise to end the pass."""
        running = self._store.manifest.status == "running"
        self._put(_PARENT, parent_content(self._store, rows))
        parent = self._runs[_PARENT][0]
        for row in sorted(rows, key=lambda row: not row["best"]):
            if (row["forecasts"] or row["climate_runs"]) and not (running and self._is_recent(row)):
                step()
                self._put(row["point"], child_content(self._store, row, parent))
        for point in self._runs.keys() - {row["point"] for row in rows} - {_PARENT}:
            # It has left the config.
            self._put(point, Content(status="FINISHED", tags={"best": "false", "role": "point"}))

    def update_status(self) -> None:
        self._put(_PARENT, parent_content(self._store, None))

    def _is_recent(self, row: Row) -> bool:
        """While a sweep runs, a point is sent again only when its evidence has doubled."""
        logged = self._runs.get(row["point"], ("", Content()))[1]
        if not logged.metrics or logged.tags.get("best") != str(row["best"]).lower():
            return False
        counts = [(row[key], logged.metrics.get(key, 0)) for key in ("forecasts", "climate_runs")]
        if row["complete"]:
            return all(now == then for now, then in counts)
        return all(now <= 2 * then for now, then in counts)

    def _put(self, point: str, wanted: Content) -> None:
        tags = wanted.tags | ({"mlflow.runName": wanted.name} if wanted.name else {})
        if point not in self._runs:
            tags |= {"sweep_id": self._store.manifest.id} | ({"point": point} if point else {})
            tags = {key: value for key, value in tags.items() if value}
            run = self._client.create_run(self._experiment, tags=tags, run_name=wanted.name)
            self._runs[point] = run.info.run_id, Content(tags=tags)
        run_id, logged = self._runs[point]
        # A metric cannot be deleted, so one that no longer has a finite value becomes NaN.
        stale = [key for key, value in logged.metrics.items() if not math.isnan(value)]
        figures = (dict.fromkeys(stale, math.nan) if wanted.metrics else {}) | wanted.metrics
        metrics = {key: value for key, value in figures.items() if logged.metrics.get(key) != value}
        params = {key: value for key, value in wanted.params.items() if key not in logged.params}
        tags = {key: value for key, value in tags.items() if logged.tags.get(key, "") != value}
        if metrics or params or tags:
            now = time.time_ns() // 1_000_000
            self._client.log_batch(
                run_id,
                metrics=[
                    entities.Metric(key, float(value), now, 0) for key, value in metrics.items()
                ],
                params=[entities.Param(key, value) for key, value in params.items()],
                tags=[entities.RunTag(key, value) for key, value in tags.items()],
            )
            logged.metrics |= metrics
            logged.params |= params
            logged.tags |= tags
        if wanted.files:
            self._upload(run_id, wanted.files, logged)
        if logged.status != wanted.status:
            if wanted.status == "RUNNING":
                self._client.update_run(run_id, status="RUNNING")
            else:
                self._client.set_terminated(run_id, wanted.status)
            logged.status = wanted.status

    def _upload(self, run_id: str, files: dict[Path, str | None], logged: Content) -> None:
        digest = hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:16]
        if logged.tags.get(_DIGEST) == digest:
            return
        for path, place in files.items():
            if place == MODEL:
                with tempfile.TemporaryDirectory() as folder:
                    pyfunc.save(path, Path(folder) / MODEL)
                    self._client.log_artifacts(run_id, str(Path(folder) / MODEL), MODEL)
            else:
                self._client.log_artifact(run_id, str(path), place)
        self._client.set_tag(run_id, _DIGEST, digest)
        logged.tags[_DIGEST] = digest

    def _find_experiment(self, uri: str) -> str:
        name = self._store.config.name
        if experiment := self._client.get_experiment_by_name(name):
            if experiment.lifecycle_stage != "active":
                self._client.restore_experiment(experiment.experiment_id)
            return experiment.experiment_id
        # A server has a place for artifacts. A database would default to ./mlruns.
        beside = (database_file(uri) or self._store.folder.absolute()).parent
        served = uri.startswith(("http", "databricks"))
        return self._client.create_experiment(
            name, artifact_location=None if served else (beside / "mlflow-artifacts").as_uri()
        )

    def _search(self) -> Iterator[Any]:
        query, token = f"tags.sweep_id = '{self._store.manifest.id}'", None
        while True:
            page = self._client.search_runs([self._experiment], query, page_token=token)
            yield from page
            if not (token := page.token):
                return
