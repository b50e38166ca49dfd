"""Local workers import what their driver would."""

import importlib
import sys

import core
from sweep.cluster.executors.processes import local_pool
from sweep.config.loading import load_config
from sweep.data.opening import open_source
from sweep.experiment.work import Answer, Call
from tests.cluster import until
from tests.support import small

USERS_MODULE = """
import sys
import core

def describe_imports(evaluator, argument):
    return sys.path, core.__file__
"""


def test_a_child_has_the_drivers_path_and_our_core_despite_the_users(tmp_path, monkeypatch):
    config, source = open_source(load_config(small()))
    (tmp_path / "core.py").write_text("raise SystemExit('the wrong core')")
    (tmp_path / "library").mkdir()
    (tmp_path / "library/users_module.py").write_text(USERS_MODULE)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", ["", str(tmp_path / "library"), *sys.path])
    function = importlib.import_module("users_module").describe_imports
    with local_pool(config, source, 2) as pool:
        until(lambda: not pool.wait(0.1) and pool.workers)
        pool.submit(min(pool.workers), Call(function, None))
        ((_, event),) = until(lambda: pool.wait(0.1))
    assert event == Answer((sys.path, core.__file__))
