"""`MODEL.npz`: a trained model, with what is needed to read a history and to name a forecast."""

import json
import math
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, NamedTuple, Self

import numpy as np

from core.arrays import Floats, Named
from core.models import storage
from core.models.network_storage import COMPOSED, PAPER
from core.models.trained import TrainedModel
from core.training.sets import TrainingSet
from core.transforms.mask import Mask
from sweep.config.parameters import DEFAULTS, POSITIONAL, RESERVOIR_PARAMETERS
from sweep.config.reading import read_options
from sweep.errors import InputError
from sweep.files.arrays import read_arrays
from sweep.files.writing import replacing
from sweep.readers.layout import Layout
from sweep.results.known_parts import (
    OtherPhysicsError,
    PhysicsSupplier,
    TrainedForcing,
    TrainedPhysics,
    uses_physics,
)

FORMAT = 3  # a file has the lowest that describes it, so that earlier versions read what they can
MAX_BYTES = 4 * 2**30


class StoredModel(NamedTuple):
    trained: TrainedModel
    columns: tuple[str, ...]  # of the channels that it forecasts
    shape: tuple[int, ...]  # of one state, before it is flattened in C order
    layout: Layout
    dt: float
    sync_steps: int
    settings: dict[str, Any]  # how it was made: its seed, its member and every parameter
    forcing: TrainedForcing | None = None
    physics: TrainedPhysics | None = None

    @classmethod
    def of(
        cls,
        trained: TrainedModel,
        columns: tuple[str, ...],
        shape: tuple[int, ...],
        layout: Layout | None,
        dt: float,
        settings: dict[str, Any],
    ) -> Self:
        """Describe a newly trained model. Its mask comes from how its data was read."""
        layout = layout or Layout.guessed(columns)
        masked = replace(trained, mask=Mask(layout.blank))
        return cls(masked, columns, shape, layout, dt, settings["sync_steps"], settings)

    def knowing(self, forcing_columns: tuple[str, ...], training: TrainingSet) -> Self:
        """Describe the forcing and the physics of the set that it was trained on."""
        forcing = TrainedForcing.of(forcing_columns, training)
        return self._replace(forcing=forcing, physics=TrainedPhysics.of(training))

    @property
    def plausible_values(self) -> Floats:
        """A lower and an upper limit for each channel, well outside all its training values."""
        trained = self.trained
        if trained.bounds is None:
            # None of n values can lie more than √n standard deviations from their mean.
            rows = self.settings.get("train_steps", math.inf) + self.sync_steps
            limits = 2 * math.sqrt(rows) * np.array([[-1.0], [1.0]])
        else:
            limits = trained.bounds + (trained.bounds - trained.bounds[::-1]) / 2
        with np.errstate(over="ignore"):
            return trained.scaling.backward(limits)


def write(model: StoredModel, path: Path) -> None:
    with replacing(path) as file:
        write_to(model, file)


def write_to(model: StoredModel, file: IO[bytes]) -> None:
    arrays: dict[str, Any] = storage.to_arrays(model.trained)
    if model.forcing is not None:
        arrays |= model.forcing.arrays()
    if model.physics is not None and uses_physics(arrays):
        arrays |= model.physics.arrays()
    np.savez_compressed(
        file,
        format=_lowest_format(model, arrays),
        columns=np.array(model.columns),
        sync_steps=model.sync_steps,
        dt=model.dt,
        state_shape=np.array(model.shape),
        layout=model.layout.model_dump_json(),
        settings=json.dumps(model.settings),
        **arrays,
    )


def _lowest_format(model: StoredModel, arrays: Named) -> int:
    """Format 1 is the paper's model on a flat state, and 3 has parts that it lists by name.

    A committee also needs 3 if a reader that knows only 2 would give another forecast or band.
    """
    has_limits = np.isfinite(arrays.get("limits", np.inf)).any()
    if arrays["architecture"] == storage.COMMITTEE and (has_limits or "record_weights" in arrays):
        return 3
    names = map(str, [arrays["architecture"], *arrays.get("member_kinds", [])])
    if {COMPOSED, storage.SIMPLE, storage.ADJUSTED}.intersection(names):
        return 3
    later_keys = (key for key in RESERVOIR_PARAMETERS if key not in POSITIONAL)
    is_plain = all(model.settings.get(key, DEFAULTS[key]) == DEFAULTS[key] for key in later_keys)
    is_papers = arrays["architecture"] == PAPER and len(model.shape) == 1
    return 1 if is_plain and is_papers else 2


def read(source: Path | IO[bytes], physics: PhysicsSupplier = lambda: None) -> StoredModel:
    name = source if isinstance(source, Path) else "the file"
    try:
        arrays = read_arrays(source, MAX_BYTES)
        if (found := int(arrays.get("format", FORMAT))) > FORMAT:
            raise ValueError(f"it has format {found}; upgrade reservoir-sweep")
        return _from_arrays(arrays, physics)
    except OtherPhysicsError:
        raise
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror or error}") from None
    except KeyError as error:
        raise InputError(f"{name} is not a model: it has no array {error}") from None
    except (ValueError, TypeError, MemoryError) as error:
        raise InputError(f"{name} is not a usable model: {error}") from None


def read_settings(path: Path) -> dict[str, Any]:
    """Read only how a model was made, which needs no physics. It is empty if that is unknown."""
    try:
        with np.load(path) as arrays:
            return dict(json.loads(str(arrays["settings"])))
    except Exception:  # damage surfaces from zipfile and NumPy under a dozen types
        return {}


def _from_arrays(arrays: Named, supplier: PhysicsSupplier) -> StoredModel:
    forcing = TrainedForcing.from_arrays(arrays)
    physics = TrainedPhysics.from_arrays(arrays, supplier)
    trained = storage.from_arrays(arrays, physics.step if physics else None)
    dimension = trained.scaling.dimension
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
    width = dimension + (len(forcing.columns) if forcing else 0)
    if len(layout.positions) not in (0, width):
        raise ValueError(f"`layout` has {len(layout.positions)} positions for {width} channels")
    if (
        len({*layout.forced} & {*range(width)}) != width - dimension
        or len(layout.forced) != width - dimension
    ):
        raise ValueError("`layout` does not say where each column of forcing lies")
    if max(layout.blank, default=0) >= dimension:
        raise ValueError("`layout` has an empty site outside the field")
    settings = dict(json.loads(str(arrays.get("settings", "{}"))))
    return StoredModel(
        trained=replace(trained, mask=Mask(layout.blank), seen=_training_range(trained, settings)),
        columns=columns,
        shape=shape,
        layout=layout,
        dt=float(arrays.get("dt", 1.0)),
        sync_steps=int(arrays.get("sync_steps", 1)),
        settings=settings,
        forcing=forcing,
        physics=physics,
    )


def _training_range(trained: TrainedModel, settings: dict[str, Any]) -> Floats | None:
    """A file of an earlier version does not hold it, but its bounds are that range and a margin."""
    if trained.seen is not None or trained.bounds is None:
        return trained.seen
    members = settings.get("committee") or [settings]
    margin = max(max(float(dict(member).get("bounds", 0)), 0) for member in members)
    return trained.bounds - margin / (1 + 2 * margin) * (trained.bounds - trained.bounds[::-1])
