"""python -m benchmarks [PART]...; by default, kernels and avx2."""

import os
import platform
import subprocess
import sys

from threadpoolctl import threadpool_limits

from benchmarks import faults, kernels, memory
from benchmarks.climate_check import agreement
from benchmarks.crowd import crowd
from benchmarks.deciding import deciding
from benchmarks.formats import formats
from benchmarks.growth import growth
from benchmarks.precision import precision
from benchmarks.resizing import resizing
from benchmarks.service import service
from benchmarks.steps import steps
from tests.support import HASWELL


def paper_sizes():
    member = kernels.PaperMember()
    kernels.one_point(member)
    kernels.preparing(member)
    kernels.other_shapes()


def avx2():
    """In a new process, since Numba and OpenBLAS choose their targets as they load."""
    if platform.machine() == "x86_64":
        print("For an AVX2-only target, the matrix product included:", flush=True)
        settings = os.environ | HASWELL | {"OPENBLAS_CORETYPE": "Haswell"}
        subprocess.run([sys.executable, "-m", "benchmarks", "point"], env=settings, check=True)


PARTS = {
    "kernels": paper_sizes,
    "point": lambda: kernels.one_point(kernels.PaperMember(), baselines=False),
    "avx2": avx2,
    "steps": steps,
    "precision": precision,
    "resizing": resizing,
    "growth": growth,
    "formats": formats,
    "service": service,
    "crowd": crowd,
    "deciding": deciding,
    "climate-check": agreement,
    "budget": memory.budget,
    "trials": memory.trials,
    "nodes": faults.nodes,
    "kills": faults.kills,
}

if __name__ == "__main__":
    threadpool_limits(1)
    for name in sys.argv[1:] or ["kernels", "avx2"]:
        PARTS[name]()
