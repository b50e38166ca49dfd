"""Numbers from different builds are never mixed in silence."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import sweep
from sweep.config.loading import load_config
from sweep.data.opening import open_source
from sweep.driver.outputs import warn_of_stored_results
from sweep.experiment.build import build, full_build
from sweep.experiment.points import grid_points
from sweep.experiment.work import BOTH, Member, Task, Unit
from sweep.results.folder import read_store
from sweep.results.manifest import UNRECORDED
from sweep.worker.evaluator import Evaluator
from tests.support import run_inline, small

FIRST = small(family=[{"name": "ridge", "tikhonov": 1e-6}])
GROWN = small(family=[{"name": "ridge", "tikhonov": [1e-6, 1e-3]}])


@pytest.mark.parametrize(
    "changed", [None, "core/training/penalties/lmnt.py", "sweep/worker/evaluator.py"]
)
def test_a_build_is_its_source_wherever_that_lies(tmp_path, changed):
    for package in ("core", "sweep"):
        source = Path(sweep.__file__).parents[1] / package
        shutil.copytree(source, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "core/._arrays.py").write_text("what macOS adds")
    if changed:
        (tmp_path / changed).write_text("# another")
    program = "from sweep.experiment.build import build; print(build())"
    found = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)
    assert (found.strip() == build()) == (changed is None)


def test_a_cache_serves_only_its_own_builds_matrices(tmp_path, monkeypatch):
    config, source = open_source(load_config(small(resources={"cache_dir": str(tmp_path)})))
    point = grid_points(config, config.family[0])[0]

    def computed():
        task = Task(Member(point.design, 0, 0), [Unit(point, BOTH)])
        return Evaluator(config, source, run_id="0" * 32).run(task).matrices

    assert [computed(), computed()] == [2, 0]
    monkeypatch.setattr("sweep.worker.cache.full_build", lambda: "a later one")
    assert [computed(), computed()] == [2, 0]


def test_a_folder_names_each_build_that_added_numbers(tmp_path, monkeypatch, caplog):
    with monkeypatch.context() as earlier:
        earlier.setattr("sweep.results.folder.full_build", lambda: "an <earlier> one")
        run_inline(FIRST, tmp_path)
    resumed = run_inline(FIRST, tmp_path)
    assert resumed.manifest.builds == ["an <earlier> one"]
    warn_of_stored_results(resumed)
    assert "numbers from an <earlier> one" in caplog.text and full_build() in caplog.text

    run_inline(GROWN, tmp_path)
    page = sweep.load(tmp_path).report().read_text(encoding="utf-8")
    assert "come from 2 builds" in page and f"an &lt;earlier&gt; one; {full_build()}" in page


def test_numbers_of_an_unknown_build_are_not_credited_to_this_one(tmp_path, caplog):
    warn_of_stored_results(run_inline(FIRST, tmp_path))
    assert not caplog.text
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    assert manifest.pop("builds") == [full_build()]
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    run_inline(GROWN, tmp_path)
    assert read_store(tmp_path).manifest.builds == [UNRECORDED, full_build()]
