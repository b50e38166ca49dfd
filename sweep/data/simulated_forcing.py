"""Equations with forcing: some of their own variables, or one of their keys."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from core.arrays import Floats
from core.forcing import Forcing
from core.systems.base import System
from sweep.config.systems import BuiltInSection, SimulatedSection
from sweep.data.built_in import BUILT_IN
from sweep.data.simulated import Simulated
from sweep.errors import InputError
from sweep.experiment.row_ranges import TrainingRows, set_number
from sweep.experiment.seeds import Role
from sweep.readers.layout import Layout


@dataclass(frozen=True, kw_only=True, eq=False)
class DrivenByVariables(Simulated):
    """The same seeds give the same trajectories again, in which other variables are observed."""

    forcing_variables: list[int]

    def training_forcing(self, index: TrainingRows, fresh: bool) -> Floats:
        return self._of_forcing.training_series(index, fresh)

    def test_forcing(self, fresh: bool, index: TrainingRows = 0) -> Forcing:
        windows = self._of_forcing.test_windows(fresh, index)
        return Forcing(*np.split(windows, [self.ensemble.sync_steps + 1], axis=1))

    @property
    def _of_forcing(self) -> Simulated:
        return dataclasses.replace(self, observed=self.forcing_variables)


@dataclass(frozen=True, kw_only=True, eq=False)
class AtSeveralValues(Simulated):
    """Each training set has a trajectory at each value of one key, which is its forcing.

    The tests are of the system itself, at its `own_value`.
    """

    trained_systems: dict[float, System]  # by the key's value
    own_value: float

    def training_series(self, index: TrainingRows, fresh: bool) -> Floats:
        first = set_number(index) * len(self.trained_systems)
        pairs = zip(self.trained_systems.values(), self._lengths, strict=True)
        trajectories = [
            dataclasses.replace(self, system=system).simulated(
                Role.TRAINING_SET, range(number, number + 1), fresh, length
            )[0]
            for number, (system, length) in enumerate(pairs, first)
        ]
        return np.concatenate(trajectories)

    def training_forcing(self, index: TrainingRows, fresh: bool) -> Floats:
        return np.repeat(list(self.trained_systems), self._lengths)[:, None]

    def test_forcing(self, fresh: bool, index: TrainingRows = 0) -> Forcing:
        past = np.full((self.ensemble.tests, self.ensemble.sync_steps + 1, 1), self.own_value)
        return Forcing(past, past[:, :1])

    def joins(self, index: TrainingRows) -> tuple[int, ...]:
        return tuple(np.cumsum(self._lengths[:-1]).tolist())

    @property
    def _lengths(self) -> list[int]:
        """The trajectories share `train_steps` evenly."""
        shares = np.array_split(range(self.ensemble.train_steps), len(self.trained_systems))
        return [self.ensemble.sync_steps + 1 + len(share) for share in shares]


def with_forcing(source: Simulated, section: SimulatedSection) -> Simulated:
    """Give the source the forcing that its section asks for, if any."""
    if isinstance(section, BuiltInSection) and section.train_at:
        return _at_several_values(source, section, section.train_at)
    return _driven(source, section.forcing_keys) if section.forcing_keys else source


def _at_several_values(
    source: Simulated, section: BuiltInSection, train_at: dict[str, list[float]]
) -> AtSeveralValues:
    ((key, values),) = train_at.items()
    if section.forcing_keys:
        raise InputError("system: give either `train_at` or variables as `forcing`, not both")
    if source.ensemble.train_steps < 2 * len(values):
        raise InputError(f"ensemble.train_steps: {len(values)} values of {key} need more; raise it")
    kind = BUILT_IN[section.kind]
    layout = Layout(named=True, forced=(source.dimension,))
    return AtSeveralValues(
        **_fields(source, forcing_columns=(key,), layout=layout),
        trained_systems={value: kind(**section.at(key, value).options) for value in values},
        own_value=section.options[key],
    )


def _driven(source: Simulated, keys: list[str | int]) -> DrivenByVariables:
    names = tuple(key if isinstance(key, str) else f"x{key}" for key in keys)
    channels = tuple(name for name in source.columns if name not in names)
    if not channels or len(channels) + len(names) != source.dimension:
        raise InputError(
            f"system.forcing: list some of the variables {source.columns[0]} to "
            f"{source.columns[-1]} that are observed, each at most once, and not all"
        )
    layout = Layout.guessed(source.columns)
    changed = {
        "columns": channels,
        "observed": [int(name[1:]) for name in channels],
        "shape": (),
        "forcing_columns": names,
        "layout": layout.model_copy(update={"forced": tuple(map(source.columns.index, names))}),
    }
    variables = [int(name[1:]) for name in names]
    return DrivenByVariables(**_fields(source, **changed), forcing_variables=variables)


def _fields(source: Simulated, **changed: Any) -> dict[str, Any]:
    own = {field.name: getattr(source, field.name) for field in dataclasses.fields(source)}
    return own | changed
