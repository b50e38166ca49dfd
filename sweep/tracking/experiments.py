"""Which experiment a sweep's runs go to."""

import itertools
import logging
from pathlib import Path
from typing import Any

from sweep.lazy import deferred

logger = logging.getLogger("sweep")


def open_experiment(client: Any, uri: str, name: str, artifacts: Path | None) -> str:
    """Its id. A deleted experiment stays deleted, and keeps its name, so the next has a number."""
    if uri.startswith("databricks") and not name.startswith("/"):
        name = f"/Users/{_databricks_user(uri)}/{name.replace('/', '_')}"
    numbered = (name if count == 1 else f"{name} ({count})" for count in itertools.count(1))
    while found := client.get_experiment_by_name(wanted := next(numbered)):
        if found.lifecycle_stage == "active":
            return found.experiment_id
    location = None if artifacts is None else artifacts.as_uri()
    try:
        created = client.create_experiment(wanted, artifact_location=location)
    except Exception:
        if found := client.get_experiment_by_name(wanted):  # another sweep was quicker
            return found.experiment_id
        raise
    if wanted != name:
        logger.warning("the MLflow experiment %s was deleted, so this one is %s", name, wanted)
    return created


def _databricks_user(uri: str) -> str:
    """There, an experiment's name is a path in the workspace."""
    credentials = deferred("mlflow.utils.databricks_utils").get_databricks_host_creds(uri)
    ask = deferred("mlflow.utils.rest_utils").http_request_safe
    return ask(credentials, "/api/2.0/preview/scim/v2/Me", "GET").json()["userName"]
