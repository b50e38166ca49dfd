"""How a planned search changes for parameters, and for physics."""

import logging

import numpy as np

from core.models.network import draw_network
from core.parameters import Values
from core.recording import Recording
from core.training.known_parts import with_forcing, with_physics
from core.training.sets import training_set
from sweep.automatic.character import Character
from sweep.automatic.families import Table
from sweep.config.parameters import DEFAULTS
from sweep.data.physics.steps import KnownPhysics
from sweep.data.physics.trial import UNUSED_PHYSICS, TriedSteps
from sweep.data.rolling import HELD_SHARE
from sweep.readers.dataset import Dataset

# A parameter is seen at a few values only. With small weights the model is nearly linear in it,
# and so holds beyond them. No validation at those same values could find that out.
_PARAMETER_GAINS = (0.03, 0.1)  # as shares of an input's scale

logger = logging.getLogger("sweep")


def with_forcing_allowed_for(families: list[Table], data: Character) -> list[Table]:
    """Fit families that were planned for the channels alone to forcing, which allows no stride."""
    adapted = []
    for family in families:
        design = {key: value for key, value in family["reservoir"].items() if key != "stride"}
        if family["name"] == "strides":
            continue
        if not data.is_driven:
            usual = 0.3 if design.get("nodes") != 0 else DEFAULTS["input_scale"]
            design["forcing_scale"] = _PARAMETER_GAINS[1] * usual
        adapted.append(family | {"reservoir": design})
    return adapted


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
