"""`MODEL.npz`. The compiled loops check no index, so everything is checked as it is read."""

import zipfile
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from core.arrays import Floats, checked
from core.models.base import Network
from core.models.registry import ARCHITECTURES
from sweep.errors import InputError
from sweep.files.writing import replacing

FORMAT = 1
MAX_BYTES = 4 * 2**30


class Parts(NamedTuple):
    network: Network
    readout: Floats
    mean: Floats
    scale: Floats
    columns: tuple[str, ...]
    sync_steps: int
    dt: float


def write(parts: Parts, path: Path) -> None:
    own: dict[str, Any] = parts.network.arrays()
    with replacing(path) as file:
        np.savez_compressed(
            file,
            format=FORMAT,
            architecture=parts.network.kind,
            readout=parts.readout,
            mean=parts.mean,
            scale=parts.scale,
            columns=np.array(parts.columns),
            sync_steps=parts.sync_steps,
            dt=parts.dt,
            **own,
        )


def read(path: Path) -> Parts:
    try:
        with zipfile.ZipFile(path) as zipped:
            if sum(entry.file_size for entry in zipped.infolist()) > MAX_BYTES:
                raise ValueError(f"it expands to more than {MAX_BYTES // 2**30} GiB")
        with np.load(path, allow_pickle=False) as stored:
            if (found := int(stored.get("format", FORMAT))) > FORMAT:
                raise ValueError(f"it has format {found}; upgrade reservoir-sweep")
            return _checked(dict(stored))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except KeyError as error:
        raise InputError(f"{path} is not a model: it has no array {error}") from None
    except (ValueError, TypeError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is not a usable model: {error}") from None


def _checked(arrays: dict[str, np.ndarray]) -> Parts:
    kinds = {kind.kind: kind for kind in ARCHITECTURES}
    if (kind := str(arrays.get("architecture", ARCHITECTURES[0].kind))) not in kinds:
        raise ValueError(f"its architecture, {kind!r:.60}, is unknown; upgrade reservoir-sweep")
    dimension = np.size(arrays["mean"])
    network, scale = kinds[kind].from_arrays(arrays, dimension), checked(arrays, "scale", dimension)
    if not (scale > 0).all():
        raise ValueError("`scale` must be above 0")
    columns = tuple(map(str, arrays.get("columns", [f"x{i}" for i in range(dimension)])))
    if len(columns) != dimension:
        raise ValueError(f"`columns` has {len(columns)} names for {dimension} channels")
    return Parts(
        network,
        checked(arrays, "readout", *network.readout_shape),
        checked(arrays, "mean", dimension),
        scale,
        columns,
        int(arrays.get("sync_steps", 1)),
        float(arrays.get("dt", 1.0)),
    )
