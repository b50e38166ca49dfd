import os
import sys

if sys.path[0] == os.getcwd() and not os.path.isdir("core/kernels"):
    del sys.path[0]  # where a user's own core.py would hide our package

from sweep.cli import main

main()
