"""Brings MLflow level with a summary: a parent run for the sweep, and a child run a point.

Runs are found again by their tags and only differences are sent, so a pass can be repeated, or
cut short at any place, without making duplicates.
"""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from sweep.config.schema import BETAS, PARAMETERS
from sweep.store.folder import Store
from sweep.summary import METRICS, Row
from sweep.tracking.client import open_client
from sweep.tracking.location import database_file

_STATUS = {
    "running": "RUNNING",
    "finished": "FINISHED",
    "interrupted": "KILLED",
    "failed": "FAILED",
}
_PARENT = ""


@dataclass
class _Content:
    name: str = ""
    status: str = "RUNNING"
    params: dict[str, str] = field(default_factory=dict)
    metrics: dict[str, float] = field(default_factory=dict)
    tags: dict[str, str] = field(default_factory=dict)


class Mirror:
    """After any exception, make a new one: a request may have landed without its answer."""

    def __init__(self, store: Store, uri: str) -> None:
        self._store, self._client = store, open_client(uri)
        self._experiment = self._find_experiment(uri)
        self._runs: dict[str, tuple[str, _Content]] = {}  # by point
        for run in self._search():
            data = run.data
            logged = _Content("", run.info.status, data.params, data.metrics, data.tags)
            self._runs[data.tags.get("point", _PARENT)] = run.info.run_id, logged

    def update(self, rows: list[Row], step: Callable[[], None] = lambda: None) -> None:
        """`step` is called before each run, and may raise to end the pass."""
        running = self._store.manifest.status == "running"
        self.update_parent(status="RUNNING")
        for row in sorted(rows, key=lambda row: not row["best"]):
            if (row["forecasts"] or row["climate_runs"]) and not (running and self._is_recent(row)):
                step()
                self._put(row["point"], self._child(row))
        for point in self._runs.keys() - {row["point"] for row in rows} - {_PARENT}:
            self._put(point, _Content(status="FINISHED", tags={"best": "false"}))  # left the config
        self.update_parent()

    def update_parent(self, status: str | None = None) -> None:
        store = self._store
        manifest = store.manifest
        params = {key: str(value) for key, value in manifest.identity.items() if value}
        tags = {"folder": str(store.folder.absolute()), "strategy": store.config.search.strategy}
        content = _Content(
            name=store.config.name,
            status=status or _STATUS[manifest.status],
            params=params | {"seed": str(store.config.seed)},
            metrics={"progress": manifest.progress},
            tags=tags | {"time_unit": manifest.time_unit},
        )
        self._put(_PARENT, content)

    def _is_recent(self, row: Row) -> bool:
        """While a sweep runs, a point is sent again only when its evidence has doubled."""
        logged = self._runs.get(row["point"], ("", _Content()))[1]
        if not logged.metrics or logged.tags.get("best") != str(row["best"]).lower():
            return False
        counts = [(row[key], logged.metrics.get(key, 0)) for key in ("forecasts", "climate_runs")]
        if row["complete"]:
            return all(now == then for now, then in counts)
        return all(now <= 2 * then for now, then in counts)

    def _child(self, row: Row) -> _Content:
        params = {key: str(row[key]) for key in ("family", *PARAMETERS)}
        logarithms = {f"log10_{key}": round(math.log10(row[key]), 10) for key in BETAS if row[key]}
        figures = {key: row[key] for key in METRICS if row[key] is not None}
        tags = {key: str(row[key]).lower() for key in ("best", "complete", "tied")}
        tags |= {"family": row["family"], "dropped": row["dropped"] or ""}
        tags["overflow"] = " ".join(key for key, value in figures.items() if math.isinf(value))
        settled = row["complete"] or row["dropped"]
        return _Content(
            name=f"{row['family']}: {row['label']}{'' if row['complete'] else ' (partial)'}",
            status="FINISHED" if settled else _STATUS[self._store.manifest.status],
            params=params | {key: str(value) for key, value in logarithms.items()},
            # MLflow would store infinity as 1.8e308, which ruins every chart.
            metrics={key: value for key, value in figures.items() if math.isfinite(value)}
            | logarithms,
            tags=tags | {"mlflow.parentRunId": self._runs[_PARENT][0]},
        )

    def _put(self, point: str, wanted: _Content) -> None:
        from mlflow.entities import Metric, Param, RunTag

        tags = wanted.tags | ({"mlflow.runName": wanted.name} if wanted.name else {})
        if point not in self._runs:
            tags |= {"sweep_id": self._store.manifest.id} | ({"point": point} if point else {})
            tags = {key: value for key, value in tags.items() if value}
            run = self._client.create_run(self._experiment, tags=tags, run_name=wanted.name)
            self._runs[point] = run.info.run_id, _Content(tags=tags)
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
                metrics=[Metric(key, float(value), now, 0) for key, value in metrics.items()],
                params=[Param(key, value) for key, value in params.items()],
                tags=[RunTag(key, value) for key, value in tags.items()],
            )
            logged.metrics |= metrics
            logged.params |= params
            logged.tags |= tags
        if logged.status != wanted.status:
            if wanted.status == "RUNNING":
                self._client.update_run(run_id, status="RUNNING")
            else:
                self._client.set_terminated(run_id, wanted.status)
            logged.status = wanted.status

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
