"""Starting a private Ray on loopback, or joining a cluster that the user named.

Left to itself, a Ray head listens on the machine's network address and asks the cloud metadata
addresses where it is. Ray reads some of the settings that prevent this as it is imported, which
the user may have done already, so those are also set in its constants.
"""

import contextlib
import logging
import os
import secrets
import shutil
import signal
import site
import socket
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from sweep.cluster.retrying_start import start_patiently
from sweep.errors import InputError
from sweep.lazy import deferred
from sweep.waiting import doing
from sweep.worker import machine

ray = deferred("ray")

QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # or, under `uv run`, Ray uploads the current folder
}
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# A socket's path has about 104 bytes, and Ray takes 64 of them.
_LONGEST_TEMP_FOLDER = 24
_LARGEST_OBJECT_STORE = 2**31  # Ray refuses more on macOS. It holds little but the user's data.
_CONSTANTS = {
    # On loopback; and in joining, without a socket aimed at a public DNS server to find a route.
    "ENABLE_RAY_CLUSTER": False,
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": False,
    "RAY_DISABLE_FAILURE_SIGNAL_HANDLER": True,  # which answers SIGTERM with a stack trace
}
# SIGTERM stays the caller's. Ray's own handlers would exit in the middle of its start.
_FUNCTIONS = {"set_sigterm_handler": lambda handler: None}
_PRIVATE_TOKEN = secrets.token_hex(32)

TOKEN_ADVICE = "set RAY_AUTH_TOKEN, or RAY_AUTH_TOKEN_PATH, to the cluster's token"


@contextlib.contextmanager
def environment(values: Mapping[str, str]) -> Iterator[None]:
    """Set these environment variables for the length of the block."""
    before = {key: os.environ.get(key) for key in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for key, value in before.items():
            if value is None:
                os.environ.pop(key, None)
            else:
                os.environ[key] = value


@contextlib.contextmanager
def connect(
    address: str | None, workers: int, check: Callable[[], None] = lambda: None
) -> Iterator[None]:
    """Join the Ray at this address, or without one embed a Ray that has `workers` cores.

    A connection that the caller has already made is used as it is. `check` is called between
    attempts to start Ray, and may raise.
    """
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        yield
        return
    base = tempfile.gettempdir()
    fits = address is not None or len(os.fsencode(base)) <= _LONGEST_TEMP_FOLDER
    private = Path(tempfile.mkdtemp(prefix="ray-", dir=base if fits else "/tmp"))
    with contextlib.ExitStack() as ending:
        ending.callback(shutil.rmtree, private, ignore_errors=True)
        # Workers put the driver's folder first on their path, where a core.py would shadow ours.
        with (
            doing("starting Ray" if address is None else f"joining Ray at {address}"),
            contextlib.chdir(private),
            warnings.catch_warnings(action="ignore"),
            environment(QUIET | (_private_settings(private) if address is None else {})),
        ):
            ending.enter_context(_overridden(ray._private.ray_constants, _CONSTANTS))
            ending.enter_context(_overridden(ray._private.utils, _FUNCTIONS))
            ending.callback(_disconnect)
            if address is None:
                start_patiently(partial(_embed, private, workers), _disconnect, private, check)
            else:
                _join(address)
        yield


@contextlib.contextmanager
def _overridden(module: Any, values: Mapping[str, Any]) -> Iterator[None]:
    before = {name: getattr(module, name) for name in values}
    vars(module).update(values)
    try:
        yield
    finally:
        vars(module).update(before)


def _disconnect() -> None:
    with doing("closing the connection to Ray"):
        ray.shutdown(wait_for_processes=True)


def _private_settings(private: Path) -> dict[str, str]:
    """Make the folder an embedded Ray's home, and return that Ray's environment variables."""
    (private / "ray_bootstrap_config.yaml").write_text("{}")  # skips the metadata requests
    settings = {"HOME": str(private), "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}  # loopback only
    # Workers must still find what is installed under the real home.
    settings["PYTHONUSERBASE"] = site.getuserbase()
    if not {"RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"} & os.environ.keys():
        settings["RAY_AUTH_TOKEN"] = _PRIVATE_TOKEN
    return ONE_THREAD | settings


def _embed(private: Path, workers: int) -> None:
    # Ray's processes inherit this, and so outlast a closed terminal until the run has saved.
    blocked = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGHUP})
    try:
        ray.init(
            address="local",  # and never someone's running cluster
            num_cpus=workers,
            num_gpus=0,
            include_dashboard=False,
            object_store_memory=max(10**8, min(_LARGEST_OBJECT_STORE, machine.memory_bytes() // 8)),
            log_to_driver=False,
            logging_level=logging.ERROR,
            _temp_dir=str(private),
        )
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked)


def check_address(address: str) -> None:
    """Refuse an address at which nothing answers, since Ray would retry it for minutes."""
    if address == "auto":
        return
    host, _, port = address.removeprefix("ray://").rpartition(":")
    if not host or "/" in host or not port.isdigit():
        raise InputError(
            f"--address {address}: write the head's HOST:PORT, or auto. "
            "For a dashboard's http:// address, use `sweep submit`."
        )
    try:
        with doing(f"waiting for {address} to answer"):
            socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()
    except (OSError, OverflowError) as error:
        raise InputError(f"--address {address}: no Ray head answers there: {error}") from None


def _join(address: str) -> None:
    try:
        ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR)
    except ray.exceptions.AuthenticationError:
        raise InputError(f"the token for {address} is missing or wrong; {TOKEN_ADVICE}") from None
    except (ConnectionError, RuntimeError, ValueError) as error:
        raise InputError(
            f"cannot join Ray at {address}: {error}\n"
            "Run this on one of the cluster's nodes; from elsewhere, use `sweep submit`."
        ) from None
