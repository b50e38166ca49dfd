"""deploy/slurm/sweep.sbatch under a real SLURM, with two nodes on this machine's loopback.

It needs root, and Debian's slurmctld, slurmd, slurm-client and munge. Each node has its own /tmp.
"""

import contextlib
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import tomli_w

import sweep
from core.kernels import jit
from tests import disturbances
from tests.cluster import BIN, free_port, kill_tree, until
from tests.support import assert_same_numbers, run_inline

SCRIPT = Path(__file__).parents[1] / "deploy/slurm/sweep.sbatch"
NODES = ("n1", "n2")
CONFIG = """
ClusterName=drill
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmUser=root
AuthInfo=socket={root}/munge,cred_expire=10
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation={root}/state
SlurmdSpoolDir={root}/spool-%n
SlurmctldPidFile={root}/control.pid
SlurmdPidFile={root}/%n.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=2
NodeName=DEFAULT CPUs=3 RealMemory=8000
NodeName=n1 NodeHostname={host} NodeAddr=127.0.0.1 Port={ports[1]}
NodeName=n2 NodeHostname={host} NodeAddr=127.0.0.1 Port={ports[2]}
PartitionName=all Nodes=n1,n2 Default=YES State=UP
"""
BROKEN_PYTHON = f"""#!/bin/sh
[ "$SLURMD_NODENAME" = n2 ] && echo "no Python on this node" && exit 1
exec {sys.executable} "$@"
"""


@contextlib.contextmanager
def daemons(root):
    """Yields a function that runs one of SLURM's commands."""
    ports, host = [free_port() for _ in range(3)], socket.gethostname().partition(".")[0]
    (root / "slurm.conf").write_text(CONFIG.format(root=root, host=host, ports=ports))
    (root / "key").write_bytes(os.urandom(64))
    (root / "key").chmod(0o600)
    (root / "home").mkdir()
    settings = {key: value for key, value in os.environ.items() if key != "TMPDIR"}
    settings |= {"SLURM_CONF": str(root / "slurm.conf"), "HOME": str(root / "home")}
    settings["PATH"] = f"{BIN}:{os.environ['PATH']}:/usr/sbin"

    def ask(*command, cwd=root, **more):
        return subprocess.check_output(command, env=settings | more, cwd=cwd, text=True).strip()

    with contextlib.ExitStack() as stack, (root / "daemons.log").open("w") as log:

        def start(*command):
            daemon = subprocess.Popen(command, env=settings, stdout=log, stderr=log)
            stack.callback(kill_tree, daemon)

        files = {"socket": "munge", "key-file": "key", "pid-file": "munge.pid", "seed-file": "seed"}
        start("munged", "-F", "--force", *(f"--{key}={root / v}" for key, v in files.items()))
        until((root / "munge").exists)
        start("slurmctld", "-D")
        for node in NODES:
            (root / f"tmp-{node}").mkdir()
            inside = f"mount --bind {root}/tmp-{node} /tmp && exec slurmd -D -N {node}"
            start("unshare", "--mount", "sh", "-c", inside)
        until(
            lambda: ask("sinfo", "-ho", "%D %t") == "2 idle", 60, (root / "daemons.log").read_text
        )
        try:
            yield ask
        finally:
            ask("scancel", "--partition=all")
            until(lambda: not ask("squeue", "-h"), 60)


def processes_of(job, root):
    found = psutil.process_iter(["environ", "cmdline"])
    marks = {"SLURM_JOB_ID": job, "SLURM_CONF": str(root / "slurm.conf")}.items()
    return [p.info["cmdline"] for p in found if marks <= (p.info["environ"] or {}).items()]


def slurm():
    with tempfile.TemporaryDirectory(dir="/var/tmp") as name, daemons(Path(name)) as ask:
        try:
            _drill(Path(name), ask)
        finally:
            for output in Path(name).glob("*/slurm-*.out"):
                print(f"--- {output.parent.name}\n{output.read_text()}")
    print("slurm: two jobs are bit-identical to a local run; the cancelled one left nothing")


def _drill(root, ask):
    table = disturbances.lasting("race", reservoirs=30)
    local = sweep.load(run_inline(table, root / "local").folder)
    shutil.copytree(jit._CACHE, root / "kernels" / jit._CACHE.parent.name / jit._CACHE.name)
    warm = {"NUMBA_CACHE_DIR": str(root / "kernels")}
    (root / "bin").mkdir()
    (root / "bin/python").write_text(BROKEN_PYTHON)
    (root / "bin/python").chmod(0o755)

    def submit(name, table, **settings):
        (root / name).mkdir()
        (root / name / "sweep.toml").write_text(tomli_w.dumps(table))
        options = "--parsable", "--cpus-per-task=1", SCRIPT, "sweep.toml", "--out", "run"
        return ask("sbatch", *options, cwd=root / name, **settings)

    def state(job):
        return ask("squeue", "-h", "--states=all", "-j", job, "-o", "%T")

    def await_results(name, job):
        until(lambda: disturbances.stored_units(root / name / "run") or has_failed(job), 600)
        assert state(job) == "RUNNING"

    def has_failed(job):
        return state(job) == "FAILED"

    doomed = submit("doomed", disturbances.lasting("race", 3000))
    until(
        lambda: (
            all(any(root.glob(f"tmp-{n}/*/*spill*/*.npz")) for n in NODES) or has_failed(doomed)
        ),
        600,
    )
    whole = submit("whole", table, **warm)
    requeued = submit("requeued", table, PATH=f"{root}/bin:{BIN}:{os.environ['PATH']}", **warm)
    await_results("requeued", requeued)
    assert state(whole) == state(doomed) == "RUNNING" and processes_of(doomed, root)
    ask("scancel", "--batch", "--signal=USR1", requeued)  # as before the time limit
    ask("scancel", doomed)
    until(lambda: state(doomed) == "CANCELLED")
    assert processes_of(doomed, root) == [] and not any(root.glob(f"tmp-*/*-{doomed}-*"))
    assert sweep.load(root / "doomed/run").status == "interrupted"

    for name, job in (("whole", whole), ("requeued", requeued)):
        until(lambda job=job: state(job) in ("COMPLETED", "FAILED"), 900)
        assert state(job) == "COMPLETED" and processes_of(job, root) == []
        assert_same_numbers(sweep.load(root / name / "run"), local)
    output = (root / f"requeued/slurm-{requeued}.out").read_text()
    assert output.count("Ray on n2 did not start") == 2 and "n2: no Python on this node" in output
    assert "Interrupted" in output
    assert [*root.glob("tmp-*/*"), *root.glob("home/**/ray*")] == []
