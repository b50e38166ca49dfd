"""Sweeps as Ray jobs: the head's side, and the entry point of every job."""

import contextlib
import json
import os
import signal
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import IO

from sweep.cli import main, run_guarded
from sweep.cluster.jobs import transfer
from sweep.cluster.jobs.submission import REQUEST
from sweep.errors import InputError
from sweep.experiment.build import build
from sweep.report.outline import render
from sweep.results.folder import default_folder, read_store
from sweep.results.summary import read_summary

_LINGER_SECONDS = 6 * 3600  # for an asker that has died; a large run on a slow line takes long


def serve() -> None:
    request = json.loads(bytes.fromhex(os.environ[REQUEST]))
    runs = Path(os.environ.get("SWEEP_RUNS") or "~/reservoir-sweep-runs").expanduser().absolute()
    folder = runs / default_folder(request["name"]).name
    if request["action"] == "run":
        if request["build"] != build():
            raise InputError(
                f"the head has reservoir-sweep {build()}, and the sweep was submitted from "
                f"{request['build']}; install the same on both"
            )
        _run(runs, folder)
    elif not (folder / "manifest.json").exists():
        raise InputError(f"the head has no results of a sweep named {request['name']} in {runs}")
    elif request["action"] == "status":
        store = read_store(folder)
        text = render(store, read_summary(store))
        _answer(lambda out: out.write(text.encode()))
    else:
        _answer(lambda out: transfer.pack(folder, out))


def _run(runs: Path, folder: Path) -> None:
    options = json.loads(Path("options.json").read_text())
    uri = options["tracking_uri"] or os.environ.get("MLFLOW_TRACKING_URI")
    os.environ["MLFLOW_TRACKING_URI"] = uri or "mlflow.db"
    sys.argv[1:] = ["run", str(Path("config.toml").absolute()), "--out", str(folder)]
    sys.argv += ["--address", os.environ.get("RAY_ADDRESS", "auto")]
    sys.argv += ["--workers", str(options["workers"])] if options["workers"] else []
    runs.mkdir(parents=True, exist_ok=True)
    os.chdir(runs)  # the job's own folder does not last
    main()


def _answer(write: Callable[[IO[bytes]], object]) -> None:
    """Stay until the asker stops this job, and then give the log's space back."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt):
        with transfer.encoding(sys.stdout) as out:
            write(out)
        time.sleep(_LINGER_SECONDS)
    with contextlib.suppress(OSError):
        os.ftruncate(sys.stdout.fileno(), 0)


if __name__ == "__main__":
    run_guarded(serve)
