"""`sweep run` as a user sees it: on a terminal, with a busy MLflow, and on PostgreSQL."""

import contextlib
import glob
import itertools
import os
import pty
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from urllib.parse import urlsplit

import tomli_w

from sweep.results.manifest import read_manifest
from sweep.tracking.client import open_client
from sweep.tracking.server import serve
from tests import disturbances
from tests.cluster import answers, family, free_port, kill_tree, until
from tests.proxy import Proxy
from tests.support import SWEEP, command, small
from tests.tracking import assert_artifacts_equal_files, assert_mlflow_equals_store


def on_terminal(*arguments, cwd, **settings):
    """Its lines, and the longest time for which it wrote nothing."""
    ours, theirs = pty.openpty()
    settings = os.environ | {"TERM": "xterm", "COLUMNS": "100"} | settings
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)
    times, output = [time.monotonic()], b""
    with subprocess.Popen([SWEEP, *arguments], cwd=cwd, env=settings, **streams) as process:
        os.close(theirs)
        with contextlib.suppress(OSError):  # which is how a terminal ends
            while piece := os.read(ours, 65536):
                output += piece
                times.append(time.monotonic())
    text = re.sub(r"\x1b\[[0-9;?]*\w", "", output.decode())
    assert process.returncode == 0, text
    lines = [line for line in re.split(r"[\r\n]+", text) if line]
    return lines, max(after - before for before, after in itertools.pairwise(times))


def terminal():
    with tempfile.TemporaryDirectory() as name:
        folder, database = Path(name), f"sqlite:///{name}/mlflow.db"
        table = small()
        table["family"][0]["lmnt"] = {"log10": [-7, -1], "step": 0.1}
        (folder / "small.toml").write_text(tomli_w.dumps(table))
        open_client(database)
        with (
            contextlib.chdir(folder),
            serve(database, 0) as (link, _),
            Proxy(port := urlsplit(link).port, 0.1) as proxy,
        ):
            run = "run", "small.toml", "--workers", "1", "--tracking-uri", proxy.uri
            lines, silence = on_terminal(*run, cwd=folder, NUMBA_CACHE_DIR=name)
            print(*dict.fromkeys(re.sub(r"[\d━╺╸]+", "#", line) for line in lines), sep="\n")
            print(f"terminal: silent for {silence:.1f} s at most; MLflow gave {proxy.statuses}")
            assert silence < 5 and any("compiles" in line for line in lines)
            assert_mlflow_equals_store(f"http://127.0.0.1:{port}", folder / "runs/small")
            assert_artifacts_equal_files(f"http://127.0.0.1:{port}", folder / "runs/small")

            proxy.share = 2  # every call
            lines, silence = on_terminal(*run, cwd=folder, NUMBA_CACHE_DIR=name)
            print(f"terminal: silent for {silence:.1f} s at most; the last line is {lines[-1]}")
            assert silence < 5 and lines[-1].endswith("sweep sync runs/small")


def hangup():
    """The terminal is closed in the middle of a run."""
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        folder, (ours, theirs) = Path(name), pty.openpty()
        (folder / "sweep.toml").write_text(tomli_w.dumps(disturbances.lasting("race", 3000)))
        (folder / "t").mkdir()
        settings = {"TMPDIR": f"{name}/t", "NUMBA_CACHE_DIR": tempfile.gettempdir()}
        driver = subprocess.Popen(
            [SWEEP, "run", "sweep.toml", "--out", "run", "--workers", "1"],
            cwd=folder,
            env=os.environ | settings,
            preexec_fn=lambda: os.login_tty(theirs),
        )
        try:
            os.set_blocking(ours, False)

            def has_results():
                with contextlib.suppress(BlockingIOError):
                    os.read(ours, 65536)
                return any(folder.glob("run/*/part-*"))

            until(has_results, 600)
            members = family(driver)
            os.close(ours)
            os.killpg(driver.pid, signal.SIGHUP)  # as a shell does to its jobs
            driver.wait(60)
            until(lambda: not any(member.is_running() for member in members), 10)
        finally:
            kill_tree(driver)
        assert read_manifest(folder / "run").status == "interrupted"
        assert list((folder / "t").iterdir()) == []
        print(f"hangup: saved, exited with {driver.returncode}, and left nothing")


def postgres():
    """It needs root and Debian's postgresql, and installs the driver in a temporary folder."""
    programs = Path(max(glob.glob("/usr/lib/postgresql/*/bin")))
    with tempfile.TemporaryDirectory() as name:
        folder, port = Path(name), free_port()
        shutil.chown(folder, "postgres")
        uri, data = f"postgresql://postgres@127.0.0.1:{port}/postgres", folder / "data"
        owner = {"user": "postgres", "cwd": folder, "stdout": subprocess.DEVNULL}
        subprocess.run([programs / "initdb", "-Atrust", "-EUTF8", data], check=True, **owner)
        options = "-D", data, "-p", str(port), "-h", "127.0.0.1", "-k", folder
        (folder / "first").mkdir()
        (folder / "first/small.toml").write_text(tomli_w.dumps(small()))
        done = command("run", "small.toml", "--tracking-uri", uri, cwd=folder / "first")
        assert "psycopg" in done.stderr and "sweep sync" in done.stdout.splitlines()[-1]

        install = "-m", "pip", "install", "-q", "--target", folder / "driver", "psycopg[binary]"
        subprocess.run([sys.executable, *install], check=True, stderr=subprocess.DEVNULL)
        sys.path.append(str(folder / "driver"))

        def sync(project):
            arguments = "sync", "runs/small", "--tracking-uri", uri
            return command(*arguments, cwd=folder / project, PYTHONPATH=sys.path[-1])

        assert "Connection refused" in (absent := sync("first").stderr), absent
        with subprocess.Popen(
            [programs / "postgres", *options], stderr=subprocess.DEVNULL, **owner
        ) as server:
            try:
                until(lambda: answers(port))
                assert (done := sync("first")).returncode == 0, done.stderr
                (folder / "first").rename(folder / "moved")
                assert (done := sync("moved")).returncode == 0, done.stderr
                assert_mlflow_equals_store(uri, folder / "moved/runs/small")
                assert_artifacts_equal_files(uri, folder / "moved/runs/small")
                assert not (folder / "first").exists()
            finally:
                server.send_signal(signal.SIGINT)  # which does not wait for clients
    print("postgres: the driver is named; MLflow equals the store, also after a move")
