"""Reading ten times the data in each format, and refusing too much under a cap on memory."""

import gzip
import resource
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

import h5netcdf
import h5py
import numpy as np
import pandas as pd

import sweep
from tests.formats import SAVERS, save_mat73

ROWS, CHANNELS = 20_000, 8
VAST = 10**9, 100
SPARE_BYTES = 300 * 2**20  # of address space, beyond what the imports take


def seconds(path, repeats):
    found = []
    for _ in range(repeats):
        started = time.process_time()
        sweep.read(path)
        found.append(time.process_time() - started)
    return min(found)


def scaling(folder):
    print(f"{'Reading':<10}{f'{ROWS:,} × {CHANNELS}':>14}{'10 × the rows':>15}{'ratio':>8}")
    for suffix in ("csv.gz", "xlsx", "h5", "73.mat", "3.nc", "4.nc"):
        times = []
        for rows in (ROWS, 10 * ROWS):
            values = np.random.default_rng(0).normal(size=(rows, CHANNELS)).round(6)
            frame = pd.DataFrame(values, pd.Index(np.arange(rows) / 4, name="time"))
            SAVERS[suffix](frame.add_prefix("u"), path := folder / f"{rows}.{suffix}")
            times.append(seconds(path, 1 if suffix == "xlsx" else 3))
        print(f"  {suffix:<8}{times[0]:12.3f} s{times[1]:13.3f} s{times[1] / times[0]:8.1f}")


def oversized(folder):
    """Small files that stand for far more than the limit."""
    save_mat73(folder / "a.mat", {"t": np.arange(3.0)})
    for name in ("a.h5", "a.mat"):
        with h5py.File(folder / name, "a") as file:
            file.pop("t", None)
            file.create_dataset("u", VAST, float, chunks=(1000, 100))
    for name, variable, dimensions in (
        ("a.nc", "u", ("time", "x")),
        ("time.nc", "time", ("time",)),
    ):
        with h5netcdf.File(folder / name, "w") as file:
            file.dimensions = dict(zip(("time", "x"), VAST, strict=True))
            file.create_variable(variable, dimensions, float, chunks=(1000, 100)[: len(dimensions)])
    with (folder / "3.nc").open("wb") as file:
        file.write(b"CDF\x02")
        file.truncate(2**30)
    (folder / "a.csv.gz").write_bytes(gzip.compress(b"1.0000000000001,2\n" * 2**20) * 100)
    with zipfile.ZipFile(folder / "a.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        book.writestr("xl/workbook.xml", "")
        book.writestr("xl/worksheets/sheet1.xml", b"<row/>" * 2**25)
    with zipfile.ZipFile(folder / "cells.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/workbook.xml", "")
        book.writestr("xl/worksheets/sheet1.xml", b'<c r="A1"><v>1</v></c>' * 3_000_000)
    return ["cells.xlsx", "a.h5", "a.mat", "a.nc", "time.nc", "3.nc", "a.csv.gz", "a.xlsx"]


def refuse(paths):
    """Run in a process of its own, which the cap binds."""
    import openpyxl  # noqa: F401
    import psutil

    sweep.read([[1.0], [2.0]])
    cap = psutil.Process().memory_info().vms + SPARE_BYTES
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    for path in paths:
        started = time.process_time()
        try:
            sweep.read(path)
        except sweep.InputError as error:
            assert "past the limit" in str(error), error
            print(f"  {Path(path).name:<10}{time.process_time() - started:6.2f} s")
        else:
            raise AssertionError(f"{path} was read")


def formats():
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        scaling(folder)
        print(f"Refusing, within {SPARE_BYTES // 2**20} MiB", flush=True)
        paths = [str(folder / name) for name in oversized(folder)]
        subprocess.run([sys.executable, "-m", __name__, *paths], check=True)


if __name__ == "__main__":
    refuse(sys.argv[1:])
