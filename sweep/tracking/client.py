"""Opening an MLflow client."""

import contextlib
import importlib.util
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from filelock import FileLock

from sweep.errors import InputError, RunError
from sweep.lazy import deferred
from sweep.tracking.location import configure_mlflow, database_file, is_served, printable
from sweep.tracking.moving import ARTIFACTS, follow_artifacts

mlflow, sqlalchemy = deferred("mlflow"), deferred("sqlalchemy")

# SQLAlchemy's drivers: the module of each, and the package that has it. The first is advised.
_DRIVERS = {
    "postgresql": {"psycopg": "psycopg[binary]", "psycopg2": "psycopg2-binary", "pg8000": "pg8000"},
    "mysql": {"pymysql": "pymysql", "mysqldb": "mysqlclient"},
    "mssql": {"pyodbc": "pyodbc", "pymssql": "pymssql"},
}
_MODULES = {"mysqldb": "MySQLdb"}


def open_client(uri: str) -> Any:
    configure_mlflow()
    if is_served(uri):
        return mlflow.MlflowClient(uri)
    database = database_file(uri)
    if database is None:
        with _connection(uri):  # MLflow would try an absent server for two minutes
            return mlflow.MlflowClient(with_driver(uri))
    database.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(database.with_name(f".{database.name}.lock")):  # two sweeps may start together
        if not database.exists():
            # Creating the tables takes seconds, and half of them would be a database ruined.
            draft = database.with_name(f".{database.name}.draft")
            draft.unlink(missing_ok=True)
            with _connection(f"sqlite:///{draft}") as connection:
                deferred("mlflow.store.db.utils")._initialize_tables(connection.engine)
            draft.rename(database)
    client = mlflow.MlflowClient(uri)
    if os.access(database, os.W_OK):
        with _connection(uri) as connection:
            follow_artifacts(connection, database.parent / ARTIFACTS)
    return client


def artifact_home(uri: str, folder: Path, sweep_id: str) -> Path | None:
    """Where a run folder's artifacts go. A server has its own place; a database has none."""
    if is_served(uri):
        return None
    if database := database_file(uri):
        return database.parent / ARTIFACTS
    home = folder.absolute().parent / ARTIFACTS
    with _connection(uri) as connection:
        follow_artifacts(connection, home, sweep_id)
    return home


def with_driver(uri: str) -> str:
    """A database's address with a driver that is installed, or an error that names one."""
    scheme, _, rest = uri.partition("://")
    kind, _, named = scheme.partition("+")
    known = _DRIVERS.get(kind, {})
    if not known or (named and named not in known):
        return uri
    drivers = [named] if named else list(known)
    for driver in drivers:
        if importlib.util.find_spec(_MODULES.get(driver, driver)):
            return f"{kind}+{driver}://{rest}"
    raise InputError(f'a {scheme}:// address needs a driver: pip install "{known[drivers[0]]}"')


@contextlib.contextmanager
def explained(uri: str) -> Iterator[None]:
    """Whatever MLflow or a database raises becomes one line."""
    try:
        yield
    except (InputError, RunError):
        raise
    except Exception as error:
        raise RunError(f"MLflow at {printable(uri)}: {describe(error, uri)}") from None


def milliseconds() -> int:
    """Give the present time as MLflow has it."""
    return time.time_ns() // 1_000_000


def describe(error: Exception, uri: str) -> str:
    credentials = uri.partition("://")[2].rpartition("@")[0]
    line = (str(error).strip() or type(error).__name__).splitlines()[0]
    line = line.replace(f"{credentials}@", "") if credentials else line
    return line.rpartition("(Caused by ")[2][:200]  # the reason, without the address thrice


@contextlib.contextmanager
def _connection(uri: str) -> Iterator[Any]:
    engine = sqlalchemy.create_engine(with_driver(uri))
    try:
        with engine.connect() as connection:
            yield connection
            connection.commit()
    finally:
        engine.dispose()
