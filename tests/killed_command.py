"""The `sweep` command, which SIGKILL ends in the middle of a save.

    python killed_command.py PARTS ARGUMENT...

It dies when it has stored PARTS Parquet parts and has written the next, just before it renames it.
"""

import itertools
import os
import signal
import sys
import time
from importlib.metadata import entry_points
from pathlib import Path

SPEED_OF_THE_CLOCK = 10_000  # so that the driver, which saves every few seconds, does so at once


def die_after(parts):
    stored = itertools.count()

    def watch(event, arguments):
        is_part = event == "os.rename" and Path(arguments[1]).match("part-*.parquet")
        if is_part and next(stored) == parts:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(watch)


def speed_up_the_clock():
    true_time = time.monotonic
    time.monotonic = lambda: SPEED_OF_THE_CLOCK * true_time()


if __name__ == "__main__":
    die_after(int(sys.argv.pop(1)))
    speed_up_the_clock()
    (script,) = entry_points(group="console_scripts", name="sweep")
    script.load()()
