"""Regularization sweeps for reservoir computers. The names in `__all__` are the public ones."""

import importlib
import importlib.util
from typing import TYPE_CHECKING, Any

from sweep.errors import InputError, RunError

if TYPE_CHECKING:
    from core.systems.defined import define_system
    from sweep.api import Run, auto, load, run
    from sweep.comparing import Comparison, compare
    from sweep.models.fitting import fit
    from sweep.models.model import Model, load_model
    from sweep.models.regressor import Regressor
    from sweep.models.scanning import Scan
    from sweep.models.stepper import Stepper
    from sweep.readers.read import read

__all__ = [
    "Comparison",
    "InputError",
    "Model",
    "Regressor",
    "Run",
    "RunError",
    "Scan",
    "Stepper",
    "auto",
    "compare",
    "define_system",
    "fit",
    "load",
    "load_model",
    "read",
    "run",
]

_HOMES = {
    "Run": "sweep.api",
    "auto": "sweep.api",
    "load": "sweep.api",
    "run": "sweep.api",
    "Comparison": "sweep.comparing",
    "compare": "sweep.comparing",
    "read": "sweep.readers.read",
    "Model": "sweep.models.model",
    "load_model": "sweep.models.model",
    "Regressor": "sweep.models.regressor",
    "Scan": "sweep.models.scanning",
    "Stepper": "sweep.models.stepper",
    "fit": "sweep.models.fitting",
    "define_system": "core.systems.defined",
}


def __dir__() -> list[str]:
    return [*__all__, "__all__", "__doc__", "__file__", "__name__", "__path__"]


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
