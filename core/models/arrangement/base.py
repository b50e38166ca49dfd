"""An arrangement: any sites, with any lags and any forcing."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from core.arrays import Ints
from core.models.arrangement import forced, lags, tiling
from core.models.arrangement.forced import Forced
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
PARAMETERS = (*tiling.PARAMETERS, *lags.PARAMETERS, *forced.PARAMETERS)


@dataclass(frozen=True)
class Arrangement:
    sites: Sites
    lags: Lags
    forced: Forced = field(default_factory=Forced)

    @classmethod
    def of(cls, space: Space, values: Values) -> Self:
        sites: Sites = Whole(space.dimension)
        if values["tile"]:
            joined = space.joined(values["periodic"])
            sites = Tiling(joined, values["tile"], values["halo"], values["shared"] == "true")
        feedback = values["feedback"] == "true" or not space.forcing
        return cls(sites, Lags(values["delays"], values["stride"]), Forced(space.forcing, feedback))

    @cached_property
    def width(self) -> int:
        """The number of values in one state: its channels, and then its forcing."""
        return self.sites.dimension + self.forced.columns

    @cached_property
    def size(self) -> int:
        """The number of values in the delayed states, which lie side by side, the newest first."""
        return self.lags.delays * self.width

    @cached_property
    def delayed_sites(self) -> Sites:
        """The same tiles over the delayed states, if those had no forcing."""
        return self.sites.repeated(self.lags.delays) if self.lags.delays > 1 else self.sites

    @cached_property
    def reads(self) -> list[Ints]:
        """What each group's tiles read of the delayed states, (tiles, inputs); −1 past an end."""
        sizes = self.sites.dimension, self.lags.delays
        return [self.forced.reads(own, *sizes) for own in self.delayed_sites.groups]

    @cached_property
    def writes(self) -> Ints:
        """The channels that each tile forecasts, group by group, (tiles, outputs)."""
        return np.concatenate(self.sites.groups)[:, self.sites.centre]

    @property
    def inputs(self) -> int:
        """The number of values that one tile reads."""
        return self.reads[0].shape[1]

    @property
    def forcing_inputs(self) -> int:
        """The number of those that are forcing. They come last."""
        return self.lags.delays * self.forced.columns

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
        if not self.forced.feedback:
            return Space.of((self.forcing_inputs,)), "the forcing"
        fed_back, place = self._fed_back_space(space, values)
        return fed_back._replace(forcing=self.forcing_inputs), place

    def _fed_back_space(self, space: Space, values: Values) -> tuple[Space, str]:
        if isinstance(self.delayed_sites, Tiling):
            return self.delayed_sites.local, "a tile with its halo"
        if self.lags.are_used:
            return Space.of((self.delayed_sites.dimension,)), "the delayed states"
        if values["input_window"] == 1:  # the paper's model knows channels only
            space = Space.of((space.dimension,))
        return space.joined(values["periodic"]), "the data"
