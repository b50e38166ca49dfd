"""The kernels are right at each width of vector, whichever one this machine has."""

import os
import platform
import re
import subprocess
import sys
from pathlib import Path

import pytest

from core.kernels.simd import LANES
from tests.support import HASWELL

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.skipif(platform.machine() != "x86_64", reason="sets an x86 target")

DUMP = """
import sys
import numpy as np
from core.kernels import closed_loop
from core.models.loops.base import Start
from core.space import Space
from tests.networks import paper_loop, random_reservoir

reservoir = random_reservoir(np.random.default_rng(0), Space.of((8,)), nodes=9)
paper_loop(reservoir, np.zeros((8, 27))).advance(Start(np.zeros((1, 9)), np.zeros((1, 8))), 1)
(signature,) = closed_loop.advance.signatures
for name in ("asm", "llvm"):
    with open(f"{sys.argv[1]}/{name}", "w") as file:
        file.write(getattr(closed_loop.advance, f"inspect_{name}")(signature))
"""

KERNEL_TESTS = ("kernels", "single_kernels", "tiles", "kuramoto_sivashinsky", "regularizers")
# The CPU features for each number of lanes. Both need only AVX2: the kernels take eight lanes when
# they see AVX-512, while LLVM obeys its later removal and splits each vector over two registers.
FEATURES = {
    4: HASWELL["NUMBA_CPU_FEATURES"],
    8: HASWELL["NUMBA_CPU_FEATURES"] + ",+avx512f,-avx512f",
}


def on_haswell(*arguments, **settings):
    """Run Python with kernels that are compiled for AVX2, and return what it printed."""
    done = subprocess.run(
        [sys.executable, *arguments],
        env=os.environ | HASWELL | settings,
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_kernels_equal_the_reference_at_the_width_that_this_machine_lacks():
    lanes = {8: 4, 4: 8}[LANES]
    features = FEATURES[lanes]
    script = "from core.kernels.simd import LANES; print(LANES)"
    assert int(on_haswell("-c", script, NUMBA_CPU_FEATURES=features)) == lanes
    files = [f"tests/core/test_{name}.py" for name in KERNEL_TESTS]
    # The test of a ring's recognition takes seconds, and compares no kernel with a reference.
    options = "-q", "-p", "no:cacheprovider", "-k", "not a_ring_is_recognized"
    assert "[100%]" in on_haswell("-m", "pytest", *options, *files, NUMBA_CPU_FEATURES=features)


def test_the_closed_loop_is_vector_code_for_avx2_and_holds_nothing_of_x86(tmp_path):
    # The cache starts empty, since cached code has no listing.
    on_haswell("-c", DUMP, str(tmp_path), NUMBA_CACHE_DIR=str(tmp_path))
    assembly, portable = ((tmp_path / name).read_text() for name in ("asm", "llvm"))
    assert len(re.findall(r"vfmadd\d+pd.*ymm", assembly)) > 50
    assert "zmm" not in assembly
    assert "llvm.fmuladd.v4f64" in portable
    # LLVM itself lowers Numba's reference counts to an x86 atomic.
    assert not re.search(r"llvm\.x86\.(?!atomic)", portable)
