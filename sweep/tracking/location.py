"""Where MLflow's data lives. This module does not import MLflow, which takes seconds."""

import os
from pathlib import Path
from urllib.parse import urlsplit

from sweep.errors import InputError

_SQLITE = "sqlite:///"
_DEFAULT_DATABASE = "runs/mlflow.db"


def resolve_uri(given: str | None, stored: str | None = None) -> str:
    """The user's choice, else the run's own, else the environment's, else embedded SQLite."""
    if stored and (database := database_file(stored)) and not database.exists():
        stored = None  # the folder has come from another machine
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
