"""For which Pythons and processors every pinned dependency has a wheel. It asks the index."""

import os
import re
import subprocess
import tempfile

from tests.cluster import BIN

PLATFORMS = (
    "x86_64-manylinux_2_28",
    "aarch64-manylinux_2_28",
    "aarch64-apple-darwin",
    "x86_64-apple-darwin",
)


def wheels():
    for platform in PLATFORMS:
        for python in ("3.11", "3.12", "3.13", "3.14", "3.15"):
            command = [
                BIN / "uv",
                "pip",
                "install",
                "--dry-run",
                "--no-deps",
                "--only-binary=:all:",
            ]
            command += ["--python-platform", platform, "--python-version", python]
            with tempfile.TemporaryDirectory() as empty:
                done = subprocess.run(
                    [*command, "--target", empty, "-r", "requirements/run.txt"],
                    env=os.environ | {"MACOSX_DEPLOYMENT_TARGET": "14.0"},
                    capture_output=True,
                    text=True,
                )
            reason = re.sub(r"\s+", " ", done.stderr).rpartition("Because")[2][:150]
            print(f"{platform}, {python}: {reason if done.returncode else 'all'}", flush=True)
