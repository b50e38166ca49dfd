"""An arrangement: any sites, with any lags."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

from core.models.arrangement import lags, tiling
from core.models.arrangement.lags import Lags
from core.models.arrangement.sites import Sites, Whole
from core.models.arrangement.tiling import Tiling
from core.parameters import Domain, Parameter, Values
from core.space import Space

PERIODIC = Parameter(
    "periodic",
    "auto",
    'Whether the sites\' ends meet, for windows and tiles: true, false, only along "x" or "y", '
    'or "auto", to know or to judge from the data.',
    Domain.choice("auto", "true", "false", "x", "y"),
)
PARAMETERS = (*tiling.PARAMETERS, *lags.PARAMETERS)


@dataclass(frozen=True)
class Arrangement:
    sites: Sites
    lags: Lags

    @classmethod
    def of(cls, space: Space, values: Values) -> Self:
        sites: Sites = Whole(space.dimension)
        if values["tile"]:
            joined = space.joined(values["periodic"])
            sites = Tiling(joined, values["tile"], values["halo"], values["shared"] == "true")
        return cls(sites, Lags(values["delays"], values["stride"]))

    @cached_property
    def delayed_sites(self) -> Sites:
        """The same tiles over the delayed states, which lie side by side with the newest first."""
        return self.sites.repeated(self.lags.delays) if self.lags.delays > 1 else self.sites

    @property
    def inputs(self) -> int:
        """The number of values that one tile reads."""
        return self.delayed_sites.groups[0].shape[1]

    @cached_property
    def outputs(self) -> int:
        """The number of values that one tile forecasts."""
        return len(self.sites.centre)

    @property
    def draws(self) -> int:
        """The number of times that the feature blocks are drawn."""
        return 1 if self.sites.shared else self.sites.group_count

    def input_space(self, space: Space, values: Values) -> tuple[Space, str]:
        """Say where the inputs of the feature blocks lie, and what a message calls that place."""
        if isinstance(self.delayed_sites, Tiling):
            return self.delayed_sites.local, "a tile with its halo"
        if self.lags.are_used:
            return Space.of((self.delayed_sites.dimension,)), "the delayed states"
        if values["input_window"] == 1:  # the paper's model knows channels only
            space = Space.of((space.dimension,))
        return space.joined(values["periodic"]), "the data"
