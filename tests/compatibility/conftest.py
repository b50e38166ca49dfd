import contextlib
import logging
import sqlite3
import sys
import tarfile
from importlib.metadata import entry_points
from pathlib import Path
from types import SimpleNamespace

import pytest

RELEASE = Path(__file__).with_name("release1")


def unpack(name, folder):
    with tarfile.open(RELEASE / name) as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def project(tmp_path):
    """A copy of the first release's project in the current folder: configs, inputs and runs/."""
    return unpack("stored.tar.xz", tmp_path)


@pytest.fixture
def old_uri(project):
    """The stored database, whose absolute artifact locations now lead to the copy."""
    with contextlib.closing(sqlite3.connect("runs/mlflow.db")) as database, database:
        for table, column in (("experiments", "artifact_location"), ("runs", "artifact_uri")):
            change = f"UPDATE {table} SET {column} = replace({column}, '/fixture', ?)"
            database.execute(change, (str(project),))
    return f"sqlite:///{project}/runs/mlflow.db"


@pytest.fixture(scope="session")
def expected(tmp_path_factory):
    """The folder of what the first release read from its project."""
    return unpack("expected.tar.xz", tmp_path_factory.mktemp("expected"))


@pytest.fixture
def cli(monkeypatch, capsys):
    """The installed `sweep` command, in this process, which saves a second of imports a call."""
    (script,) = entry_points(group="console_scripts", name="sweep")
    logger = logging.getLogger("sweep")

    def call(*arguments, status=0):
        capsys.readouterr()
        with monkeypatch.context() as patch:
            patch.setattr(sys, "argv", ["sweep", *map(str, arguments)])
            patch.setattr(logger, "handlers", [])  # the command sets up its own logging
            patch.setattr(logger, "propagate", logger.propagate)
            try:
                code = script.load()()
            except SystemExit as ending:
                code = ending.code
        out, err = capsys.readouterr()
        assert (code or 0) == status, err
        return SimpleNamespace(out=out, err=err)

    return call
