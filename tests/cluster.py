"""A real Ray cluster of several nodes on this machine's loopback, and commands run against it."""

import contextlib
import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

BIN = Path(sys.executable).parent


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def answers(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def until(condition, seconds=120, explain=lambda: "timed out"):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, explain()
        time.sleep(0.05)
    return value


def family(process):
    """The process and all that descend from it."""
    with contextlib.suppress(psutil.Error):
        root = psutil.Process(process.pid)
        return [root, *root.children(recursive=True)]
    return []


def kill_tree(process):
    members = family(process)
    for member in members:
        with contextlib.suppress(psutil.Error):
            member.kill()
    process.wait()


def actors(node, title="SweepWorker"):
    """The processes of the sweep's workers on a node."""
    found = []
    for member in family(node):
        with contextlib.suppress(psutil.Error):
            found += [member] * (title in " ".join(member.cmdline()))
    return found


class Cluster:
    """The head has no core, so that every worker is on another node."""

    def __init__(self, runs, *, jobs=False):
        self.home = Path(tempfile.mkdtemp(prefix="ray-", dir="/tmp"))  # short, for its sockets
        (self.home / "ray_bootstrap_config.yaml").write_text("{}")  # skips the metadata requests
        port, dashboard = free_port(), free_port()
        self.address, self.url = f"127.0.0.1:{port}", f"http://127.0.0.1:{dashboard}"
        self.environment = os.environ | {
            "HOME": str(self.home),
            "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
            "SWEEP_RUNS": str(runs),
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
            "RAY_health_check_period_ms": "1000",
        }
        self.nodes = []
        self._start(
            *("--head", f"--port={port}", "--num-cpus=0", f"--temp-dir={self.home}"),
            f"--include-dashboard={jobs}",
            f"--dashboard-port={dashboard}",
        )

    def add_node(self, cores=1, **settings):
        return self._start(f"--address={self.address}", f"--num-cpus={cores}", **settings)

    def close(self):
        for node in reversed(self.nodes):
            kill_tree(node)
        shutil.rmtree(self.home, ignore_errors=True)

    def _start(self, *options, **settings):
        command = [sys.executable, "-P", "-m", "sweep.cluster.node", "127.0.0.1", *options]
        command += ["--object-store-memory=100000000"]
        command += ["--min-worker-port=0", "--max-worker-port=0", "--dashboard-agent-listen-port=0"]
        log = self.home / f"node-{len(self.nodes)}.log"
        with log.open("w") as file:
            node = subprocess.Popen(
                command,
                env=self.environment | {"PYTHONUNBUFFERED": "1"} | settings,
                cwd=self.home,
                stdout=file,
                stderr=file,
            )
        self.nodes.append(node)
        until(lambda: "block forever" in log.read_text() or node.poll() is not None)
        assert node.poll() is None, log.read_text()
        return node
