"""The cores and memory that this process may use. Ray's own detection ignores SLURM's limits."""

import contextlib
import os
from pathlib import Path, PurePosixPath

import psutil

ROOT = Path("/")  # of /proc and /sys, which only Linux has


def cores() -> int:
    found = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quotas = _limits("", "cpu.max") + _limits("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")
    limits = [quota // span for quota, span in quotas]
    if allocated := _setting("SLURM_CPUS_ON_NODE"):
        limits.append(allocated)
    return max(1, min([found or 1, *limits]))


def memory_bytes() -> int:
    groups = _limits("", "memory.max") + _limits("memory", "memory.limit_in_bytes")
    limits = [limit for (limit,) in groups]
    by_core = _setting("SLURM_MEM_PER_CPU") * (_setting("SLURM_CPUS_ON_NODE") or cores())
    if megabytes := _setting("SLURM_MEM_PER_NODE") or by_core:
        limits.append(megabytes * 2**20)
    return min([psutil.virtual_memory().total, *limits])


def default_workers(bytes_each: float) -> int:
    """Count one worker a core, as far as memory allows."""
    return max(1, min(cores(), int(0.8 * memory_bytes() / bytes_each)))


def memory_shortage(bytes_each: float, workers: int) -> str | None:
    """Say why so many workers do not fit in this machine's memory, or give None if they do."""
    memory = memory_bytes()
    if bytes_each * workers <= memory:
        return None
    return (
        f"{workers} worker(s) need about {bytes_each / 1e9:.1f} GB each, and this machine has "
        f"{memory / 1e9:.1f} GB; lower reservoir.nodes or --workers"
    )


def _setting(name: str) -> int:
    """Read a number from the environment. Unset, it is 0, which for SLURM also means no limit."""
    text = os.environ.get(name, "")
    return int(text) if text.isdecimal() else 0


def _limits(controller: str, *names: str) -> list[list[int]]:
    """Read the numbers in those control files, for each cgroup of ours that sets a limit.

    Version 1 has a tree for each controller. Version 2 has one tree, whose controller is "".
    """
    found = []
    for folder in _cgroups(controller):
        with contextlib.suppress(OSError):
            words = [word for name in names for word in (folder / name).read_text().split()]
            if words and all(word.isdecimal() for word in words):  # not "max" or -1
                found.append([int(word) for word in words])
    return found


def _cgroups(controller: str) -> list[Path]:
    """List this process's cgroup, and those above it. A container sees its own at the top."""
    try:
        lines = (ROOT / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return []
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if controller in controllers.split(","):
            tree = ROOT / "sys/fs/cgroup" / controller
            group = PurePosixPath(path.lstrip("/"))
            return [tree / folder for folder in (group, *group.parents)]
    return []
