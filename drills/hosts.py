"""A grid, a race and `auto` on a head and two other hosts, over good and bad networks."""

import contextlib
import json
import secrets
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import tomli_w

import sweep
from drills.network import HOME, Network
from tests import disturbances
from tests.cluster import actors, kill_tree, until
from tests.support import SWEEP, assert_same_numbers

PORT = 6379
DELAY = 20  # milliseconds, each way
CUT_SECONDS = 8
UNDER_WAY = 0.15  # of a search, before it is disturbed
SYSTEM = """
import sweep


def system(c=5.7):
    def rhs(u):
        x, y, z = u
        return [-y - z, x + 0.2 * y, 0.2 + z * (x - c)]

    return sweep.define_system(rhs=rhs, initial=[1, 1, 0], dt=0.25)
"""
COMMANDS = {
    "grid": ("run", "grid.toml"),
    "race": ("run", "race.toml"),
    "auto": ("auto", "record.csv", "-o", "model.npz"),
}


def write_inputs(folder):
    """Write the user's own system, configs and record. Only the head will get them."""
    folder.mkdir()
    (folder / "rossler.py").write_text(SYSTEM)
    for strategy, reservoirs, precision in ("grid", 70, "double"), ("race", 300, "mixed"):
        table = disturbances.lasting(strategy, reservoirs)
        table["system"] = {"kind": "rossler:system", "lyapunov_time": 14.0}
        table["ensemble"] |= {"precision": precision, "climate_steps": 3000}
        (folder / f"{strategy}.toml").write_text(tomli_w.dumps(table))
    times = np.arange(4000)
    waves = np.column_stack([np.sin(0.31 * times) * np.sin(0.071 * times), np.cos(0.13 * times)])
    waves += 0.02 * np.random.default_rng(0).normal(size=waves.shape)
    np.savetxt(folder / "record.csv", waves, delimiter=",", header="level,flow", comments="")


class HostCluster:
    """The head has no core and runs the driver, so that all work crosses the network."""

    def __init__(self, network):
        self.network = network
        self.head, self.first, self.second = map(network.add_host, ("head", "first", "second"))
        self.address = f"{self.head.address}:{PORT}"
        self.token = {"RAY_AUTH_TOKEN": secrets.token_hex(32)}
        self.nodes = {}
        self._start(self.head, "--head", f"--port={PORT}", "--num-cpus=0", "--include-dashboard=0")
        self.join(self.first)
        self.join(self.second)

    def join(self, host):
        self._start(host, f"--address={self.address}", "--num-cpus=1")

    def is_working(self, host):
        """Say whether the host is at a task now, which Ray shows in its process's title."""
        return bool(actors(self.nodes[host], "SweepWorker.run"))

    def _start(self, host, *options):
        host.path(f"{HOME}/ray_bootstrap_config.yaml").write_text("{}")  # no metadata requests
        program = sys.executable, "-P", "-m", "sweep.cluster.node", host.address
        memory = "--object-store-memory=100000000"
        node = self.nodes[host] = host.start(*program, *options, memory, log="log", **self.token)
        log = host.path(f"{HOME}/log")
        until(lambda: "block forever" in log.read_text() or node.poll() is not None)
        assert node.poll() is None, log.read_text()


class Sweep:
    """One command on the head."""

    def __init__(self, cluster, inputs, command):
        self._cluster, self._command = cluster, command
        self.address = cluster.address
        self._inside = f"/tmp/{secrets.token_hex(4)}"
        self._folder = shutil.copytree(inputs, cluster.head.path(self._inside))

    def start(self, *hosts):
        """Start it, and wait until it is under way on these hosts. Say how far it has come."""
        cluster = self._cluster
        line = SWEEP, *self._command, "--out", "run", "--address", self.address
        self._driver = cluster.head.start(*line, log="output", cwd=self._inside, **cluster.token)
        self.wait_for(lambda: self._progress() > UNDER_WAY)
        for host in hosts:
            self.wait_for(partial(cluster.is_working, host))
        progress = self._progress()
        assert progress < 1
        return f"at {progress:.0%}"

    def wait_for(self, condition):
        """Wait for something that must happen before the sweep ends."""
        until(lambda: condition() or self._driver.poll() is not None, 600, self._output)
        assert self._driver.poll() is None, self._output()

    def finish(self, copy):
        """Wait for the end, and copy its folder off the head."""
        assert self._driver.wait(900) == 0, self._output()
        return shutil.copytree(self._folder, copy)

    def _progress(self):
        with contextlib.suppress(FileNotFoundError):
            return json.loads((self._folder / "run/manifest.json").read_text())["progress"]
        return 0.0

    def _output(self):
        return (self._folder / "output").read_text()


