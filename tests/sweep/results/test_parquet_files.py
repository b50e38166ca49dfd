"""Merging a dataset's parts, and carrying a run folder through a job's log."""

import os
import shutil
import tracemalloc

import pandas as pd
import pytest

import sweep
from sweep.cluster.jobs import transfer
from sweep.driver import run as driver
from sweep.results import parquet_files
from tests.disturbances import assert_counted_once
from tests.support import assert_same_numbers, run_inline, small


@pytest.fixture(scope="module")
def scattered(tmp_path_factory):
    """A run that was saved after every task."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(driver, "FLUSH_SECONDS", 0)
        folder = run_inline(small(), tmp_path_factory.mktemp("scattered")).folder
    assert len(parquet_files.current(folder / "climate")) >= 6
    return folder


@pytest.fixture
def folder(scattered, tmp_path, monkeypatch):
    monkeypatch.setattr(parquet_files, "MERGE_AT", 3)
    return shutil.copytree(scattered, tmp_path / "head")


def assert_whole(folder, scattered):
    run = sweep.load(folder)
    assert_same_numbers(run, sweep.load(scattered))
    assert len(pd.read_parquet(folder / "climate")) == len(run.climate())


def test_a_run_merges_its_parts_as_it_goes(scattered, tmp_path, monkeypatch):
    monkeypatch.setattr(driver, "FLUSH_SECONDS", 0)
    monkeypatch.setattr(parquet_files, "MERGE_AT", 3)
    run_inline(small(), tmp_path)
    assert len(list(tmp_path.glob("*/part-*"))) <= 4
    assert_whole(tmp_path, scattered)


def test_a_merge_that_is_cut_short_doubles_nothing(scattered, folder):
    parquet_files.merge(folder / "climate")
    for path in list(scattered.glob("climate/part-*"))[1:]:  # as if only one had been removed
        shutil.copy(path, folder / "climate")
    assert_counted_once(sweep.load(folder))
    run_inline(small(), folder)
    assert len(list(folder.glob("climate/part-*"))) == 1
    assert_whole(folder, scattered)


def test_a_reader_misses_nothing_while_a_driver_merges(scattered, folder, monkeypatch):
    read = parquet_files.read

    def read_and_merge(path):
        table = read(path)
        if path.parent == folder / "climate":
            monkeypatch.setattr(parquet_files, "read", read)
            parquet_files.merge(path.parent)
        return table

    monkeypatch.setattr(parquet_files, "read", read_and_merge)
    assert_whole(folder, scattered)


def fetch(head, home, piece=1001):
    with open(head.with_name("log"), "w+") as log:
        print("a warning first", file=log)
        with transfer.encoding(log) as out:
            transfer.pack(head, out)
        log.seek(0)
        with transfer.receiving(home) as out:
            decoder = transfer.Decoder(out)
            while not decoder.ended:
                decoder.feed(log.read(piece))


def test_fetch_follows_merges_and_never_overwrites_results_of_its_own(scattered, folder, tmp_path):
    home = tmp_path / "new/home"
    fetch(folder, home, piece=5)
    parquet_files.merge(folder / "climate")
    fetch(folder, home)
    assert_whole(home, scattered)
    run_inline(small(family=[*small()["family"], {"name": "own"}]), home)
    with pytest.raises(sweep.InputError, match="the cluster's run lacks"):
        fetch(folder, home)
    assert len(sweep.load(home).summary) == 7


def test_fetch_holds_little_of_a_run_in_memory(folder, tmp_path):
    (folder / "large").write_bytes(os.urandom(30_000_000))
    tracemalloc.start()
    fetch(folder, tmp_path / "home", piece=200_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3_000_000
    assert (tmp_path / "home/large").read_bytes() == (folder / "large").read_bytes()
