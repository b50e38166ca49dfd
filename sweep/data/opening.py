"""Where a sweep's training and test series come from: equations, or files."""

import dataclasses
from collections.abc import Callable

from sweep.config.checks import problems, size_problems
from sweep.config.combinations import problems_without_physics
from sweep.config.loading import refuse
from sweep.config.objectives import ROLLING_ERROR, VALID_TIME, objective_name
from sweep.config.schema import Config
from sweep.config.systems import CustomSection, FilesSection
from sweep.data.blocks import open_validated
from sweep.data.physics.opening import physics_of
from sweep.data.physics.trial import TriedSteps, step_warnings
from sweep.data.simulated import open_simulated
from sweep.data.simulated_forcing import with_forcing
from sweep.data.source import Source
from sweep.data.splitting import Inputs, open_recorded, read_inputs
from sweep.data.user_systems.sampled_steps import SampledSteps
from sweep.experiment.points import SystemNoise, misfits

# How each objective divides a user's data into training sets and tests.
DIVISIONS: dict[str, Callable[[Config, FilesSection, Inputs], tuple[Config, Source]]] = {
    VALID_TIME: open_recorded,
    ROLLING_ERROR: open_validated,
}


def open_source(config: Config, inputs: Inputs | None = None) -> tuple[Config, Source]:
    """Return the source, and the config with whatever it had left for the source to decide.

    The config's data is read here, unless it is given as `inputs`.
    """
    source: Source
    if isinstance(config.system, FilesSection):
        divide = DIVISIONS[objective_name(config)]
        config, source = divide(config, config.system, inputs or read_inputs(config.system))
    else:
        section = config.system
        config, simulated = open_simulated(config, section)
        source = with_forcing(simulated, section)
    refuse(config.name, [*problems(config), *size_problems(config, source.dimension)])
    if config.resources.cache_dir and isinstance(config.system, CustomSection) and source.equations:
        source = dataclasses.replace(source, cache_key=SampledSteps.of(source.equations).digest)
    refuse(config.name, misfits(config, source.space))
    source = _with_physics(config, source)
    return config, source.with_noise(SystemNoise(config.system.observation_noise or 0.0))


def _with_physics(config: Config, source: Source) -> Source:
    """Give the source the config's physics, once that has been tried on its rows."""
    if (physics := physics_of(config.system, source.known_dt)) is None:
        for family in config.family:
            refuse(config.name, problems_without_physics(config.axes(family)))
        return source
    tried = TriedSteps.of(
        physics, source.training_series(0, False), source.training_forcing(0, False)
    )
    return dataclasses.replace(
        source,
        physics=physics,
        tried_physics=tried,
        cache_key=source.cache_key + tried.digest,
        warnings=(*source.warnings, *step_warnings(physics, source.known_dt)),
    )
