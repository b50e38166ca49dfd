"""A network: all parts of a model but its readout.

    rows → transforms → state → feature blocks → readout → target → next state → … → rows
                          ↑                                            |
                          └────────────────────────────────────────────┘

The arrangement says which sites and past rows of the state the blocks read.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from core.features.stack import Features, wanted_blocks
from core.models.arrangement.base import Arrangement
from core.models.arrangement.tiling import Tiling
from core.models.targets import TARGETS, NextState, Target
from core.parameters import Values
from core.space import Space
from core.transforms.chain import Chain, state_space
from core.transforms.scaling import Scaling


@dataclass(frozen=True, eq=False)
class Network:
    arrangement: Arrangement
    features: tuple[Features, ...]  # one for all groups of tiles, or one for each
    target: Target = field(default_factory=NextState)
    transforms: Chain = field(default_factory=Chain)

    @property
    def readout_shape(self) -> tuple[int, int]:
        """(outputs, features). The groups' readouts lie one below another."""
        groups = self.arrangement.sites.group_count
        return groups * self.arrangement.outputs, self.features[0].size

    @property
    def nbytes(self) -> int:
        return sum(block.nbytes for features in self.features for block in features.blocks)

    def features_of(self, group: int) -> Features:
        return self.features[0 if self.arrangement.sites.shared else group]

    @property
    def resizable(self) -> bool:
        return isinstance(self.arrangement.sites, Tiling) and self.arrangement.sites.shared

    def resized(self, shape: tuple[int, ...], scaling: Scaling) -> tuple["Network", Scaling]:
        """Carry it over to states of another shape. A ValueError says why that cannot be done."""
        if not (self.resizable and isinstance(self.arrangement.sites, Tiling)):
            raise ValueError("it has one size")
        tiling = self.arrangement.sites.resized(shape)
        transforms, scaling = self.transforms.resized(tiling.space, scaling)
        arrangement = replace(self.arrangement, sites=tiling)
        return replace(self, arrangement=arrangement, transforms=transforms), scaling

    def __str__(self) -> str:
        text = " and ".join(filter(None, (block.summary for block in self.features[0].blocks)))
        text = text or "linear features"
        sites = self.arrangement.sites
        if isinstance(sites, Tiling):
            ends = "periodic" if all(sites.space.periodic) else "with open ends"
            text = f"{sites.count}{' shared' * sites.shared} tiles of {text}, {ends}"
        if self.arrangement.lags.are_used:
            text += ", {} delay(s), stride {}".format(*self.arrangement.lags)
        if not isinstance(self.target, NextState):
            text += f", for the {self.target.kind}"
        return text


def draw_network(rng: np.random.Generator, space: Space, values: Values) -> Network:
    """Draw the network that the values describe. Training then fits its transforms."""
    space = state_space(space, values)
    arrangement = Arrangement.of(space, values)
    inputs, _ = arrangement.input_space(space, values)
    # Block by block, so that adding a block leaves the draws of the earlier ones as they are.
    drawn = [
        [kind.draw(rng, inputs, values) for _ in range(arrangement.draws)]
        for kind in wanted_blocks(inputs, values)
    ]
    features = tuple(Features(blocks, inputs.dimension) for blocks in zip(*drawn, strict=True))
    target = TARGETS[values["target"]]
    if arrangement.lags.delays > 1 or not features[0].forgets:
        target = target.at_rows_only
    return Network(arrangement, features, target)


def network_problems(space: Space, values: Values) -> list[str]:
    """Say why the values do not fit the data, each as "key: the cause; the values that would"."""
    space = state_space(space, values)
    arrangement = Arrangement.of(space, values)
    if problems := list(arrangement.sites.problems()):
        return problems
    inputs, place = arrangement.input_space(space, values)
    kinds = wanted_blocks(inputs, values)
    return [problem for kind in kinds for problem in kind.problems(inputs, values, place)]
