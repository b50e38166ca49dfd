"""How kernels are compiled, and where their machine code is cached."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numba.extending
from numba.core.registry import cpu_target

Function = TypeVar("Function", bound=Callable[..., Any])

# (triple, CPU name, features), after NUMBA_CPU_NAME and NUMBA_CPU_FEATURES.
TARGET: tuple[str, str, str] = cpu_target.target_context.codegen().magic_tuple()


def _cache_folder() -> Path | None:
    """A node-local folder for this source and CPU, or None where there is no safe one.

    Numba's cache is unsafe on NFS, hence the temporary folder. It notices changes to a
    function's own file only, hence the digest. It is unpickled, hence the check of its owner.
    """
    digest = hashlib.sha256(repr((TARGET, numba.__version__)).encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    try:
        base = os.environ.get("NUMBA_CACHE_DIR") or tempfile.gettempdir()
        root = Path(base) / f"reservoir-sweep-kernels-{os.getuid()}"
        root.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = root.lstat()
        if status.st_uid != os.getuid() or status.st_mode & 0o022:
            return None
        folder = root / digest.hexdigest()[:16]
        folder.mkdir(exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None


_CACHE = _cache_folder()
_SETTINGS: Any = numba.config


def kernel(
    function: Callable[..., Any], *, fastmath: set[str] | None = None, **options: bool
) -> Any:
    """Compile on first use, with IEEE arithmetic: overflow gives infinity or NaN, and is seen."""
    before = _SETTINGS.CACHE_DIR
    _SETTINGS.CACHE_DIR = str(_CACHE) if _CACHE else before
    try:
        return numba.njit(
            function,
            cache=_CACHE is not None,
            nogil=True,
            error_model="numpy",
            fastmath=fastmath or False,
            **options,
        )
    finally:
        _SETTINGS.CACHE_DIR = before


def summing_kernel(function: Callable[..., Any]) -> Any:
    """A kernel whose sums may be reordered into vector lanes. NaN and infinity still count."""
    return kernel(function, fastmath={"reassoc", "contract"})


def borrowing_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that makes no array, and so need not count references to those that it is given.

    With many arrays and little work, that counting would take most of the time.
    """
    return kernel(function, _nrt=False)


def intrinsic(function: Callable[..., Any]) -> Any:
    """Code written as LLVM instructions. Callers leave out the function's first argument."""
    return numba.extending.intrinsic(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A piece of a kernel, which LLVM pastes into its callers."""
    return numba.njit(function, forceinline=True, error_model="numpy")


def either(function: Function) -> Function:
    """Plain Python that kernels may call too."""
    return numba.extending.register_jitable(forceinline=True)(function)
