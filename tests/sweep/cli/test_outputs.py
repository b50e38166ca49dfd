"""An output that cannot be written is refused before the work, and a model is never lost."""

import errno
import os
import re
import tempfile
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import sweep
from sweep.cli import app
from sweep.worker import machine
from sweep.worker.evaluator import Evaluator

SERIES = np.sin(np.arange(200) / 3) + np.sin(np.arange(200) / 7)
AUTO = "auto", "data.npy", "--trials=2"


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("data.npy", SERIES)
    return tmp_path


@pytest.fixture
def no_search(monkeypatch):
    monkeypatch.setattr(Evaluator, "run", lambda *_: pytest.fail("the search has begun"))


@pytest.mark.parametrize(
    "command",
    [AUTO, ("export", "run"), ("forecast", "model.npz", "data.npy", "--steps=3")],
    ids=lambda command: command[0],
)
@pytest.mark.parametrize(
    "output",
    ["data.npy/in/a.npz", "dangling/a.npz", "/proc/a.npz", "/proc/new/a.npz", f"{'a' * 250}.npz"],
    ids=["under a file", "under a dead link", "read-only", "no folder can be made", "too long"],
)
def test_an_unwritable_output_is_refused_before_anything_else(command, output, no_search):
    os.symlink("nowhere", "dangling")
    with pytest.raises(sweep.InputError, match=f"cannot write {output}"):
        invoke(*command, "-o", output)
    assert sorted(os.listdir()) == ["dangling", "data.npy"]


def test_a_missing_folder_is_made_only_if_there_is_something_to_write():
    with pytest.raises(sweep.InputError, match="absent"):
        invoke("auto", "absent.npy", "-o", "new/deep/model.npz")
    assert os.listdir() == ["data.npy"]
    invoke(*AUTO, "-o", "new/deep/model.npz")
    assert os.listdir("new/deep") == ["model.npz"]


def test_the_model_cannot_take_the_name_of_the_run_folder(no_search):
    with pytest.raises(sweep.InputError, match="would be a folder"):
        invoke(*AUTO, "-o", "same.npz", "--out", "same.npz")


def test_fetch_checks_its_folder_before_it_asks_the_cluster():
    with pytest.raises(sweep.InputError, match="is not a folder"):
        invoke("fetch", "name", "--out", "data.npy/run")


def fill_disk(monkeypatch, is_full):
    """Make writing fail for want of space, for the files that `is_full` picks."""

    def replace(self, target):
        if is_full(Path(target).absolute()):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return plain(self, target)

    plain = Path.replace
    monkeypatch.setattr(Path, "replace", replace)


@pytest.mark.parametrize("options", [("-o", "models/model.npz"), ("--out", "run")])
def test_on_a_full_disk_the_model_is_saved_elsewhere(options, folder, monkeypatch):
    (temporary := folder / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    monkeypatch.setattr("sweep.tracking.tracker.Tracker.start", lambda self: None)
    fill_disk(monkeypatch, lambda path: path.parent.name in ("models", "temporary"))
    with pytest.raises(sweep.RunError, match="No space left") as raised:
        invoke(*AUTO, *options)
    saved = Path(re.search(r"saved as (\S+) instead", str(raised.value))[1])
    assert saved.parent == folder and not list(temporary.glob("*.npz"))
    expected = sweep.auto(SERIES, trials=2, quiet=True).forecast(SERIES, 5)
    assert np.array_equal(sweep.load_model(saved).forecast(SERIES, 5), expected)


def test_a_folder_in_the_place_of_the_report_is_found_before_the_search(folder, monkeypatch):
    monkeypatch.setattr("sweep.tracking.tracker.Tracker.start", lambda self: None)
    monkeypatch.setattr("sweep.driver.outputs.FolderOutputs.publish", lambda self, check: None)
    invoke(*AUTO, "--out", "run")
    (folder / "run/report.html").mkdir()
    monkeypatch.setattr(Evaluator, "run", lambda *_: pytest.fail("the search has begun"))
    for command in [(*AUTO, "--trials=5", "--out", "run"), ("report", "run")]:
        with pytest.raises(sweep.InputError, match=r"report\.html: it is a folder"):
            invoke(*command)


@pytest.mark.parametrize(
    ("gigabytes", "workers", "fits"), [(0.1, 1, False), (1, 8, False), (1, 1, True)]
)
def test_a_plan_says_if_the_sweep_does_not_fit_in_memory(gigabytes, workers, fits, monkeypatch):
    monkeypatch.setattr(machine, "memory_bytes", lambda: int(gigabytes * 1e9))
    monkeypatch.setattr("sweep.planning.estimate._LONGEST_TRIAL", 0)
    printed = invoke("plan", "lorenz63", "--workers", workers).stdout
    assert (f"cannot run here: {workers} worker(s) need about 0.4 GB each" in printed) != fits
