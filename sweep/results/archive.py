"""`MODEL.npz`. The compiled loops check no index, so everything is checked as it is read."""

import json
import math
import zipfile
import zlib
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from core.arrays import Floats, checked
from core.models.base import Bounds, Forecaster, Network
from core.models.committee import Committee
from core.models.registry import ARCHITECTURES
from core.training.sets import TrainingSet
from sweep.config.parameters import DEFAULTS, POSITIONAL, RESERVOIR_PARAMETERS
from sweep.config.reading import read_options
from sweep.data.source import Source
from sweep.errors import InputError
from sweep.files.writing import replacing
from sweep.readers.layout import Layout

FORMAT = 2  # a file has the lowest that describes it, so that earlier versions read what they can
MAX_BYTES = 4 * 2**30


class Parts(NamedTuple):
    network: Forecaster
    readout: Floats
    mean: Floats
    scale: Floats
    columns: tuple[str, ...]
    sync_steps: int
    dt: float
    shape: tuple[int, ...]  # of one state, before it is flattened in C order
    layout: Layout
    settings: dict[str, Any]  # how it was made: its seed, its member and every parameter
    bounds: Bounds = None  # standardized

    @classmethod
    def of(
        cls,
        network: Network,
        readout: Floats,
        training: TrainingSet,
        source: Source,
        settings: dict[str, Any],
    ) -> Self:
        """`settings` are the parameters, and whatever else tells this model from its fellows."""
        sizes = {"sync_steps": training.sync_steps, "train_steps": training.train_steps}
        return cls(
            network,
            readout,
            training.mean,
            training.scale,
            source.columns,
            training.sync_steps,
            source.dt,
            source.shape,
            source.layout or Layout.guessed(source.columns),
            {"seed": source.seed} | sizes | settings,
            training.bounds(settings.get("bounds", 0)),
        )

    @property
    def format(self) -> int:
        """1 is a single reservoir on a flat state, with the first release's parameters only."""
        later = (key for key in RESERVOIR_PARAMETERS if key not in POSITIONAL)
        is_plain = all(self.settings.get(key, DEFAULTS[key]) == DEFAULTS[key] for key in later)
        is_first = type(self.network) is ARCHITECTURES[0] and len(self.shape) == 1
        return 1 if is_plain and is_first else FORMAT


def write(parts: Parts, path: Path) -> None:
    own: dict[str, Any] = parts.network.arrays()
    own |= {} if parts.bounds is None else {"bounds": parts.bounds}
    with replacing(path) as file:
        np.savez_compressed(
            file,
            format=parts.format,
            architecture=parts.network.kind,
            readout=parts.readout,
            mean=parts.mean,
            scale=parts.scale,
            columns=np.array(parts.columns),
            sync_steps=parts.sync_steps,
            dt=parts.dt,
            state_shape=np.array(parts.shape),
            layout=parts.layout.model_dump_json(),
            settings=json.dumps(parts.settings),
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
    if (kind := str(arrays.get("architecture", ARCHITECTURES[0].kind))) not in (
        *kinds,
        Committee.kind,
    ):
        raise ValueError(f"its architecture, {kind!r:.60}, is unknown; upgrade reservoir-sweep")
    dimension = np.size(arrays["mean"])
    network: Forecaster
    if kind == Committee.kind:
        network = Committee.from_arrays(arrays, dimension, kinds)
    else:
        network = kinds[kind].from_arrays(arrays, dimension)
    scale = checked(arrays, "scale", dimension)
    if not (scale > 0).all():
        raise ValueError("`scale` must be above 0")
    columns = tuple(map(str, arrays.get("columns", [f"x{i}" for i in range(dimension)])))
    if len(columns) != dimension:
        raise ValueError(f"`columns` has {len(columns)} names for {dimension} channels")
    shape = tuple(int(length) for length in arrays.get("state_shape", [dimension]))
    if math.prod(shape) != dimension or min(shape) < 1:
        raise ValueError(f"`state_shape` is {shape}, for {dimension} channels")
    layout = Layout.guessed(columns)
    if "layout" in arrays:
        layout = Layout.model_validate_json(str(arrays["layout"]))
        read_options(layout.options)
    if len(layout.positions) not in (0, dimension):
        raise ValueError(f"`layout` has {len(layout.positions)} positions for {dimension} channels")
    if max(layout.blank, default=0) >= dimension:
        raise ValueError("`layout` has an empty site outside the field")
    return Parts(
        network,
        checked(arrays, "readout", *network.readout_shape),
        checked(arrays, "mean", dimension),
        scale,
        columns,
        int(arrays.get("sync_steps", 1)),
        float(arrays.get("dt", 1.0)),
        shape,
        layout,
        dict(json.loads(str(arrays.get("settings", "{}")))),
        checked(arrays, "bounds", 2, dimension) if "bounds" in arrays else None,
    )
