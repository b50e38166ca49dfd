"""Sweeps to disturb, and the disturbances. The tests use short forms of the full drills."""

import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import tomli_w

import sweep
from sweep.errors import InputError
from sweep.results.folder import read_store
from tests.cluster import family, until
from tests.support import SWEEP, small


def lasting(strategy="grid", reservoirs=20):
    """Give the config of a sweep that lasts long enough to be caught in the middle."""
    table = small(search={"strategy": strategy, "trials": 25, "confirm": strategy == "race"})
    table["ensemble"] |= {"reservoirs": reservoirs, "climate_steps": 6000}
    table["family"][0]["lmnt"] = {"log10": [-7, -1], "step": 0.5}
    return table


def start(table, folder, *options, environment=os.environ):
    """Start `sweep run` in the background. It stores in folder/run and prints to folder/output."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "sweep.toml").write_text(tomli_w.dumps(table))
    with (folder / "output").open("w") as output:
        return subprocess.Popen(
            [SWEEP, "run", "sweep.toml", "--out", "run", *options],
            cwd=folder,
            env=environment,
            stdout=output,
            stderr=output,
        )


def finish(driver, folder):
    assert driver.wait(600) == 0, (folder / "output").read_text()
    return sweep.load(folder / "run")


def stored_units(folder):
    """Count the units of work on disk, each of which is a point, a member and a stage."""
    with contextlib.suppress(InputError):
        store = read_store(folder)
        return sum(int(store.scores[point].done.sum()) for point in store.entries)
    return 0


def kill_driver(driver):
    """Send SIGKILL to the driver alone, and return the workers and servers that long outlive it.

    Ray's two idle agents take a minute to notice, so they are ended here instead.
    """
    members = family(driver)[1:]
    driver.kill()
    driver.wait()

    def alive():
        found = {}
        for member in members:
            with contextlib.suppress(psutil.Error):
                if member.status() != psutil.STATUS_ZOMBIE:
                    found[member] = " ".join(member.cmdline())
        return found

    def lingering():
        return [title for title in alive().values() if "agent" not in title.lower()]

    with contextlib.suppress(AssertionError):
        until(lambda: not lingering(), 30)
    left = lingering()
    for member in alive():
        with contextlib.suppress(psutil.Error):
            member.kill()
    return left


def kill_while_saving(*arguments, parts):
    """Run the `sweep` command until SIGKILL ends it, when it has stored so many Parquet parts.

    Its local workers share its standard error, so this times out if one of them outlives it.
    """
    script = Path(__file__).with_name("killed_command.py")
    line = [sys.executable, "-P", script, *map(str, (parts, *arguments))]
    done = subprocess.run(line, capture_output=True, text=True, timeout=300)
    assert done.returncode == -signal.SIGKILL, done.stderr


def assert_counted_once(run):
    keys = ["point", "reservoir", "training_set", "test"]
    for rows, count in ((run.forecasts(), "forecasts"), (run.climate(), "climate_runs")):
        assert not rows.duplicated(keys).any()
        assert len(rows) == run.summary[count].sum()
