"""The `[system]` table, whose keys depend on its `kind`."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationError,
    field_validator,
    model_validator,
)

from sweep.config.reading import ReadOptions
from sweep.config.section import Section

_FACTORY = re.compile(r"\w+(\.\w+)*:\w+")
LOCATIONS = ("path", "train", "test", "module_dir")  # keys that say where, not what


class _System(Section):
    kind: str
    lyapunov_time: float | None = Field(None, gt=0)
    observation_noise: float | None = Field(None, ge=0, le=10)
    physics: Any = None

    @field_validator("physics")
    @classmethod
    def _as_table(cls, given: Any) -> Any:
        if not isinstance(given, str | dict | None):
            raise ValueError("it must be a table like [system], or a `kind` alone")
        return {"kind": given} if isinstance(given, str) else given

    @property
    def physics_table(self) -> dict[str, Any] | None:
        return self.physics

    def without_locations(self, *, exclude_none: bool = False) -> dict[str, Any]:
        """Give the keys that say what the system is, as JSON holds them."""
        table = self.model_dump(mode="json", exclude=set(LOCATIONS), exclude_none=exclude_none)
        if self.physics_table is not None:
            table["physics"].pop("module_dir", None)
        return table


class SimulatedSection(_System):
    observed: list[Annotated[int, Field(ge=0)]] | None = Field(None, min_length=1)
    forcing: Any = None

    @property
    def forcing_keys(self) -> list[str | int]:
        """The variables that are forcing, by name or number."""
        return self.forcing if isinstance(self.forcing, list) else []

    @property
    def options(self) -> dict[str, Any]:
        """The arguments of the system itself."""
        return self.model_dump(exclude={*SimulatedSection.model_fields, "module_dir"})


class BuiltInSection(SimulatedSection):
    """Later keys default to None, which leaves the identity of an earlier run folder as it was."""

    forcing: list[str | int] | None = Field(None, min_length=1)
    train_at: dict[str, Annotated[list[float], Field(min_length=2, max_length=100)]] | None = Field(
        None, min_length=1, max_length=1
    )

    @model_validator(mode="after")
    def _trains_at_a_parameter(self) -> Self:
        keys = [key for key, v in self.options.items() if isinstance(v, float) and key != "dt"]
        for key, values in (self.train_at or {}).items():
            if key not in keys:
                known = ", ".join(keys)
                raise ValueError(
                    f"`train_at` takes one of {known}, or a key that is set, not {key}"
                )
            for value in values:
                self.at(key, value)
        return self

    @property
    def options(self) -> dict[str, Any]:
        return self.model_dump(exclude=set(BuiltInSection.model_fields), exclude_none=True)

    def at(self, key: str, value: float) -> Self:
        """Give the same system with another value of one key."""
        try:
            return self.model_validate({"kind": self.kind, **self.options, key: value})
        except ValidationError as error:
            raise ValueError(f"`train_at`: {key} = {value:g}: {error.errors()[0]['msg']}") from None


class KuramotoSivashinskySection(BuiltInSection):
    kind: Literal["kuramoto-sivashinsky"] = "kuramoto-sivashinsky"
    length: float = Field(22.0, gt=0)
    grid_points: int = Field(64, ge=4, le=4096)
    dt: float = Field(0.25, ge=1e-4)
    instability: float | None = Field(None, ge=0, le=10)


class Lorenz63Section(BuiltInSection):
    sigma: float = Field(10.0, gt=0)
    rho: float = 28.0
    beta: float = Field(8 / 3, gt=0)
    dt: float = Field(0.02, ge=1e-4, le=10)


class Lorenz96Section(BuiltInSection):
    sites: int = Field(40, ge=4, le=4096)
    forcing: float = 8.0  # type: ignore[assignment]  # F, which names no variables
    dt: float = Field(0.02, ge=1e-4, le=10)

    @property
    def options(self) -> dict[str, Any]:
        return super().options | {"forcing": self.forcing}


class GinzburgLandauSection(BuiltInSection):
    length: float = Field(32.0, gt=0)
    grid_points: int = Field(32, ge=4, le=256)
    b: float = 1.0
    c: float = -1.5
    dt: float = Field(0.1, ge=1e-4, le=10)


class MackeyGlassSection(BuiltInSection):
    tau: float = Field(17.0, ge=0.1, le=1000)
    beta: float = Field(0.2, gt=0)
    gamma: float = Field(0.1, gt=0)
    power: float = Field(10.0, gt=0)
    dt: float = Field(1.0, ge=0.05, le=100)


class FoodChainSection(BuiltInSection):
    capacity: float = Field(0.98, gt=0)
    dt: float = Field(1.0, ge=1e-3, le=100)


class CustomSection(SimulatedSection):
    """Keys beyond these are the factory's arguments."""

    model_config = ConfigDict(extra="allow")

    module_dir: str = "."

    @field_validator("physics")
    @classmethod
    def _as_table(cls, given: Any) -> Any:
        return given

    @property
    def physics_table(self) -> dict[str, Any] | None:
        """A factory may have an argument `physics` too, so only a table with a `kind` is ours."""
        return self.physics if isinstance(self.physics, dict) and "kind" in self.physics else None

    @property
    def forcing_keys(self) -> list[str | int]:
        """Likewise, only a list of variables' names, such as ["x0"], is our `forcing`."""
        keys = super().forcing_keys
        return keys if all(re.fullmatch(r"x\d+", str(key)) for key in keys) else []

    @property
    def options(self) -> dict[str, Any]:
        ours = {"physics": self.physics_table, "forcing": self.forcing_keys}
        theirs = {key: getattr(self, key) for key, value in ours.items() if not value}
        return super().options | {key: value for key, value in theirs.items() if value is not None}

    @property
    def folder(self) -> Path:
        return Path(self.module_dir).absolute()


