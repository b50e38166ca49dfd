"""Opening an MLflow client."""

from typing import Any

from filelock import FileLock

from sweep.tracking.location import configure_mlflow, database_file


def open_client(uri: str) -> Any:
    configure_mlflow()
    from mlflow import MlflowClient

    database = database_file(uri)
    if database is None:
        return MlflowClient(uri)
    database.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(database.with_name(f".{database.name}.lock")):  # two sweeps may start together
        if not database.exists():
            # Creating the tables takes seconds, and half of them would be a database ruined.
            draft = database.with_name(f".{database.name}.draft")
            draft.unlink(missing_ok=True)
            _create_tables(f"sqlite:///{draft}")
            draft.rename(database)
    return MlflowClient(uri)


def _create_tables(uri: str) -> None:
    import sqlalchemy
    from mlflow.store.db.utils import _initialize_tables

    engine = sqlalchemy.create_engine(uri)
    _initialize_tables(engine)
    engine.dispose()
