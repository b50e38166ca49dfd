"""Which code this is. Nodes that differ in it could store numbers that do not belong together."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path


@cache
def build() -> str:
    """The version, and a digest of the source: installs from git share a version number."""
    root, digest = Path(__file__).parent.parent, hashlib.sha256()
    for path in sorted(path for name in ("core", "sweep") for path in root.glob(f"{name}/**/*.py")):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{version('reservoir-sweep')} ({digest.hexdigest()[:8]})"
