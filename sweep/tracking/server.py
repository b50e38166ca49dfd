"""`sweep ui`: MLflow's own server, on loopback."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator

from sweep.errors import InputError, RunError
from sweep.tracking import view
from sweep.tracking.client import open_client
from sweep.tracking.location import configure_mlflow, database_file

_HOST = "127.0.0.1"


def runs_link(base: str, uri: str) -> str:
    """To the newest experiment. Without `workflowType`, MLflow opens an empty GenAI page."""
    found = open_client(uri).search_experiments(
        max_results=1,
        filter_string=f"tags.`{view.TAG}` LIKE '%'",
        order_by=["creation_time DESC"],
    )
    page = f"{base.rstrip('/')}/#/experiments/{found[0].experiment_id if found else 0}/runs"
    return f"{page}?workflowType=machine_learning" + f"&viewStateShareKey={view.KEY}" * bool(found)


@contextlib.contextmanager
def serve(uri: str, port: int) -> Iterator[tuple[str, subprocess.Popen[bytes]]]:
    """Yields the link to the runs once the server answers. Port 0 takes any free one."""
    if (database := database_file(uri)) and not database.exists():
        raise InputError(f"{database} does not exist; run a sweep first, or give --tracking-uri")
    try:
        with socket.create_server((_HOST, port)) as probe:
            port = probe.getsockname()[1]
    except OSError as error:
        raise InputError(f"port {port}: {error.strerror}; choose another with --port") from None
    configure_mlflow()
    command = [sys.executable, "-P", "-m", "mlflow", "server", "--workers", "1"]
    command += ["--host", _HOST, "--port", str(port)]
    settings = {"MLFLOW_BACKEND_STORE_URI": uri, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    server = subprocess.Popen(
        command,
        env=os.environ | settings,
        stdout=subprocess.DEVNULL,  # a line a request would scroll the link away
        start_new_session=True,
    )
    try:
        link = runs_link(f"http://{_HOST}:{port}", uri)
        while not _answers(port):
            if server.poll() is not None:
                raise RunError(f"MLflow's server exited with status {server.returncode}")
            time.sleep(0.1)
        yield link, server
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(server.pid, signal.SIGTERM)
        server.wait()


def _answers(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((_HOST, port)) == 0
