"""python -m drills [PART]...; by default, all. The drills that are too slow for CI."""

import os
import signal
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as in the workers, which round the same way

from drills.hosts import hosts
from drills.reports import latex, screens
from drills.sharing import sharing
from drills.slurm import slurm
from drills.terminal import hangup, postgres, terminal
from drills.wheels import wheels

DRILLS = hosts, sharing, slurm, terminal, hangup, postgres, wheels, latex, screens
PARTS = {part.__name__: part for part in DRILLS}

if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a drill tidies up
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
