"""Which objective a config has. `sweep.objectives` describes what an objective does."""

from collections.abc import Iterator

from sweep.config.schema import Config

VALID_TIME = "stability, then valid time"
ROLLING_ERROR = "rolling error"


def objective_name(config: Config) -> str:
    """Return the name under which each layer keeps its part of the config's objective."""
    return ROLLING_ERROR if getattr(config.system, "rolling", False) else VALID_TIME


def objective_problems(config: Config) -> Iterator[str]:
    """Name the keys of `[search]` that the config's objective has no use for."""
    search = config.search
    of_committee = search.committee, search.blend, search.no_skill, search.seconds
    wants_committee = any(of_committee) or search.needs.nested
    if config.ensemble.overdrive and objective_name(config) != ROLLING_ERROR:
        yield "ensemble.overdrive: it needs system.rolling = true"
    if wants_committee and objective_name(config) != ROLLING_ERROR:
        yield (
            'search: `committee`, `no_skill`, `blend`, `seconds` and "evolution" need '
            "system.rolling = true"
        )