@contextlib.contextmanager
def delay(cluster, running):
    probe = f"""import socket, time
started = time.monotonic()
socket.create_connection(({cluster.head.address!r}, {PORT}))
print(1000 * (time.monotonic() - started))"""
    with cluster.network.delayed(DELAY):
        trip = min(float(cluster.first.run(sys.executable, "-c", probe)) for _ in range(3))
        assert trip > 2 * DELAY
        running.start(cluster.first, cluster.second)
        yield f"with round trips of {trip:.0f} ms"


@contextlib.contextmanager
def short_cut(cluster, running):
    when = running.start(cluster.first, cluster.second)
    with cluster.network.cut(cluster.second):
        restored_at = time.monotonic() + CUT_SECONDS
        running.wait_for(lambda: time.monotonic() > restored_at)
    yield f"with a link cut for {CUT_SECONDS} s {when}"


@contextlib.contextmanager
def long_cut(cluster, running):
    """Ray gives up both nodes, which end once they hear of it, and are started again."""
    others = cluster.first, cluster.second
    when = running.start(*others)
    (log,) = cluster.head.path("/tmp/ray").glob("session_[0-9]*/logs/gcs_server.out")
    given_up = "Node is dead because the health check failed"
    before, started = log.read_text().count(given_up), time.monotonic()
    with cluster.network.cut(cluster.head):
        running.wait_for(lambda: log.read_text().count(given_up) >= before + 2)
    seconds = time.monotonic() - started
    for host in others:
        running.wait_for(lambda host=host: cluster.nodes[host].poll() is not None)
        cluster.join(host)
    yield f"with the head cut off for {seconds:.0f} s {when}, until Ray gave up both hosts"


@contextlib.contextmanager
def late_host(cluster, running):
    kill_tree(cluster.nodes[cluster.second])
    running.address = "auto"  # the other way to name the head
    when = running.start(cluster.first)
    cluster.join(cluster.second)
    running.wait_for(lambda: cluster.is_working(cluster.second))
    yield f"with a host that joins {when}"


def assert_same_results(folder, local):
    run = sweep.load(folder / "run")
    disturbances.assert_counted_once(run)
    assert_same_numbers(run, sweep.load(local / "run"))
    if (local / "model.npz").exists():
        models = [sweep.load_model(each / "model.npz") for each in (folder, local)]
        np.testing.assert_equal(*(model.forecast(local / "record.csv", 50) for model in models))
        np.testing.assert_equal(*(model.band(local / "record.csv", 50) for model in models))


TROUBLES = {
    "grid": (delay, short_cut, late_host, long_cut),
    "race": (delay, short_cut, late_host),
    "auto": (delay, short_cut, late_host),
}


def hosts():
    with tempfile.TemporaryDirectory() as name, Network() as network:
        scratch, cluster = Path(name), HostCluster(network)
        write_inputs(inputs := scratch / "inputs")
        for kind, troubles in TROUBLES.items():
            command = COMMANDS[kind]
            local = shutil.copytree(inputs, scratch / kind)
            line = [SWEEP, *command, "--out", "run"]
            subprocess.run(line, cwd=local, check=True, capture_output=True)
            for trouble in troubles:
                running = Sweep(cluster, inputs, command)
                with trouble(cluster, running) as how:
                    folder = running.finish(scratch / f"{kind}-{trouble.__name__}")
                assert_same_results(folder, local)
                print(f"hosts: {kind}, {how}: bit-identical to a local run", flush=True)
