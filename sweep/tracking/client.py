"""Opening an MLflow client."""

from typing import Any

from filelock import FileLock

from sweep.lazy import deferred
from sweep.tracking.location import configure_mlflow, database_file

mlflow = deferred("mlflow")


def open_client(uri: str) -> Any:
    configure_mlflow()
    database = database_file(uri)
    if database is None:
        return mlflow.MlflowClient(uri)
    database.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(database.with_name(f".{database.name}.lock")):  # two sweeps may start together
        if not database.exists():
            # Creating the tables takes seconds, and half of them would be a database ruined.
            draft = database.with_name(f".{database.name}.draft")
            draft.unlink(missing_ok=True)
            _create_tables(f"sqlite:///{draft}")
            draft.rename(database)
    return mlflow.MlflowClient(uri)


def _create_tables(uri: str) -> None:
    engine = deferred("sqlalchemy").create_engine(uri)
    deferred("mlflow.store.db.utils")._initialize_tables(engine)
    engine.dispose()
