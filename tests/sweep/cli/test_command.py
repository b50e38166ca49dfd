"""The installed command, end to end, on a real embedded Ray."""

import os
import re
import shutil

import psutil
import pytest
import tomli_w

import sweep
from sweep.presets import paths
from tests.support import assert_same_numbers, command, run_inline, small
from tests.tracking import assert_mlflow_equals_store


@pytest.fixture(scope="module")
def awkward(tmp_path_factory, empty_database):
    """A run on two workers, from a folder with its own core.py, and with a very long TMPDIR."""
    folder = tmp_path_factory.mktemp("awkward")
    (folder / "core.py").write_text("raise SystemExit('the wrong core')")
    (folder / "small.toml").write_text(tomli_w.dumps(small()))
    (folder / "runs").mkdir()
    (folder / "runs/mlflow.db").write_bytes(empty_database)
    temporary = folder / ("t" * max(1, 99 - len(str(folder))))
    temporary.mkdir()
    tracing = ["strace", "-f", "--seccomp-bpf", "-o", "trace", "-e", "trace=connect,bind,sendto"]
    done = command(
        *("run", "small.toml", "--workers", "2"),
        cwd=folder,
        prefix=tracing if shutil.which("strace") else (),
        TMPDIR=str(temporary),
        NUMBA_CACHE_DIR=os.environ.get("TMPDIR", "/tmp"),
        SWEEP_TEST_MARK=str(folder),
    )
    assert done.returncode == 0, done.stderr
    return folder, done


def test_a_run_ends_with_the_winners_and_where_to_look(awkward):
    folder, done = awkward
    assert re.search(r"lmnt +tikhonov 10\^-9, lmnt 10\^-1 +18/18", done.stdout)
    assert "Results: runs/small" in done.stdout and "sweep ui" in done.stdout
    assert "warning" not in done.stderr.lower() and (folder / "runs/small/report.html").exists()
    assert "small: 100%" in done.stderr and "\x1b" not in done.stderr
    assert command("show", "runs/small", cwd=folder).stdout in done.stdout


def test_mlflows_numbers_equal_the_stores(awkward):
    assert_mlflow_equals_store(f"sqlite:///{awkward[0]}/runs/mlflow.db", awkward[0] / "runs/small")


def test_a_run_uses_loopback_only(awkward):
    if not shutil.which("strace"):
        pytest.skip("needs strace")
    trace = (awkward[0] / "trace").read_text()
    addresses = set(re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', trace))
    assert addresses
    assert addresses <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}


def test_a_run_leaves_no_process_behind(awkward):
    found = psutil.process_iter(["environ", "cmdline"])
    marked = [
        p for p in found if (p.info["environ"] or {}).get("SWEEP_TEST_MARK") == str(awkward[0])
    ]
    assert [process.info["cmdline"] for process in marked] == []


def test_stored_numbers_are_bit_identical_with_one_and_two_workers(awkward, tmp_path, tracking_uri):
    alone = sweep.run(
        small(), out=tmp_path / "run", workers=1, tracking_uri=tracking_uri, quiet=True
    )
    assert len(alone.forecasts()) == 6 * 6 * 7
    assert_same_numbers(alone, sweep.load(awkward[0] / "runs/small"))


def test_added_points_reuse_what_is_stored_and_change_nothing_else(tmp_path):
    run_inline(small(family=small()["family"][:1]), tmp_path / "grown")
    before = {path: path.read_bytes() for path in (tmp_path / "grown").glob("*/part-*")}
    store = run_inline(small(), tmp_path / "grown")
    assert store.manifest.effort.matrices == 6 * (2 + 2)
    assert before and all(path.read_bytes() == content for path, content in before.items())
    assert_same_numbers(
        sweep.load(store.folder), sweep.load(run_inline(small(), tmp_path / "whole").folder)
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["run", "quickstrat"], "Did you mean `quickstart`"),
        (["run", "small.toml", "--set", "ensemble.reservoir=4"], "Did you mean `reservoirs`"),
        (["run", "small.toml", "--set", "family.lmnt.lmnt=-7"], "{ log10 = -7 }"),
        (["run", "small.toml", "--set", "ensemble.reservoirs=4"], "reservoirs was 3 and is now 4"),
        (["run", "small.toml", "--out", "."], "not a run folder"),
        (["show", "."], "not a run folder"),
        (["presets", "table7"], "no preset table7"),
    ],
)
def test_bad_input_exits_with_two_and_its_cause(awkward, arguments, cause):
    stored = awkward[0] / "runs/small/config.toml"
    before = stored.read_bytes()
    done = command(*arguments, cwd=awkward[0])
    assert done.returncode == 2
    assert cause in done.stderr and "Traceback" not in done.stderr
    assert stored.read_bytes() == before


def test_plan_counts_the_work_and_stores_nothing(tmp_path):
    (tmp_path / "small.toml").write_text(tomli_w.dumps(small()))
    done = command("plan", "small.toml", cwd=tmp_path)
    assert "252 forecasts and 108 climate runs" in done.stdout
    assert "from a trial on this machine" in done.stdout
    assert [path.name for path in tmp_path.iterdir()] == ["small.toml"]


def test_presets_are_listed_and_printed(tmp_path):
    listed = [line.split()[0] for line in command("presets", cwd=tmp_path).stdout.splitlines()]
    assert {"quickstart", "table4", "table4-grid", "table4-race", "tune"} <= set(listed)
    assert command("presets", "table4", cwd=tmp_path).stdout == paths()["table4"].read_text()


def test_help_imports_no_numerical_library(tmp_path):
    done = command("--help", cwd=tmp_path, PYTHONPROFILEIMPORTTIME="1")
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "ray", "mlflow", "pydantic"}
