"""Bring MLflow up to date with a summary: a parent run for the sweep, a child for each point.

Runs are found again by their tags and only differences are sent, so a pass can be repeated, or
cut short at any place, without making duplicates.
"""

import hashlib
import itertools
import math
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from sweep.lazy import deferred
from sweep.objectives.ranks import Row
from sweep.results.folder import Store
from sweep.tracking import pyfunc, view
from sweep.tracking.client import artifact_home, open_client
from sweep.tracking.content import MODEL, Content, child_content, parent_content
from sweep.tracking.experiments import open_experiment
from sweep.tracking.retrying import patiently

entities = deferred("mlflow.entities")

_PARENT = ""
_DIGEST = "artifacts_digest"
_DESCRIPTION = "MLmodel"


class Mirror:
    """After any exception, make a new one: a request may have landed without its answer."""

    def __init__(self, store: Store, uri: str) -> None:
        self._store = store
        self._client = open_client(uri)
        self._step: Callable[[], None] = lambda: None
        self.done = 0  # runs looked at, in the present pass
        home = artifact_home(uri, store.folder, store.manifest.id)
        name = store.config.name
        self._experiment = patiently(lambda: open_experiment(self._client, uri, name, home))
        for key, value in view.tags().items():
            self._ask("set_experiment_tag", self._experiment, key, value)
        self._runs: dict[str, tuple[str, Content]] = {}  # by point
        for run in self._search({"sweep_id": store.manifest.id}):
            data = run.data
            logged = Content("", run.info.status, data.params, data.metrics, data.tags)
            self._runs[data.tags.get("point", _PARENT)] = run.info.run_id, logged

    def update(self, rows: list[Row], step: Callable[[], None] = lambda: None) -> None:
        """Send what has changed. `step` precedes each run and retry, and may raise to stop."""
        self._step = step
        self.done = 0
        running = self._store.manifest.status == "running"
        self._put(_PARENT, parent_content(self._store, rows))
        parent = self._runs[_PARENT][0]
        for row in sorted(rows, key=lambda row: not row["best"]):
            if (row["forecasts"] or row["climate_runs"]) and not (running and self._is_recent(row)):
                step()
                self._put(row["point"], child_content(self._store, row, parent))
            self.done += 1
        for point in self._runs.keys() - {row["point"] for row in rows} - {_PARENT}:
            # It has left the config.
            self._put(point, Content(status="FINISHED", tags={"best": "false", "role": "point"}))

    def update_status(self) -> None:
        self._step = lambda: None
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
        """Make a point's run hold what is wanted, sending only the differences."""
        tags = wanted.tags | ({"mlflow.runName": wanted.name} if wanted.name else {})
        if point not in self._runs:
            tags |= {"sweep_id": self._store.manifest.id} | ({"point": point} if point else {})
            tags = {key: value for key, value in tags.items() if value}
            self._runs[point] = self._create(tags, wanted.name), Content(tags=tags)
        run_id, logged = self._runs[point]
        # A metric cannot be deleted, so one that no longer has a finite value becomes NaN.
        stale = [key for key, value in logged.metrics.items() if not math.isnan(value)]
        figures = (dict.fromkeys(stale, math.nan) if wanted.metrics else {}) | wanted.metrics
        metrics = {key: value for key, value in figures.items() if logged.metrics.get(key) != value}
        params = {key: value for key, value in wanted.params.items() if key not in logged.params}
        tags = {key: value for key, value in tags.items() if logged.tags.get(key, "") != value}
        if metrics or params or tags:
            now = time.time_ns() // 1_000_000
            self._ask(
                "log_batch",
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
                self._ask("update_run", run_id, status="RUNNING")
            else:
                self._ask("set_terminated", run_id, wanted.status)
            logged.status = wanted.status

    def _create(self, tags: dict[str, str], name: str) -> str:
        """Create a run once. A request that failed may still have made it, so a retry looks."""
        marks: dict[str, str] = {
            key: tags[key] for key in ("sweep_id", "point", "role") if key in tags
        }
        tries = itertools.count()

        def create() -> Any:
            made = next(self._search(marks), None) if next(tries) else None
            return made or self._client.create_run(self._experiment, tags=tags, run_name=name)

        return patiently(create, self._step).info.run_id

    def _upload(self, run_id: str, files: dict[Path, str | None], logged: Content) -> None:
        digest = hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:16]
        if logged.tags.get(_DIGEST) == digest and self._has_artifacts(run_id, files):
            return
        with tempfile.TemporaryDirectory() as folder:
            for path, place in files.items():
                if place != MODEL:
                    self._ask("log_artifact", run_id, str(path), place)
                    continue
                pyfunc.save(path, Path(folder) / MODEL)
                # A file at a time, so that a refusal repeats only one; the description goes last.
                saved = (file for file in Path(folder).rglob("*") if file.is_file())
                for file in sorted(saved, key=lambda file: file.name == _DESCRIPTION):
                    inside = file.parent.relative_to(folder).as_posix()
                    self._ask("log_artifact", run_id, str(file), inside)
        self._ask("set_tag", run_id, _DIGEST, digest)
        logged.tags[_DIGEST] = digest

    def _has_artifacts(self, run_id: str, files: dict[Path, str | None]) -> bool:
        """Say whether the files are there. They may have been deleted, or left in a move."""
        found = {
            (Path(artifact.path).name, place)
            for place in set(files.values())
            for artifact in self._ask("list_artifacts", run_id, place)
        }
        return found >= {
            (_DESCRIPTION if place == MODEL else path.name, place) for path, place in files.items()
        }

    def _search(self, tags: dict[str, str]) -> Iterator[Any]:
        query = " AND ".join(f"tags.{key} = '{value}'" for key, value in tags.items())
        token = None
        while True:
            page = self._ask("search_runs", [self._experiment], query, page_token=token)
            yield from page
            if not (token := page.token):
                return

    def _ask(self, method: str, *arguments: Any, **options: Any) -> Any:
        """Call a method of the client, with retries. The call must be safe to repeat."""
        return patiently(lambda: getattr(self._client, method)(*arguments, **options), self._step)