class FilesSection(_System, ReadOptions):
    path: str | list[str] | None = Field(None, min_length=1)
    train: list[str] | None = Field(None, min_length=1)
    test: list[str] | None = Field(None, min_length=1)
    test_fraction: float | None = Field(None, gt=0, lt=1)
    dt: float | None = Field(None, gt=0)
    pool: bool | None = None
    rolling: bool | None = None
    blocks: Literal["time", "parameters"] | None = None
    outliers: Literal["keep", "replace"] | None = None  # unset, they are kept
    history_steps: int | None = Field(None, ge=1, le=10_000_000)
    sampled_sites: int | None = Field(None, ge=1)

    @model_validator(mode="after")
    def _names_its_files(self) -> Self:
        lists = (self.train is not None) + (self.test is not None)
        if lists != (2 if self.path is None else 0):
            raise ValueError("give either `path`, or both of the lists `train` and `test`")
        if lists and self.test_fraction:
            raise ValueError("`test_fraction` splits a `path`; remove it")
        if lists and self.rolling:
            raise ValueError("`rolling` rolls through a `path`; give one, in place of the lists")
        if self.blocks and not self.rolling:
            raise ValueError("`blocks` is a way of validating that needs rolling = true")
        if self.outliers == "replace" and not self.rolling:
            raise ValueError('outliers = "replace" needs rolling = true')
        if (self.history_steps or self.sampled_sites) and not self.rolling:
            raise ValueError("`history_steps` and `sampled_sites` need rolling = true")
        return self

    @property
    def paths(self) -> list[str]:
        if isinstance(self.path, str):
            return [self.path]
        return self.path or [*(self.train or ()), *(self.test or ())]

    @property
    def read_options(self) -> ReadOptions:
        return ReadOptions(**self.model_dump(include=set(ReadOptions.model_fields)))


SECTIONS: dict[str, type[_System]] = {
    "kuramoto-sivashinsky": KuramotoSivashinskySection,
    "lorenz63": Lorenz63Section,
    "lorenz96": Lorenz96Section,
    "ginzburg-landau": GinzburgLandauSection,
    "mackey-glass": MackeyGlassSection,
    "food-chain": FoodChainSection,
    "files": FilesSection,
    "my_module:factory": CustomSection,
}


def _kind(table: Any) -> str | None:
    kind = table.get("kind", "kuramoto-sivashinsky") if isinstance(table, dict) else None
    kind = table.kind if isinstance(table, _System) else kind
    if not isinstance(kind, str):
        return None
    return "my_module:factory" if _FACTORY.fullmatch(kind) else kind


SystemSection = Annotated[
    Annotated[KuramotoSivashinskySection, Tag("kuramoto-sivashinsky")]
    | Annotated[Lorenz63Section, Tag("lorenz63")]
    | Annotated[Lorenz96Section, Tag("lorenz96")]
    | Annotated[GinzburgLandauSection, Tag("ginzburg-landau")]
    | Annotated[MackeyGlassSection, Tag("mackey-glass")]
    | Annotated[FoodChainSection, Tag("food-chain")]
    | Annotated[FilesSection, Tag("files")]
    | Annotated[CustomSection, Tag("my_module:factory")],
    Discriminator(_kind),
]
