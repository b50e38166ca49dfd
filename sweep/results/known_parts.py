"""What a model's file says of its forcing and of its physics. It never holds code."""

import json
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from core.arrays import Bools, Floats, Named, checked
from core.forcing import are_parameters
from core.training.sets import TrainingSet
from core.transforms.scaling import Scaling
from sweep.data.built_in import BUILT_IN
from sweep.data.physics.opening import open_physics
from sweep.data.physics.steps import KnownPhysics
from sweep.data.physics.trial import TriedSteps
from sweep.errors import InputError

# It gives the user's physics, if there is any. It is asked only by a file that needs it.
PhysicsSupplier = Callable[[], KnownPhysics | None]


class OtherPhysicsError(InputError):
    """A sound file was opened without the physics that its model corrects."""


class TrainedForcing(NamedTuple):
    """The forcing that a model was trained with, in the data's units."""

    columns: tuple[str, ...]
    scaling: Scaling
    seen: Floats  # (2, F): each column's least and greatest value
    is_parameter: Bools  # whether a column was constant within each trajectory

    @classmethod
    def of(cls, columns: tuple[str, ...], training: TrainingSet) -> Self | None:
        if (rows := training.forcing) is None:
            return None
        seen = np.array([rows.min(axis=0), rows.max(axis=0)])
        return cls(columns, Scaling.fit(rows), seen, are_parameters(training.forcings))

    def arrays(self) -> dict[str, np.ndarray]:
        return {
            "forcing_columns": np.array(self.columns),
            "forcing_units": np.array([self.scaling.mean, self.scaling.scale]),
            "forcing_range": self.seen,
            "forcing_is_parameter": self.is_parameter,
        }

    @classmethod
    def from_arrays(cls, arrays: Named) -> Self | None:
        """Read it, and check that every network of the file has as many columns."""
        columns = tuple(map(str, arrays.get("forcing_columns", ())))
        count = len(columns)
        if any(np.size(arrays[key]) != count for key in arrays if key.endswith("forcing_mean")):
            raise ValueError(f"`forcing_columns` has {count} names, which its networks do not read")
        if not columns:
            return None
        units, seen = (checked(arrays, key, 2, count) for key in ("forcing_units", "forcing_range"))
        is_parameter = checked(arrays, "forcing_is_parameter", count) > 0
        return cls(columns, Scaling(*units), seen, is_parameter)


class TrainedPhysics(NamedTuple):
    """The physics that a model was given, with a few of its steps, to know it again."""

    step: KnownPhysics
    tried: TriedSteps

    @classmethod
    def of(cls, training: TrainingSet) -> Self | None:
        if not isinstance(step := training.physics, KnownPhysics):
            return None
        some = slice(None, None, max(1, len(training.series) // 100))
        forcing = None if training.forcing is None else training.forcing[some]
        rows = training.scaling.backward(training.series[some])
        return cls(step, TriedSteps.of(step, rows, forcing))

    def arrays(self) -> dict[str, np.ndarray]:
        described = self.step.name if self.step.table is None else self.step.table
        tried = {f"physics_{key}": values for key, values in self.tried._asdict().items()}
        return {"physics": np.array(json.dumps(described))} | tried

    @classmethod
    def from_arrays(cls, arrays: Named, supplier: PhysicsSupplier) -> Self | None:
        """Make the built-in system that the file names, or else ask `supplier` for the function."""
        if "physics" not in arrays:
            return None
        described = json.loads(str(arrays["physics"]))
        if isinstance(described, dict):
            if described.get("kind") not in BUILT_IN:  # any other kind would import a module
                raise ValueError("its physics is no built-in system; upgrade reservoir-sweep")
            step = open_physics(described)
        elif (supplied := supplier()) is not None:
            step = supplied
        else:
            raise OtherPhysicsError(
                f"the model corrects {described!s:.200}, and its file holds no code. Give that "
                "again: sweep.load_model(path, physics=step), or --physics my_module:step."
            )
        tried = TriedSteps(
            *(np.asarray(arrays[f"physics_{key}"], np.float64) for key in TriedSteps._fields)
        )
        if not tried.fit(step):
            raise OtherPhysicsError(
                f"physics: {step.name} takes other steps than those that the model was trained to "
                f"correct, which were of {described!s:.200}. Give those, or train again."
            )
        return cls(step, tried)


def uses_physics(arrays: Named) -> bool:
    """Say whether any network among a model's arrays corrects physics."""
    return any(key.endswith("physics_is_used") for key in arrays)
