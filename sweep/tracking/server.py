"""`sweep ui`: MLflow's own server, on loopback."""

import contextlib
import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from importlib.metadata import entry_points

from sweep.errors import InputError, RunError
from sweep.tracking import view
from sweep.tracking.client import explained, open_client, with_driver
from sweep.tracking.location import database_file
from sweep.tracking.retrying import patiently
from sweep.waiting import doing

USUAL_PORT = 5000
_MOST_LINKS = 10
_HOST = "127.0.0.1"
_APP = "reservoir-sweep"  # see `ui.py`
# Runs the server, and ends its process group once standard input closes. The system closes that
# pipe however this process ends, so that no server outlives a closed terminal or a SIGKILL.
_TETHER = 'exec 3<&0; (read -r _ <&3; kill 0) & exec "$@" </dev/null'


def runs_links(base: str, uri: str) -> str:
    """Write a link to the newest sweep, and then a line for each of a few earlier ones.

    Without `workflowType`, a server that is not ours opens an empty page about traces.
    """
    with explained(uri), doing("asking MLflow for the newest sweeps"):
        client = open_client(uri)
        query = {"filter_string": f"tags.`{view.TAG}` LIKE '%'", "order_by": ["creation_time DESC"]}
        found = patiently(lambda: client.search_experiments(max_results=_MOST_LINKS, **query))

    def page(experiment: str) -> str:
        return f"{base.rstrip('/')}/#/experiments/{experiment}/runs?workflowType=machine_learning"

    if not found:
        return page("0")
    newest, *others = (f"{page(one.experiment_id)}&viewStateShareKey={view.KEY}" for one in found)
    named = (f"  {one.name}: {link}" for one, link in zip(found[1:], others, strict=True))
    return "\n".join([newest, *["Earlier sweeps:"] * bool(others), *named])


@contextlib.contextmanager
def serve(uri: str, port: int | None) -> Iterator[tuple[str, subprocess.Popen[bytes]]]:
    """Yields the links to the runs once the server answers."""
    if (database := database_file(uri)) and not database.exists():
        raise InputError(f"{database} does not exist; run a sweep first, or give --tracking-uri")
    port = choose_port(port)
    links = runs_links(f"http://{_HOST}:{port}", uri)  # which also sets MLflow's variables
    command = [sys.executable, "-P", "-m", "mlflow", "server", "--workers", "1"]
    command += ["--host", _HOST, "--port", str(port)]
    if entry_points(group="mlflow.app", name=_APP):  # a checkout that is not installed has none
        command += ["--app-name", _APP]
    settings = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    with subprocess.Popen(  # leaving it closes the pipe, and waits
        ["/bin/sh", "-c", _TETHER, "sh", *command],
        env=os.environ | settings | {"MLFLOW_BACKEND_STORE_URI": with_driver(uri)},
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,  # a line a request would scroll the link away
        start_new_session=True,
    ) as server:
        with doing("starting MLflow's server"):
            while not _answers(port):
                if server.poll() is not None:
                    raise RunError(f"MLflow's server exited with status {server.returncode}")
                time.sleep(0.1)
        yield links, server


def choose_port(port: int | None) -> int:
    """0 takes any free one. So does None where the usual one is taken, as by AirPlay on a Mac."""
    if port is None:
        with contextlib.suppress(InputError):
            return choose_port(USUAL_PORT)
    try:
        # Without SO_REUSEADDR, macOS also refuses a port that is held on every address.
        with socket.socket() as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, sys.platform == "linux")
            probe.bind((_HOST, port or 0))
            return probe.getsockname()[1]
    except OSError as error:
        raise InputError(f"port {port}: {error.strerror}; choose another with --port") from None


def _answers(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((_HOST, port)) == 0
