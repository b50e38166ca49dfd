"""The whole command: start-up, how busy the actors are, two workers against one, and memory."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import psutil

SWEEP = str(Path(sys.executable).with_name("sweep"))


def watch(arguments, folder):
    """Seconds in all, seconds until an actor computes, and the largest actor's peak memory."""
    started, computing, peak = time.perf_counter(), None, 0
    with psutil.Popen([SWEEP, *arguments], cwd=folder, stdout=subprocess.DEVNULL) as driver:
        while driver.poll() is None:
            for child in driver.children(recursive=True):
                try:
                    title = "".join(child.cmdline()[:1])
                    if title.startswith("ray::SweepWorker.run"):
                        computing = computing or time.perf_counter() - started
                        peak = max(peak, child.memory_info().rss)
                except psutil.Error:
                    continue
            time.sleep(0.5 if computing else 0.1)
    assert driver.returncode == 0
    return time.perf_counter() - started, computing, peak


def service():
    def help_seconds():
        started = time.perf_counter()
        subprocess.run([SWEEP, "--help"], stdout=subprocess.DEVNULL, check=True)
        return time.perf_counter() - started

    print(f"sweep --help: {median(help_seconds() for _ in range(5)):.2f} s")
    size = ["table4", "--set", "ensemble.reservoirs=9", "--set", "ensemble.training_sets=2"]
    searching = {}
    with tempfile.TemporaryDirectory() as folder:
        for workers in (2, 1):
            out = f"workers-{workers}"
            total, computing, peak = watch(
                ["run", *size, f"--workers={workers}", "--out", out], folder
            )
            effort = json.loads(Path(folder, out, "manifest.json").read_text())["effort"]
            searching[workers] = effort["worker_seconds"] / workers
            print(
                f"{workers} worker(s): {total:.0f} s, {searching[workers]:.0f} s searching; "
                f"computing after {computing:.1f} s; "
                f"busy {effort['compute_seconds'] / effort['worker_seconds']:.1%}; "
                f"{peak / 1e6:.0f} MB a worker",
                flush=True,
            )
    print(f"Two workers search {searching[1] / searching[2]:.2f} times as fast as one")
