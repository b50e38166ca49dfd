"""Bring MLflow up to date with a summary: a parent run for the sweep, a child for each point.

Runs are found again by their tags and only differences are sent, so a pass can be repeated, or
cut short at any place, without making duplicates.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

from sweep.lazy import deferred
from sweep.objectives.ranks import Row
from sweep.report.presentations import presentation_of
from sweep.results.folder import Store
from sweep.tracking import artifacts, edits, view
from sweep.tracking.client import artifact_home, milliseconds, open_client
from sweep.tracking.content import Content, Contents, bare_content
from sweep.tracking.experiments import open_experiment
from sweep.tracking.retrying import Asker

entities = deferred("mlflow.entities")

_PARENT = ""


class Mirror:
    """After any exception, make a new one: a request may have landed without its answer."""

    def __init__(self, store: Store, uri: str) -> None:
        self._store = store
        self._ask = ask = Asker(open_client(uri))
        self.done = 0  # runs looked at, in the present pass
        home = artifact_home(uri, store.folder, store.manifest.id)
        name = store.config.name
        self._experiment = ask.do(lambda client: open_experiment(client, uri, name, home))
        present = ask("get_experiment", self._experiment).tags
        columns = presentation_of(store).ranked_by
        for key, value in view.missing_tags(present, columns, milliseconds()).items():
            ask("set_experiment_tag", self._experiment, key, value)
        self._runs: dict[str, tuple[str, Content]] = {}  # by point
        for run in self._search({"sweep_id": store.manifest.id}):
            data = run.data
            logged = Content("", run.info.status, data.params, data.metrics, data.tags)
            self._runs[data.tags.get("point", _PARENT)] = run.info.run_id, logged

    def update(self, rows: list[Row], step: Callable[[], None] = lambda: None) -> None:
        """Send what has changed. `step` precedes each run and retry, and may raise to stop."""
        self._ask.step = step
        running = self._store.manifest.status == "running"
        contents = Contents(self._store, rows)
        self._put(_PARENT, contents.parent())
        parent = self._runs[_PARENT][0]
        tracked = contents.tracked_rows(self._runs)
        self.done = len(rows) - len(tracked)
        for row in tracked:
            if (row["forecasts"] or row["climate_runs"]) and not (running and self._is_recent(row)):
                step()
                self._put(row["point"], contents.child(row, parent))
            self.done += 1
        for point in self._runs.keys() - {row["point"] for row in rows} - {_PARENT}:
            self._retire(point)

    def update_status(self) -> None:
        self._ask.step = lambda: None
        self._put(_PARENT, bare_content(self._store))

    def _retire(self, point: str) -> None:
        """Let a point that has left the config keep its figures, but no place among the winners."""
        figures = self._runs[point][1].metrics.items()
        metrics = {
            key: value for key, value in figures if key != view.RANK and not math.isnan(value)
        }
        tags = {"best": "false", "role": "point"}
        self._put(point, Content(status="FINISHED", metrics=metrics, tags=tags))

    def _is_recent(self, row: Row) -> bool:
        """While a sweep runs, a point that leads no family waits until its evidence has doubled."""
        logged = self._runs.get(row["point"], ("", Content()))[1]
        if not logged.metrics or row["best"] or logged.tags.get("best") != "false":
            return False
        counts = [(row[key], logged.metrics.get(key, 0)) for key in ("forecasts", "climate_runs")]
        if row["complete"]:
            return all(now == then for now, then in counts)
        return all(now <= 2 * then for now, then in counts)

    def _put(self, point: str, wanted: Content) -> None:
        """Make a point's run hold what is wanted, sending only the differences."""
        if point not in self._runs:
            tags = wanted.tags | edits.kept_edits({}, wanted.name, wanted.description)
            tags |= {"sweep_id": self._store.manifest.id, "point": point}
            tags = {key: value for key, value in tags.items() if value}
            self._runs[point] = self._create(tags, wanted.name), Content(tags=tags)
        run_id, logged = self._runs[point]
        self._log(run_id, wanted, logged)
        if wanted.files or wanted.model:
            artifacts.upload(self._ask, run_id, wanted, logged)
        if wanted.model and self._store.manifest.status != "running":
            artifacts.list_model(self._ask, self._experiment, run_id, wanted)
        if logged.status != wanted.status:
            if wanted.status == "RUNNING":
                self._ask("update_run", run_id, status="RUNNING")
            else:
                self._ask("set_terminated", run_id, wanted.status)
            logged.status = wanted.status

    def _log(self, run_id: str, wanted: Content, logged: Content) -> None:
        """Send the metrics, parameters and tags that have changed."""
        # A metric cannot be deleted, so one that no longer has a finite value becomes NaN.
        stale = [key for key, value in logged.metrics.items() if not math.isnan(value)]
        figures = (dict.fromkeys(stale, math.nan) if wanted.metrics else {}) | wanted.metrics
        metrics = {key: value for key, value in figures.items() if logged.metrics.get(key) != value}
        params = {key: value for key, value in wanted.params.items() if key not in logged.params}
        tags = wanted.tags | self._name_and_description(run_id, wanted, logged)
        tags = {key: value for key, value in tags.items() if logged.tags.get(key, "") != value}
        if not (metrics or params or tags):
            return
        now = milliseconds()
        self._ask(
            "log_batch",
            run_id,
            metrics=[entities.Metric(key, float(value), now, 0) for key, value in metrics.items()],
            params=[entities.Param(key, value) for key, value in params.items()],
            tags=[entities.RunTag(key, value) for key, value in tags.items()],
        )
        logged.metrics |= metrics
        logged.params |= params
        logged.tags |= tags

    def _name_and_description(
        self, run_id: str, wanted: Content, logged: Content
    ) -> dict[str, str]:
        """Read the run again before changing either, since its user may just have edited it."""
        tags = edits.kept_edits(logged.tags, wanted.name, wanted.description)
        if tags.items() <= logged.tags.items():
            return {}
        logged.tags = dict(self._ask("get_run", run_id).data.tags)
        return edits.kept_edits(logged.tags, wanted.name, wanted.description)

    def _create(self, tags: dict[str, str], name: str) -> str:
        """Create a run once. A request that failed may still have made it, so a retry looks."""
        marks: dict[str, str] = {
            key: tags[key] for key in ("sweep_id", "point", "role") if key in tags
        }
        tries = itertools.count()

        def create(client: Any) -> Any:
            made = next(self._search(marks), None) if next(tries) else None
            return made or client.create_run(self._experiment, tags=tags, run_name=name)

        return self._ask.do(create).info.run_id

    def _search(self, tags: dict[str, str]) -> Iterator[Any]:
        query = " AND ".join(f"tags.{key} = '{value}'" for key, value in tags.items())
        token = None
        while True:
            page = self._ask("search_runs", [self._experiment], query, page_token=token)
            yield from page
            if not (token := page.token):
                return
