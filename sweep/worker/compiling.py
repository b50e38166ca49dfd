"""How long a process takes to get its kernels, which a first run has to compile."""

import logging
from pathlib import Path
from typing import Any

from core.kernels import closed_loop, open_loop, stages

_COMPILING_SECONDS = 20.0
_LOADING_SECONDS = 0.6
_COMPILING = "compiling the kernels on a first run"

logger = logging.getLogger("sweep")


def kernel_seconds() -> dict[str, float]:
    """Estimate the wait for the kernels in this process, under the name of its cause."""
    kernels = open_loop.drive, closed_loop.advance, stages.advance  # which nearly every model needs
    lacking = [kernel for kernel in kernels if not kernel.signatures]
    if all(map(_is_cached, lacking)):
        return {"loading the kernels": _LOADING_SECONDS * len(lacking) / len(kernels)}
    return {_COMPILING: _COMPILING_SECONDS}


def warn_of_compiling(seconds: float | None) -> None:
    """Say so if compiling alone would use up the time that a call was given."""
    if seconds is not None and 0 < seconds < kernel_seconds().get(_COMPILING, 0):
        message = "seconds = %g cannot be kept: %s takes about %g s"
        logger.warning(message, seconds, _COMPILING, _COMPILING_SECONDS)


def _is_cached(kernel: Any) -> bool:
    folder = kernel.stats.cache_path
    return folder is not None and any(Path(folder).glob(f"*.{kernel.__name__}-*.nbi"))
