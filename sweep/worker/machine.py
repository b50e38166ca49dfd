"""The cores and memory that this process may use. Ray's own detection ignores SLURM's limits."""

import os
from pathlib import Path

import psutil


def _cgroup_files(name: str) -> list[list[str]]:
    """The words of a control file, in this process's cgroup and in those above it."""
    try:
        group = Path(Path("/proc/self/cgroup").read_text().splitlines()[-1].split(":", 2)[2])
        paths = [Path(f"/sys/fs/cgroup{folder}") / name for folder in (group, *group.parents)]
        return [path.read_text().split() for path in paths if path.exists()]
    except (OSError, IndexError):
        return []


def cores() -> int:
    found = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [int(quota) // int(span) for quota, span in _cgroup_files("cpu.max") if quota != "max"]
    if (allocated := os.environ.get("SLURM_CPUS_ON_NODE", "")).isdigit():
        limits.append(int(allocated))
    return max(1, min([found or 1, *limits]))


def memory_bytes() -> int:
    limits = [int(words[0]) for words in _cgroup_files("memory.max") if words[0] != "max"]
    if (megabytes := os.environ.get("SLURM_MEM_PER_NODE", "")).isdigit() and int(megabytes):
        limits.append(int(megabytes) * 2**20)
    return min([psutil.virtual_memory().total, *limits])
