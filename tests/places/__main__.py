"""python -m tests.places [PART]...; by default, all. The drills that are too slow for CI."""

import os
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as in the workers, which round the same way

from tests.places.sharing import sharing
from tests.places.slurm import slurm
from tests.places.terminal import hangup, postgres, terminal
from tests.places.wheels import wheels

PARTS = {part.__name__: part for part in (sharing, slurm, terminal, hangup, postgres, wheels)}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
