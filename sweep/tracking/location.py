"""Where MLflow's data lives. This module does not import MLflow, which takes seconds."""

import contextlib
import logging
import os
import sqlite3
from pathlib import Path
from urllib.parse import urlsplit

from sweep.errors import InputError

_SQLITE = "sqlite:///"
_DEFAULT_DATABASE = "runs/mlflow.db"


def resolve_uri(given: str | None, stored: str | None = None) -> str:
    """The user's choice, else the run's own, else the environment's, else embedded SQLite."""
    uri = given or stored or os.environ.get("MLFLOW_TRACKING_URI") or _DEFAULT_DATABASE
    if uri.endswith((".db", ".sqlite")) and "://" not in uri:
        uri = _SQLITE + uri
    if uri.startswith(_SQLITE):
        return f"{_SQLITE}{Path(uri.removeprefix(_SQLITE)).absolute()}"
    if not uri.startswith(("http://", "https://", "postgresql", "mysql", "mssql", "databricks")):
        raise InputError(
            f"the tracking URI {printable(uri)} is not a server or a database; "
            "write http://HOST:PORT, sqlite:///PATH.db or postgresql://..."
        )
    return uri


def own_uri(stored: str | None, folder: Path, sweep_id: str) -> str | None:
    """A run's own database, which has come along if its project was moved or copied."""
    if stored is None or (database := database_file(stored)) is None:
        return stored
    for above in folder.absolute().parents:
        for found in (above / database.name, above / database.parent.name / database.name):
            if _has_sweep(found, sweep_id):
                return stored if found == database else f"{_SQLITE}{found}"
    return stored if database.exists() else None  # the folder has come from another machine


def _has_sweep(database: Path, sweep_id: str) -> bool:
    query = "SELECT 1 FROM tags WHERE key = 'sweep_id' AND value = ? LIMIT 1"
    try:
        with contextlib.closing(sqlite3.connect(f"{database.as_uri()}?mode=ro", uri=True)) as found:
            return found.execute(query, (sweep_id,)).fetchone() is not None
    except sqlite3.Error as error:
        return error.sqlite_errorcode == sqlite3.SQLITE_BUSY  # sync then says that it is locked


def is_served(uri: str) -> bool:
    return uri.startswith(("http", "databricks"))


def database_file(uri: str) -> Path | None:
    return Path(uri.removeprefix(_SQLITE).partition("?")[0]) if uri.startswith(_SQLITE) else None


def printable(uri: str) -> str:
    """Without credentials."""
    parts = urlsplit(uri)
    if database_file(uri) or ("@" not in parts.netloc and not parts.query):
        return uri
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


def storable(uri: str) -> str | None:
    """Run folders get shared, so a URI that holds credentials is never written to one."""
    return uri if printable(uri) == uri else None


def configure_mlflow() -> None:
    """Before MLflow is imported: no telemetry, and no four minutes of retries on a dead server."""
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_TIMEOUT", "20")
    os.environ.setdefault("MLFLOW_UV_AUTO_DETECT", "false")  # or models get the user's lock file
    os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
    os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "ERROR")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    # It prints a traceback of each database error, and then raises that error anyway.
    logging.getLogger("mlflow.store.db.utils").setLevel(logging.CRITICAL)
