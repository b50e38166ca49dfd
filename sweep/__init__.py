"""Regularization sweeps for reservoir computers. The names in `__all__` are the public ones."""

import importlib
import importlib.util
from typing import TYPE_CHECKING, Any

from sweep.errors import InputError, RunError

if TYPE_CHECKING:
    from sweep.api import Run, load, run

__all__ = ["InputError", "Run", "RunError", "load", "run"]

_HOMES = {"Run": "sweep.api", "load": "sweep.api", "run": "sweep.api"}


def __getattr__(name: str) -> Any:
    """Imports on first use, so that `sweep --help` loads no numerical library."""
    if name not in _HOMES:
        raise AttributeError(f"module 'sweep' has no attribute {name!r}")
    found = importlib.util.find_spec("core")
    if found and found.origin and found.submodule_search_locations is None:
        raise ImportError(
            f"{found.origin} hides reservoir-sweep's package `core`; "
            "rename that file, or start Python with -P"
        )
    return getattr(importlib.import_module(_HOMES[name]), name)
