"""The user's side of sweeps as Ray jobs. A sweep is known by its name, on the head as at home."""

import asyncio
import contextlib
import io
import json
import logging
import os
import tempfile
import time
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from sweep.cluster.connection import QUIET, TOKEN_ADVICE, environment
from sweep.cluster.jobs import transfer
from sweep.config.schema import Config
from sweep.errors import InputError, RunError
from sweep.experiment.build import build
from sweep.lazy import deferred
from sweep.results.folder import write_config
from sweep.waiting import doing

REQUEST = "SWEEP_REQUEST"  # the variable that tells `remote` what to do
MAX_INPUT_BYTES = 95 * 2**20  # the dashboard takes no more in one upload

# A shell reads this line, so it holds no word of the user's.
_ENTRYPOINT = "python -P -m sweep.cli.remote"
_ANSWER_SECONDS = 600.0


@contextlib.contextmanager
def open_jobs(address: str | None) -> Iterator["Jobs"]:
    """Connect to a Ray dashboard, and turn the block's failures into errors that name it."""
    address = address or os.environ.get("RAY_API_SERVER_ADDRESS")
    if not (address and address.startswith(("http://", "https://"))):
        raise InputError(
            "give the Ray dashboard's address, as --address http://HOST:8265 "
            "or in RAY_API_SERVER_ADDRESS"
        )
    with environment(QUIET | {"RAY_API_SERVER_ADDRESS": address}):  # or Ray would prefer its own
        connect = deferred("ray.job_submission").JobSubmissionClient
        logging.getLogger("ray.dashboard.modules.dashboard_sdk").setLevel(logging.ERROR)
        logging.getLogger("ray._private.runtime_env.packaging").setLevel(logging.ERROR)
        try:
            with doing("waiting for Ray's dashboard"):
                yield Jobs(connect(address))
        except deferred("ray.exceptions").AuthenticationError:
            raise InputError(
                f"the token for {address} is missing or wrong; {TOKEN_ADVICE}"
            ) from None
        except RunError:
            raise
        except (OSError, RuntimeError) as error:
            raise RunError(f"Ray at {address}: {error}") from None


class Jobs:
    """The sweeps on one cluster, by name."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def submit(self, config: Config, workers: int | None, tracking_uri: str | None) -> None:
        if (job := self._latest_job(config.name)) and not job.status.is_terminal():
            raise InputError(f"{config.name} is already running there; cancel it first, or wait")
        with tempfile.TemporaryDirectory() as folder:
            write_config(config, Path(folder))
            size = sum(path.stat().st_size for path in Path(folder).rglob("*"))
            if size > MAX_INPUT_BYTES:
                raise InputError(
                    f"the data files have {size / 2**20:.0f} MiB, and a job carries at most "
                    f"{MAX_INPUT_BYTES / 2**20:.0f}; copy them to the head, and `sweep run` there"
                )
            # In a file, since the dashboard shows a job's variables and a URI may hold a password.
            options = {"workers": workers, "tracking_uri": tracking_uri}
            Path(folder, "options.json").write_text(json.dumps(options))
            self._start("run", config.name, {"working_dir": folder}, {"sweep": config.name})

    def status(self, name: str) -> str:
        job = self._latest_job(name)
        if job is None:  # a restarted head forgets its jobs, and keeps their folders
            return self._summary(name)
        lines = [f"The job is {job.status.value.lower()}."]
        if job.status.value == "FAILED":
            lines += (self.logs(name) or job.message or "").splitlines()[-8:]
        try:
            lines.append(self._summary(name))
        except InputError:
            lines.append("It has stored nothing yet.")
        return "\n".join(lines)

    def logs(self, name: str) -> str:
        return self._client.get_job_logs(self._required_job(name).submission_id)

    def is_running(self, name: str) -> bool:
        return not self._required_job(name).status.is_terminal()

    def cancel(self, name: str) -> bool:
        """Stop the sweep, wait until it has saved, and return whether it was running."""
        job = self._required_job(name)
        if not job.status.is_terminal():
            with doing("waiting for the sweep to save and end"):
                self._stop(job.submission_id)
        return not job.status.is_terminal()

    def fetch(self, name: str, folder: Path) -> None:
        with (
            doing("unpacking the run"),
            transfer.receiving(folder) as out,
            doing(lambda: f"fetching {name}: {out.tell() / 1e6:.0f} MB so far"),
        ):
            self._ask("fetch", name, out)

    def _latest_job(self, name: str) -> Any:
        ours = (
            job for job in self._client.list_jobs() if (job.metadata or {}).get("sweep") == name
        )
        return max(ours, key=lambda job: job.start_time or 0, default=None)

    def _required_job(self, name: str) -> Any:
        """Return the sweep's latest job, or raise an error that lists the sweeps there are."""
        if job := self._latest_job(name):
            return job
        names = {(job.metadata or {}).get("sweep") for job in self._client.list_jobs()} - {None}
        known = ", ".join(sorted(map(str, names))) or "none"
        raise InputError(f"this cluster has no job for a sweep named {name}; it has {known}")

    def _start(self, action: str, name: str, runtime: dict[str, Any], tags: dict[str, str]) -> str:
        """Submit a job that does this action for the sweep, and return the job's id."""
        # The request is in hexadecimal, since Ray expands ${NAME} in a variable's value.
        request = json.dumps({"action": action, "name": name, "build": build()}).encode().hex()
        variables = {REQUEST: request, "RAY_JOB_STOP_WAIT_TIME_S": "90"}  # to save and clear up
        return self._client.submit_job(
            entrypoint=_ENTRYPOINT,
            submission_id=f"sweep-{action}-{uuid.uuid4().hex[:12]}",
            runtime_env=runtime | {"env_vars": variables},
            metadata=tags,
        )

    def _summary(self, name: str) -> str:
        out = io.BytesIO()
        with doing("waiting for the head's answer"):
            self._ask("status", name, out)
        return out.getvalue().decode()

    def _ask(self, action: str, name: str, out: IO[bytes]) -> None:
        """Write the head's answer to `out`.

        Only the head can read the run folder, so a short job does, and answers in its log.
        """
        job = self._start(action, name, {}, {})
        answer = transfer.Decoder(out)

        async def listen() -> None:
            async with contextlib.aclosing(self._client.tail_job_logs(job)) as log:
                while not answer.ended:
                    if (piece := await asyncio.wait_for(anext(log, None), _ANSWER_SECONDS)) is None:
                        return
                    answer.feed(piece)

        try:
            asyncio.run(listen())
        except TimeoutError:
            raise RunError(f"the head did not answer within {_ANSWER_SECONDS:.0f} s") from None
        except deferred("aiohttp").ClientError as error:
            raise RunError(f"the head's answer, which needs a WebSocket, failed: {error}") from None
        finally:
            self._stop(job)
            self._client.delete_job(job)
        if not answer.ended:
            cause = (answer.tail.strip() or "no output").splitlines()[-1][-500:]
            if cause.startswith("error: "):
                raise InputError(cause.removeprefix("error: "))
            raise RunError(f"the head could not answer: {cause}")

    def _stop(self, job: str) -> None:
        while not self._client.get_job_status(job).is_terminal():
            self._client.stop_job(job)
            time.sleep(0.3)
