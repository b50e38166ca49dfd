"""The order in which searches meet the members, and those that confirm and examine a winner."""

import math
from functools import lru_cache

from sweep.config.schema import Config, Ensemble
from sweep.experiment.seeds import Role, stream

_MOST_EXAMINED = 3  # members of a point; one with exact LMNT takes seconds to rebuild


@lru_cache(maxsize=4)
def member_order(seed: int, ensemble: Ensemble) -> list[int]:
    """Shuffled. Every reservoir is met before any is met again, and training sets take turns."""
    rng = stream(seed, Role.MEMBER_ORDER)
    reservoirs, training_sets = ensemble.reservoirs, ensemble.training_sets
    rows, columns = rng.permutation(reservoirs), rng.permutation(training_sets)
    return [
        int(ensemble.number(rows[i], columns[(i + lap) % training_sets]))
        for lap in range(training_sets)
        for i in range(reservoirs)
    ]


def confirming_members(config: Config) -> list[int]:
    """All of them; or for a lean confirmation about half, with every reservoir and training set.

    Intervals depend on how many of each there are, and hardly on how many of their pairs are met.
    """
    ensemble = config.ensemble
    if config.search.confirm != "lean":
        return list(range(ensemble.members))
    sets = ensemble.training_sets
    laps = max(-(-sets // 2), sets - ensemble.reservoirs + 1, min(sets, 2))
    return sorted(member_order(config.seed, ensemble)[: laps * ensemble.reservoirs])


def examined_members(ensemble: Ensemble) -> int:
    """Count the members to examine: at most half, so that a small sweep is not done twice."""
    return min(_MOST_EXAMINED, math.ceil(ensemble.members / 2))
