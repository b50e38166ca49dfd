"""How a planned search changes for parameters, and for physics."""

import logging

import numpy as np

from core.models.network import draw_network
from core.parameters import Values
from core.recording import Recording
from core.training.known_parts import with_forcing, with_physics
from core.training.sets import training_set
from sweep.automatic.character import Character
from sweep.automatic.families import Table, log_range
from sweep.config.parameters import DEFAULTS
from sweep.data.physics.steps import KnownPhysics
from sweep.data.physics.trial import UNUSED_PHYSICS, TriedSteps
from sweep.data.rolling import HELD_SHARE
from sweep.readers.dataset import Dataset

# With small weights a model is nearly linear in a parameter, and so holds beyond its few values.
_PARAMETER_SCALES = (0.002, 0.02)
_PARAMETER_SCALE = 0.005
_LEAST_VALUES = 3  # of the parameters, for validation to leave some out

logger = logging.getLogger("sweep")


def with_forcing_allowed_for(plan: Table, data: Character) -> Table:
    """Fit a plan for the channels alone to parameters, or to the forcing of a wide field."""
    families = [
        family | {"reservoir": _without_stride(family["reservoir"], data)}
        for family in plan["family"]
        if family["name"] != "strides"
    ]
    plan = plan | {"family": families}
    if data.parameter_values < _LEAST_VALUES:
        return plan
    return plan | {
        "system": plan["system"] | {"blocks": "parameters"},
        "ensemble": plan["ensemble"] | {"training_sets": _LEAST_VALUES},
        "search": plan["search"] | {"every_family": True},
    }


def _without_stride(design: Table, data: Character) -> Table:
    """Give a design the forcing's scale, in place of any stride. One with a filter is not swept."""
    design = {key: value for key, value in design.items() if key != "stride"}
    if data.is_driven:
        return design
    is_swept = data.parameter_values >= _LEAST_VALUES and "observation_noise" not in design
    return design | {
        "forcing_scale": log_range(*_PARAMETER_SCALES) if is_swept else _PARAMETER_SCALE
    }


def with_physics_allowed_for(
    plan: Table, physics: KnownPhysics | None, data: Dataset, character: Character
) -> Table:
    """Add hybrids to the plan. Physics that does not help leaves the search as it is without."""
    if physics is not None and _helps(physics, data, character):
        return _with_hybrids(plan)
    logger.warning("%s", UNUSED_PHYSICS)
    return plan | {"reservoir": plan["reservoir"] | {"use_physics": False}}


def _helps(physics: KnownPhysics, data: Dataset, character: Character) -> bool:
    """Say whether a model would use the physics, by the rows before the held-out ones."""
    parts = [s.part(slice(int(len(s.values) * (1 - HELD_SHARE)))) for s in data.trajectories]
    forcings = [part.forcing.values for part in parts if part.forcing]
    recording = Recording.joining([part.values for part in parts], 0, forcings)
    TriedSteps.of(physics, recording.series, recording.forcing)
    training = training_set(recording.series, 0, joins=recording.joins, scored=False)
    training = training.knowing(recording.forcing, physics)
    values: Values = DEFAULTS | {"nodes": 0}
    network = draw_network(np.random.default_rng(0), character.space, values)
    network = with_forcing(network, training, values)
    return with_physics(network, training, values).physics is not None


def _with_hybrids(plan: Table) -> Table:
    """Search each family as a correction of the physics, and the first few without it too."""
    hybrids: list[Table] = []
    plain: list[Table] = []
    for family in plan["family"]:
        design = family["reservoir"]
        if design.get("feedback") is not False and design.get("target") != "slope":
            hybrids.append(family | {"name": f"hybrid-{family['name']}"})
        if len(plain) < 2 or design.get("feedback") is False or design.get("target") == "slope":
            plain.append(family | {"reservoir": design | {"use_physics": False}})
    return plan | {"family": hybrids + plain}
