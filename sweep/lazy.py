"""Ray and MLflow read their settings as they are imported, so they are imported on first use."""

import importlib
from typing import Any


class _Deferred:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("__"):  # asked by tools that only look around
            raise AttributeError(attribute)
        return getattr(importlib.import_module(self._name), attribute)


def deferred(name: str) -> Any:
    """Stands for the module of that name."""
    return _Deferred(name)
