"""Macs, uv, containers' limits, and saying what is going on."""

import os
import re
import resource
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from sweep import waiting
from sweep.cluster import connection
from sweep.driver.interrupts import Interrupted, Interrupts
from sweep.driver.progress import ProgressDisplay
from sweep.worker import machine
from tests.cluster import BIN, until

GIB = 2**30


@pytest.fixture
def host(tmp_path, monkeypatch):
    """A machine of 64 cores and 128 GiB with no /proc or /sys, and a way to write them."""
    monkeypatch.setattr(machine, "ROOT", tmp_path)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=128 * GIB))
    monkeypatch.delattr(os, "sched_getaffinity", raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)

    def write(groups, files):
        named = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
        for name, text in ({"proc/self/cgroup": groups} | named).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return write


def test_without_proc_or_affinity_the_whole_machine_counts(host):
    assert (machine.cores(), machine.memory_bytes()) == (64, 128 * GIB)


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/job/step", {"job/memory.max": 8 * GIB, "job/step/memory.max": "max",
                          "job/cpu.max": "350000 100000", "job/step/cpu.max": "max 100000"}),
        ("5:memory:/job/step\n3:cpu,cpuacct:/job\n0::/",
         {"memory/job/memory.limit_in_bytes": 8 * GIB,
          "memory/job/step/memory.limit_in_bytes": 2**63 - 4096,
          "cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000,
          "cpu/job/cpu.cfs_quota_us": 300000, "cpu/job/cpu.cfs_period_us": 100000}),
        ("5:memory:/docker/abc\n3:cpu,cpuacct:/docker/abc",
         {"memory/memory.limit_in_bytes": 8 * GIB,
          "cpu/cpu.cfs_quota_us": 300000, "cpu/cpu.cfs_period_us": 100000}),
    ],
    ids=["v2", "v1", "v1 in a container"],
)  # fmt: skip
def test_cgroups_limit_cores_and_memory(host, groups, files):
    host(groups, files)
    assert (machine.cores(), machine.memory_bytes()) == (3, 8 * GIB)


@pytest.mark.parametrize(
    ("name", "value", "gibibytes"),
    [("PER_CPU", "2048", 8), ("PER_NODE", "3072", 3), ("PER_NODE", "0", 128)],
)
def test_slurm_limits_cores_and_memory(host, monkeypatch, name, value, gibibytes):
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "4")
    monkeypatch.setenv(f"SLURM_MEM_{name}", value)
    assert (machine.cores(), machine.memory_bytes()) == (4, gibibytes * GIB)


def test_ray_accepts_what_a_large_mac_would_ask_for(host, monkeypatch, tmp_path):
    import ray

    asked = {}
    monkeypatch.setattr(ray, "init", lambda **options: asked.update(options))
    monkeypatch.setattr(ray._common.utils, "get_system_memory", lambda: 128 * GIB)
    monkeypatch.setattr("tempfile.tempdir", "/var/folders/zz/zyxvpxvq6csfxvn_n0000000000000/T")
    with connection.connect(None, 2), monkeypatch.context() as mac:
        mac.setattr(sys, "platform", "darwin")
        check, folder = ray._private.services.determine_plasma_store_config, asked["_temp_dir"]
        check(asked["object_store_memory"], folder)
        with pytest.raises(ValueError, match="Mac"):
            check(4 * 10**9, folder)
        session = "session_2026-12-31_23-59-59_999999_99999"
        ray._private.utils.validate_socket_filepath(
            f"/private{folder}/{session}/sockets/plasma_store"
        )


UNDER_UV = """
import ray
from sweep.cluster.connection import connect
from sweep.worker import machine

machine.memory_bytes = lambda: 10**9  # the object store is a file too, under the same limit
with connect(None, 1):
    assert not ray.get_runtime_context().runtime_env
    print(ray.get(ray.remote(lambda: "answered").remote()))
assert ray._private.ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV  # as the user had it
"""


def test_under_uv_a_script_may_import_ray_first(tmp_path):
    def limit_files():  # Ray would zip its own folder without end
        resource.setrlimit(resource.RLIMIT_FSIZE, (2**28, 2**28))

    (tmp_path / "script.py").write_text(UNDER_UV)
    tracing = ["strace", "-f", "--seccomp-bpf", "-o", "trace", "-e", "trace=connect,bind,sendto"]
    done = subprocess.run(
        [
            *(tracing if shutil.which("strace") else ()),
            *(BIN / "uv", "run", "--offline", "--no-project", "--no-cache"),
            *("--python", sys.executable, "script.py"),
        ],
        cwd=tmp_path,
        preexec_fn=limit_files,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert (done.returncode, done.stdout) == (0, "answered\n"), done.stderr
    if shutil.which("strace"):
        trace = Path(tmp_path, "trace").read_text()
        addresses = set(re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', trace))
        assert addresses and addresses <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}


def test_a_closed_terminal_interrupts_a_run_unless_it_is_under_nohup():
    with Interrupts() as interrupts:
        for _ in range(2):  # from the terminal, and from the shell
            signal.raise_signal(signal.SIGHUP)
        with pytest.raises(Interrupted, match="SIGHUP"):
            interrupts.check()
    before = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    with Interrupts():
        during = signal.getsignal(signal.SIGHUP)
    signal.signal(signal.SIGHUP, before)
    assert during == signal.SIG_IGN


def test_a_wait_is_named_by_what_is_innermost_and_quiet_work_is_not(monkeypatch, capsys):
    monkeypatch.setattr(waiting, "SILENCE_SECONDS", 0.01)
    with waiting.narrated("hidden", quiet=True), waiting.doing("hidden too"):
        time.sleep(0.05)
    assert capsys.readouterr().err == ""

    def hear(words):
        until(lambda: words in capsys.readouterr().err, 20)

    with waiting.narrated("outer"):
        with waiting.doing("inner"):
            hear("inner ...")
        hear("outer ...")
        with ProgressDisplay("sweep", 0.0, quiet=False) as display:
            hear("sweep: 0%, waiting for workers")
            display.update(0.0, 2, answered=False)
            hear("a first run compiles")
            display.update(0.5, 2)
            hear("sweep: 50%, 2 workers")
