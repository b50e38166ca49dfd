"""Each release has a folder, whose tests get the fixtures that the release wrote."""

import contextlib
import itertools
import logging
import socket
import sqlite3
import sys
import tarfile
from importlib.metadata import entry_points
from types import SimpleNamespace

import pytest

import sweep
from tests.compatibility.sweeps import COARSE, SIZES
from tests.support import run_inline

pytest.register_assert_rewrite("tests.compatibility.checks")


def unpack(path, folder):
    with tarfile.open(path) as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def project(request, tmp_path):
    """A copy of the release's project in the current folder: configs, inputs and runs/."""
    return unpack(request.path.with_name("stored.tar.xz"), tmp_path)


@pytest.fixture(scope="module")
def shared_project(request, tmp_path_factory):
    """One copy of the project for all the tests of a file that only read it."""
    return unpack(request.path.with_name("stored.tar.xz"), tmp_path_factory.mktemp("project"))


@pytest.fixture
def old_uri(project):
    """The stored database, whose absolute artifact locations now lead to the copy."""
    with contextlib.closing(sqlite3.connect("runs/mlflow.db")) as database, database:
        for table, column in (("experiments", "artifact_location"), ("runs", "artifact_uri")):
            change = f"UPDATE {table} SET {column} = replace({column}, '/fixture', ?)"
            database.execute(change, (str(project),))
    return f"sqlite:///{project}/runs/mlflow.db"


@pytest.fixture(scope="module")
def expected(request, tmp_path_factory):
    """The folder of what the release read from its project."""
    return unpack(request.path.with_name("expected.tar.xz"), tmp_path_factory.mktemp("expected"))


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


@pytest.fixture
def swept(tmp_path):
    """Runs a tiny sweep with the given tables."""
    numbers = itertools.count()

    def run(**tables):
        table = {"system": COARSE, "reservoir": {"nodes": 12}, "ensemble": SIZES}
        table |= {"family": [{"tikhonov": 1e-4}]} | tables
        folder = tmp_path / f"run-{next(numbers)}"
        run_inline(table, folder)
        return sweep.load(folder)

    return run


@pytest.fixture
def closed_address():
    """A loopback port that is ours, and on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"
