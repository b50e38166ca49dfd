"""Every config key is declared here, with its default and its own limits."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any, Literal

from pydantic import Field, PlainSerializer, PlainValidator, create_model

from core.parameters import Parameter
from sweep.config.axis import Axis, parse_axis
from sweep.config.parameters import FAMILY_PARAMETERS, RESERVOIR_PARAMETERS
from sweep.config.section import Section
from sweep.config.strategies import NEEDS, Needs
from sweep.config.systems import SystemSection

Sampler = Literal["tpe", "random", "qmc", "cmaes", "gp", "nsga2"]


def _default(value: Any) -> Any:
    return Field(default=value)


def _swept(parameters: Mapping[str, Parameter], base: type[Section] = Section) -> Any:
    """Extend `base` with a key for each parameter."""
    written = PlainSerializer(lambda axis: axis.written)
    fields: dict[str, Any] = {
        key: (
            Annotated[Axis, PlainValidator(partial(parse_axis, domain=parameter.domain)), written],
            parameter.default,
        )
        for key, parameter in parameters.items()
    }
    return create_model("Swept", __base__=base, **fields)


Name = Annotated[str, Field(min_length=1, max_length=100, pattern=r"^[^\x00-\x1f\x7f]*$")]


class ReservoirSection(_swept(RESERVOIR_PARAMETERS)):  # type: ignore[misc]
    pass


class Ensemble(Section):
    reservoirs: int = Field(20, ge=1, le=10_000)
    training_sets: int = Field(10, ge=1, le=10_000)
    sync_steps: int = Field(100, ge=1, le=1_000_000)
    train_steps: int = Field(20_000, ge=2, le=10_000_000)
    forecasts: int = Field(35, ge=1, le=10_000)
    forecast_steps: int = Field(2000, ge=1, le=1_000_000)
    climate_runs: int = Field(5, ge=1, le=10_000)
    climate_steps: int = Field(16_000, ge=1, le=10_000_000)
    overdrive: float | None = Field(None, gt=1, le=10)
    precision: Literal["double", "mixed"] = "double"

    @property
    def members(self) -> int:
        return self.reservoirs * self.training_sets

    @property
    def tests(self) -> int:
        return max(self.forecasts, self.climate_runs)

    def number(self, reservoir: Any, training_set: Any) -> Any:
        """Give a member's row in a point's scores. Given arrays, give many members' rows."""
        return reservoir * self.training_sets + training_set

    def pair(self, number: Any) -> tuple[Any, Any]:
        """Give the reservoir and the training set that `number` stands for."""
        return divmod(number, self.training_sets)


class Search(Section):
    strategy: Literal[*NEEDS] = "grid"  # type: ignore[valid-type]
    risk: float = Field(0.05, gt=0, le=0.5)
    tolerance: float = Field(0.0, ge=0, le=0.5)
    survey: bool = False
    confirm: bool | Literal["lean"] | None = None
    trials: int = Field(60, ge=1, le=100_000)
    sampler: Sampler = "tpe"
    parallel: int | None = Field(None, ge=1, le=1000)
    committee: int | None = Field(None, ge=1, le=100)
    blend: float = Field(0.0, ge=0, le=1)
    no_skill: float | None = Field(None, gt=0)
    handicap: float | None = Field(None, ge=1)
    every_family: bool | None = None
    seconds: float | None = Field(None, gt=0)

    @property
    def needs(self) -> Needs:
        return NEEDS[self.strategy]

    @property
    def confirms(self) -> bool:
        if self.confirm is None:
            return self.needs.selective and not self.needs.nested
        return bool(self.confirm)


class Resources(Section):
    memory_gb: float | None = Field(None, gt=0)
    disk_gb: float | None = Field(None, ge=0)
    cache_dir: str | None = Field(None, min_length=1)
    executor: Literal["ray", "local"] | None = None


class Published(Section):
    """These figures come from a publication, and are printed beside the winner's."""

    betas: str = ""
    stable_fraction: float | None = None
    valid_time: float | None = None
    map_error_mean: float | None = Field(None, allow_inf_nan=True)
    map_error_max: float | None = Field(None, allow_inf_nan=True)


class _Named(Section):
    name: Name = "default"


class Family(_swept(FAMILY_PARAMETERS, _Named)):  # type: ignore[misc]
    reservoir: ReservoirSection | None = None  # the keys given here replace [reservoir]'s
    sampler: Sampler | None = None
    paper: Published | None = None


class Config(Section):
    name: Name = "sweep"
    seed: int = Field(0, ge=0, lt=2**63)
    system: SystemSection = _default({})
    reservoir: ReservoirSection = _default({})
    ensemble: Ensemble = _default({})
    search: Search = _default({})
    resources: Resources = _default({})
    family: list[Family] = Field(default_factory=lambda: [Family()], min_length=1)

    def axes(self, family: Family) -> dict[str, Axis]:
        """Give the axis of every parameter of a family's points."""
        axes = {key: getattr(family, key) for key in FAMILY_PARAMETERS}
        own = family.reservoir.model_fields_set if family.reservoir else set()
        for key in RESERVOIR_PARAMETERS:
            axes[key] = getattr(family.reservoir if key in own else self.reservoir, key)
        return axes

    def as_table(self) -> dict[str, Any]:
        """Give the config as TOML holds it, with its defaults written out."""
        table = self.model_dump(exclude_none=True)
        for family, written in zip(self.family, table["family"], strict=True):
            if family.reservoir:
                written["reservoir"] = family.reservoir.model_dump(exclude_unset=True)
        return table
