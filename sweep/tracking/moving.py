"""Mends a database after its project has been moved or copied.

MLflow stores where artifacts lie as absolute paths, and has no call that changes them.
"""

from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from sweep.lazy import deferred

sqlalchemy = deferred("sqlalchemy")

ARTIFACTS = "mlflow-artifacts"  # beside a SQLite database, or else beside the run folder

_EXPERIMENTS = """SELECT experiment_id, artifact_location FROM experiments
    WHERE artifact_location LIKE :pattern AND artifact_location != :home"""
_RUNS = """SELECT run_uuid, artifact_uri, experiment_id FROM runs
    WHERE artifact_uri LIKE :pattern AND substr(artifact_uri, 1, :length) != :start"""
_OF_SWEEP = " AND run_uuid IN (SELECT run_uuid FROM tags WHERE key = 'sweep_id' AND value = :sweep)"
_MOVE_EXPERIMENT = "UPDATE experiments SET artifact_location = :place WHERE experiment_id = :id"
_MOVE_RUN = "UPDATE runs SET artifact_uri = :place WHERE run_uuid = :id"
_MODELS = """SELECT model_id, artifact_location FROM logged_models
    WHERE artifact_location LIKE :pattern AND substr(artifact_location, 1, :length) != :start"""
_MODEL_OF_SWEEP = _OF_SWEEP.replace("run_uuid", "source_run_id", 1)
_MOVE_MODEL = "UPDATE logged_models SET artifact_location = :place WHERE model_id = :id"


def follow_artifacts(connection: Any, home: Path, sweep_id: str | None = None) -> None:
    """Point runs and models at `home`, unless their files are only where they were.

    A database server has other people's runs too. With `sweep_id`, only that sweep's are touched.
    """

    def execute(statement: str, values: Any) -> Any:
        return connection.execute(sqlalchemy.text(statement), values) if values else None

    start = f"{home.as_uri()}/"
    values: dict[str, Any] = {
        "pattern": f"file://%/{ARTIFACTS}/%",
        "start": start,
        "length": len(start),
    }
    values |= {"sweep": sweep_id}

    def follows(folder: str, place: str) -> bool:
        return (home / folder).exists() or not Path(unquote(urlsplit(place).path)).exists()

    found = execute(_RUNS + _OF_SWEEP * bool(sweep_id), values).all()
    moved = [(run, experiment) for run, place, experiment in found if follows(run, place)]
    execute(_MOVE_RUN, [{"id": run, "place": f"{start}{run}/artifacts"} for run, _ in moved])
    models = [
        {"id": model, "place": f"{start}models/{model}/artifacts"}
        for model, place in execute(_MODELS + _MODEL_OF_SWEEP * bool(sweep_id), values).all()
        if follows(f"models/{model}", place)
    ]
    execute(_MOVE_MODEL, models)
    if moved or models:  # this process may remember where they were
        deferred("mlflow.tracking._tracking_service.utils")._artifact_repos_cache.clear()
    ours = {experiment for _, experiment in moved}
    stale = execute(_EXPERIMENTS, {"pattern": f"file://%/{ARTIFACTS}", "home": home.as_uri()}).all()
    changes = [
        {"id": id_, "place": home.as_uri()} for id_, _ in stale if not sweep_id or id_ in ours
    ]
    execute(_MOVE_EXPERIMENT, changes)
