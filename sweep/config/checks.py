"""Check the limits that involve more than one key."""

import importlib.util
import math
from collections import Counter
from collections.abc import Iterator

from sweep.config.combinations import combination_problems, physics_problems
from sweep.config.objectives import objective_problems
from sweep.config.parameters import BETAS, SYSTEM_NOISES
from sweep.config.schema import Config, Family
from sweep.config.systems import FilesSection

MAX_POINTS = 100_000
MAX_PREDICTIONS = 200_000_000  # the driver keeps 4 to 17 bytes of each
MAX_SERIES_VALUES = 250_000_000  # 2 GB, for a training set or for the test trajectories

_SAMPLER_PACKAGES = {"cmaes": "cmaes", "gp": "torch"}


def problems(config: Config) -> Iterator[str]:
    for name, count in Counter(family.name for family in config.family).items():
        if count > 1:
            yield f"family.name: {count} families are named {name!r}; give each its own name"
    for family in config.family:
        for problem in _family_problems(config, family):
            yield f"family {family.name!r}: {problem}"
    yield from objective_problems(config)
    search = config.search
    if search.survey and search.needs.proposes:
        yield 'search.survey: it maps a grid of points; set search.strategy = "race"'
    if search.confirm == "lean" and isinstance(config.system, FilesSection):
        yield 'search.confirm: "lean" needs equations, to make more tests with; set it to true'
    points = point_count(config)
    ensemble = config.ensemble
    if points > MAX_POINTS:
        yield f"family: {points:,} points, and the limit is {MAX_POINTS:,}; use a larger `step`"
    predictions = points * ensemble.members * (ensemble.forecasts + ensemble.climate_runs)
    if predictions > MAX_PREDICTIONS:
        yield (
            f"ensemble: {predictions:,} predictions, and the limit is {MAX_PREDICTIONS:,}; "
            "lower `reservoirs`, `training_sets` or `forecasts`, or sweep fewer points"
        )


def size_problems(config: Config, dimension: int) -> Iterator[str]:
    ensemble = config.ensemble
    for key, rows in (
        ("train_steps", ensemble.sync_steps + ensemble.train_steps),
        ("forecast_steps", ensemble.tests * (ensemble.sync_steps + ensemble.forecast_steps)),
    ):
        if rows * dimension > MAX_SERIES_VALUES:
            yield (
                f"ensemble.{key}: {rows:,} states of {dimension} values, and the limit is "
                f"{MAX_SERIES_VALUES:,} values; lower it"
            )


def point_count(config: Config) -> int:
    """Count the points of a grid, or the most that a search's trials can reach."""
    if config.search.needs.nested:
        return config.search.trials * max(_beta_count(config, family) for family in config.family)
    total = 0
    for family in config.family:
        axes = config.axes(family).values()
        size = math.prod(math.inf if axis.continuous else len(axis.values) for axis in axes)
        if config.search.needs.proposes:
            size = min(size, config.search.trials)
        total += int(size) if size < math.inf else 1
    return total


def _beta_count(config: Config, family: Family) -> int:
    """Count the combinations in a family's grids of βs."""
    axes = [config.axes(family)[key] for key in BETAS]
    return math.prod(len(axis.values) for axis in axes if not axis.continuous)


def _family_problems(config: Config, family: Family) -> Iterator[str]:
    axes = config.axes(family)
    ensemble = config.ensemble
    if not config.search.needs.proposes:
        for key, axis in axes.items():
            if axis.continuous:
                yield f'{key}: the range has no `step`; add one, or set search.strategy = "optuna"'
    else:
        sampler = family.sampler or config.search.sampler
        package = _SAMPLER_PACKAGES.get(sampler)
        if package and importlib.util.find_spec(package) is None:
            yield f'sampler: "{sampler}" needs a package; run `pip install {package}`'
    for key in (parameter.name for parameter in SYSTEM_NOISES):
        if any(axes[key].values) and isinstance(config.system, FilesSection):
            yield f"{key}: only a simulated system has a true state to add noise to; remove it"
    if any(axes["measurement_noise"].values) and config.system.observation_noise:
        yield "measurement_noise: system.observation_noise sets that too; remove one of them"
    if config.system.physics_table is not None:
        yield from physics_problems(axes)
    yield from combination_problems(axes, ensemble.sync_steps, ensemble.train_steps)
