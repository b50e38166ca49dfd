import os
import platform
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import HASWELL

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.skipif(platform.machine() != "x86_64", reason="sets an x86 target")

DUMP = """
import sys
import numpy as np
from core.models.closed_loop import ClosedLoop
from core.models.base import Start
from core.kernels import closed_loop
from core.models.space import Space
from core.models.reservoir import random_reservoir

reservoir = random_reservoir(np.random.default_rng(0), Space.of((8,)), nodes=9)
ClosedLoop(reservoir, np.zeros((8, 27))).advance(Start(np.zeros((1, 9)), np.zeros((1, 8))), 1)
(signature,) = closed_loop.advance.signatures
for name in ("asm", "llvm"):
    with open(f"{sys.argv[1]}/{name}", "w") as file:
        file.write(getattr(closed_loop.advance, f"inspect_{name}")(signature))
"""


def on_haswell(*arguments, **settings):
    done = subprocess.run(
        [sys.executable, *arguments],
        env=os.environ | HASWELL | settings,
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.slow
def test_kernels_equal_the_reference_with_four_lanes():
    files = [
        f"tests/core/test_{name}.py" for name in ("kernels", "kuramoto_sivashinsky", "regularizers")
    ]
    assert "[100%]" in on_haswell("-m", "pytest", "-q", "-p", "no:cacheprovider", *files)


def test_the_closed_loop_is_vector_code_for_avx2_and_holds_nothing_of_x86(tmp_path):
    on_haswell(
        "-c", DUMP, str(tmp_path), NUMBA_CACHE_DIR=str(tmp_path)
    )  # cached code has no listing
    assembly, portable = ((tmp_path / name).read_text() for name in ("asm", "llvm"))
    assert len(re.findall(r"vfmadd\d+pd.*ymm", assembly)) > 50
    assert "zmm" not in assembly
    assert "llvm.fmuladd.v4f64" in portable
    # LLVM itself lowers Numba's reference counts to an x86 atomic.
    assert not re.search(r"llvm\.x86\.(?!atomic)", portable)
