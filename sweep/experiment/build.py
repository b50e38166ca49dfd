"""Which code this is. Builds that differ could store numbers that do not belong together."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path


@cache
def build() -> str:
    """The version, and a digest of the source: installs from git share a version number."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    # Not names with a dot first, such as those that macOS adds on a foreign disk.
    sources = (path for name in ("core", "sweep") for path in root.glob(f"{name}/**/[!.]*.py"))
    for path in sorted(sources):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{version('reservoir-sweep')} ({digest.hexdigest()[:8]})"


@cache
def full_build() -> str:
    """With the libraries that do the arithmetic, and so decide how it rounds."""
    libraries = (f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))
    return f"{build()} with {', '.join(libraries)}"
