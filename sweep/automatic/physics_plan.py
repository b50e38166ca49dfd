"""What `auto` searches where it is given physics."""

import logging

import numpy as np

from core.models.network import draw_network
from core.models.simple.registry import SIMPLE
from core.parameters import Values
from core.recording import Recording
from core.training.known_parts import with_forcing, with_physics
from core.training.sets import training_set
from sweep.automatic.character import Character
from sweep.automatic.families import Table
from sweep.automatic.given import insists_on_physics
from sweep.automatic.search_plan import plan_search
from sweep.config.parameters import DEFAULTS
from sweep.data.physics.steps import KnownPhysics
from sweep.data.physics.trial import UNUSED_PHYSICS, TriedSteps
from sweep.data.rolling import HELD_SHARE
from sweep.readers.dataset import Dataset

logger = logging.getLogger("sweep")


def plan_with_physics(
    character: Character,
    physics: KnownPhysics,
    data: Dataset,
    horizon: int | None,
    seconds: float | None,
    given: Table,
) -> Table:
    """Plan as `plan_search` does. Physics that does not help leaves the search as it is without."""
    if insists_on_physics(given):
        return plan_search(character.with_physics(), horizon, seconds, given)
    if "use_physics" not in given:
        if _helps(physics, data, character):
            return _with_hybrids(plan_search(character.with_physics(), horizon, seconds, given))
        logger.warning("%s", UNUSED_PHYSICS)
    plan = plan_search(character, horizon, seconds, given)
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
    simple = [family for family in plan["family"] if SIMPLE.name in family["reservoir"]]
    for family in (one for one in plan["family"] if one not in simple):
        design = family["reservoir"]
        if design.get("feedback") is not False and design.get("target") != "slope":
            hybrids.append(family | {"name": f"hybrid-{family['name']}"})
        if len(plain) < 2 or design.get("feedback") is False or design.get("target") == "slope":
            plain.append(family | {"reservoir": design | {"use_physics": False}})
    return plan | {"family": hybrids + plain + simple}
