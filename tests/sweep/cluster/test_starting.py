"""An embedded Ray that fails to start, or whose run is ended while it starts."""

import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import ray
import tomli_w

from sweep.cluster import connection
from sweep.errors import RunError
from tests.cluster import family, kill_tree, until
from tests.support import SWEEP, small

# Python runs this as each process starts. It ends the first agent, as if that were too slow.
FAILING_ONCE = """
import os, sys
if any(word.endswith("dashboard/agent.py") for word in sys.orig_argv) and not os.path.exists({0!r}):
    open({0!r}, "w").close()
    os._exit(1)
"""
FATAL = "[2026-01-01 10:00:00,000 C 7 7] (raylet) node_manager.cc:12:  Timed out waiting for a file"


@pytest.fixture
def started(tmp_path, tracking_uri):
    """Start a small sweep as a command of its own."""
    processes = []

    def start(**settings):
        (tmp_path / "small.toml").write_text(tomli_w.dumps(small(family=[{"tikhonov": 1e-6}])))
        arguments = [SWEEP, "run", "small.toml", "--workers", "1", "--tracking-uri", tracking_uri]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        processes.append(
            subprocess.Popen(arguments, cwd=tmp_path, env=os.environ | settings, **pipes)
        )
        return processes[-1]

    yield start
    for process in processes:
        kill_tree(process)


def running(process, name):
    found = []
    for member in family(process):
        try:
            found += [member] * (member.name() == name and member.status() != psutil.STATUS_ZOMBIE)
        except psutil.Error:
            continue
    return found


@pytest.mark.parametrize("name", [pytest.param("gcs_server", marks=pytest.mark.slow), "raylet"])
def test_sigterm_during_the_start_ends_the_run_without_a_stack_trace(started, name):
    process = started()
    members = until(lambda: running(process, name))
    process.send_signal(signal.SIGTERM)
    output = process.communicate(timeout=120)[0]
    assert process.returncode == 128 + signal.SIGTERM, output
    assert not re.search(r"Traceback|SIGTERM received|@ +0x", output), output
    assert not psutil.wait_procs(members, timeout=30)[1]


@pytest.mark.slow
def test_a_start_whose_agent_never_answers_is_tried_again(started, tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site/sitecustomize.py").write_text(FAILING_ONCE.format(str(tmp_path / "failed")))
    path = os.pathsep.join([str(tmp_path / "site"), *filter(None, [os.environ.get("PYTHONPATH")])])
    process = started(PYTHONPATH=path)
    output = process.communicate(timeout=300)[0]
    assert process.returncode == 0 and "Traceback" not in output, output
    assert re.search(r"Ray did not start, and is started again: .*agent", output), output


def test_after_the_last_attempt_the_error_has_the_cause_the_logs_and_a_way_out(monkeypatch, caplog):
    """A stand-in for Ray's start leaves what a failed one does, without its minutes of waiting."""
    left = []

    def fail(_temp_dir, **settings):
        logs = Path(_temp_dir, "session_latest/logs")
        logs.mkdir(parents=True, exist_ok=True)
        (logs / "raylet.out").write_text(f"an earlier line\n{FATAL}\n")
        left.append(
            subprocess.Popen([sys.executable, "-c", "input()", _temp_dir], stdin=subprocess.PIPE)
        )
        raise Exception("The current node timed out during startup.")

    monkeypatch.setattr(ray, "init", fail)
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as other:
        with pytest.raises(RunError, match="3 attempts: Timed out waiting for a file") as error:
            connection.connect(None, 1).__enter__()
        assert other.poll() is None
        other.communicate(b"\n")
    assert len(left) == 3 and all(process.poll() is not None for process in left)
    assert caplog.text.count("is started again") == 2 and "executor=local" in str(error.value)
    logs = Path(re.search(r"kept in (.*)\.", str(error.value))[1])
    assert FATAL in (logs / "raylet.out").read_text()
    shutil.rmtree(logs.parent)
