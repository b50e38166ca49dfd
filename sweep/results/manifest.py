"""`manifest.json`: what a run folder is, and how far it has got."""

import platform
import uuid
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, Field, ValidationError

from sweep.config.schema import Config
from sweep.errors import InputError

FORMAT = 1
DATA_KEY = "system data"  # under which an identity has the fingerprint of the data
UNRECORDED = "a build that did not record itself"
# An identity leaves these keys out at these values, as the releases before them did.
_IMPLIED = {"ensemble.precision": "double"}

Status = Literal["running", "interrupted", "failed", "finished"]


def _versions() -> dict[str, str]:
    packages = ("reservoir-sweep", "numpy", "scipy", "numba", "ray", "optuna")
    return {"python": platform.python_version()} | {name: version(name) for name in packages}


class Effort(BaseModel):
    """The time and work spent, summed over every invocation on the folder."""

    wall_seconds: float = 0.0
    # Of those. They overlap with the search, so each counts its work over the number of workers.
    confirmation_seconds: float = 0.0
    survey_seconds: float = 0.0
    worker_seconds: float = 0.0  # workers × the time for which they were ready
    compute_seconds: float = 0.0  # of those
    preparing_seconds: float = 0.0  # of those
    matrices: int = 0  # Gram and regularization matrices computed


class Manifest(BaseModel):
    format: int = FORMAT
    id: str = Field(default_factory=lambda: uuid.uuid4().hex, pattern="^[0-9a-f]{32}$")
    identity: dict[str, Any]  # what results depend on besides their point, by dotted key
    time_per_step: float  # turns steps into valid time
    time_unit: str
    dt: float = 1.0
    notes: list[str] = []  # what the run decided for the user, or warned of
    status: Status = "running"
    progress: float = 0.0
    out_of_time: bool = False  # the search ended at `search.seconds`, before its last trial
    tracking_uri: str | None = None
    effort: Effort = Field(default_factory=Effort)
    versions: dict[str, str] = Field(default_factory=_versions)
    builds: list[str] = []  # those that have stored forecasts or climate runs, oldest first


def identity(config: Config, fingerprint: str) -> dict[str, Any]:
    found: dict[str, Any] = {"seed": config.seed, DATA_KEY: fingerprint}
    system, ensemble = config.system.without_locations(), config.ensemble.model_dump(mode="json")
    for name, table in ("system", system), ("ensemble", ensemble):
        found |= {f"{name}.{key}": value for key, value in table.items()}
    return {key: value for key, value in found.items() if (key, value) not in _IMPLIED.items()}


def differences(stored: dict[str, Any], wanted: dict[str, Any]) -> dict[str, str]:
    """Say by key what differs between two identities. A key that one lacks counts as unset."""
    stored, wanted = _IMPLIED | stored, _IMPLIED | wanted
    return {
        key: f"{key} was {stored.get(key)!r} and is now {wanted.get(key)!r}"
        for key in stored | wanted
        if stored.get(key) != wanted.get(key)
    }


def read_manifest(folder: Path) -> Manifest:
    path = folder / "manifest.json"
    if folder.suffix == ".npz" and folder.is_file():
        raise InputError(f"{folder} is not a run folder; a model is opened by sweep.load_model")
    if not path.is_file():
        raise InputError(f"{folder} is not a run folder: it has no manifest.json")

    class Header(BaseModel):
        format: int

    try:
        text = path.read_bytes()
        if (found := Header.model_validate_json(text).format) > FORMAT:
            raise InputError(
                f"{folder} has format {found}, and this version reads up to {FORMAT}; "
                "upgrade reservoir-sweep"
            )
        return Manifest.model_validate_json(text)
    except (OSError, ValidationError) as error:
        reason = error.strerror if isinstance(error, OSError) else error.errors()[0]["msg"]
        raise InputError(f"{path} is not a readable run manifest: {reason}") from None
