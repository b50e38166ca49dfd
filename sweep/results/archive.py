"""`MODEL.npz`. The compiled loops check no index, so everything is checked as it is read."""

import zipfile
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from core.arrays import Floats
from core.models.reservoir import Reservoir
from sweep.errors import InputError
from sweep.files.writing import replacing

FORMAT = 1
MAX_BYTES = 4 * 2**30


class Parts(NamedTuple):
    reservoir: Reservoir
    readout: Floats
    mean: Floats
    scale: Floats
    columns: tuple[str, ...]
    sync_steps: int
    dt: float


def write(parts: Parts, path: Path) -> None:
    reservoir = parts.reservoir
    with replacing(path) as file:
        np.savez_compressed(
            file,
            format=FORMAT,
            adjacency_data=reservoir.adjacency.data,
            adjacency_indices=reservoir.adjacency.indices,
            adjacency_indptr=reservoir.adjacency.indptr,
            input_weights=reservoir.input_matrix.toarray(),
            bias=reservoir.bias,
            leak_rate=reservoir.leak_rate,
            readout=parts.readout,
            mean=parts.mean,
            scale=parts.scale,
            columns=np.array(parts.columns),
            sync_steps=parts.sync_steps,
            dt=parts.dt,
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
    def numbers(key: str, *shape: int) -> Floats:
        values = np.asarray(arrays[key], np.float64, order="C")
        if values.shape != shape:
            raise ValueError(f"`{key}` has the shape {values.shape}, not {shape}")
        if not np.isfinite(values).all():
            raise ValueError(f"`{key}` is not finite")
        return values

    nodes, dimension = np.size(arrays["bias"]), np.size(arrays["mean"])
    data = numbers("adjacency_data", np.size(arrays["adjacency_indices"]))
    adjacency = sparse.csr_array(
        (data, arrays["adjacency_indices"], arrays["adjacency_indptr"]), shape=(nodes, nodes)
    )
    adjacency.check_format(full_check=True)
    weights, scale = numbers("input_weights", nodes, dimension), numbers("scale", dimension)
    if np.count_nonzero(weights, axis=1).max() > 1:
        raise ValueError("a row of `input_weights` has more than one nonzero entry")
    if not (scale > 0).all():
        raise ValueError("`scale` must be above 0")
    reservoir = Reservoir(
        adjacency=adjacency,
        input_index=np.abs(weights).argmax(axis=1),
        input_weights=weights.sum(axis=1),
        bias=numbers("bias", nodes),
        leak_rate=float(numbers("leak_rate")),
        dimension=dimension,
    )
    columns = tuple(map(str, arrays.get("columns", [f"x{i}" for i in range(dimension)])))
    if len(columns) != dimension:
        raise ValueError(f"`columns` has {len(columns)} names for {dimension} channels")
    return Parts(
        reservoir,
        numbers("readout", dimension, reservoir.feature_count),
        numbers("mean", dimension),
        scale,
        columns,
        int(arrays.get("sync_steps", 1)),
        float(arrays.get("dt", 1.0)),
    )
