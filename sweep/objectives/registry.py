"""The objectives, under the names that `sweep.config.objectives` gives them."""

from collections.abc import Callable

from sweep.config.objectives import ROLLING_ERROR, VALID_TIME, objective_name
from sweep.config.schema import Config
from sweep.objectives.base import Objective
from sweep.objectives.rolling_error import RollingError
from sweep.objectives.valid_time import ValidTime

OBJECTIVES: dict[str, Callable[[Config], Objective]] = {
    VALID_TIME: lambda config: ValidTime(),
    ROLLING_ERROR: lambda config: RollingError(config.ensemble.overdrive),
}


def objective_of(config: Config) -> Objective:
    return OBJECTIVES[objective_name(config)](config)
