"""A network: all parts of a model but its readout.

    rows → transforms → state → feature blocks → readout → target → next state → … → rows
                          ↑                                            |
                          └────────────────────────────────────────────┘

The arrangement says which sites and past rows of the state the blocks read, and which forcing.
Any physics adds its own step to the readout's.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from core.arrays import Floats
from core.features.stack import Features, wanted_blocks
from core.forcing import Forcing
from core.models.arrangement.base import Arrangement
from core.models.arrangement.tiling import Tiling
from core.models.physics import Physics
from core.models.targets import TARGETS, NextState, Target
from core.parameters import Values
from core.recording import Recording
from core.space import Space
from core.transforms.chain import Chain, state_space
from core.transforms.scaling import Scaling


@dataclass(frozen=True, eq=False)
class Network:
    arrangement: Arrangement
    features: tuple[Features, ...]  # one for all groups of tiles, or one for each
    target: Target = field(default_factory=NextState)
    transforms: Chain = field(default_factory=Chain)
    # From the forcing in the data's units to that in a state.
    forcing_scaling: Scaling = field(default_factory=lambda: Scaling(np.empty(0), np.empty(0)))
    physics: Physics | None = None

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

    def states(self, rows: Floats, forcing: Forcing | None) -> Floats:
        """Turn standardized rows, (runs, rows, M), into states, each with its step's forcing."""
        states = self.transforms.forward(rows)
        if not self.arrangement.forced.columns:
            return states
        if forcing is None:
            raise ValueError("a forced network needs the forcing of its rows")
        scaled = self.forcing_scaling.forward(forcing.following(rows.shape[1]))
        return np.concatenate([states, scaled], axis=2)

    def recorded_states(self, recording: Recording) -> Recording:
        """Turn standardized trajectories into states."""
        if not self.arrangement.forced.columns:
            return recording.with_series(self.transforms.forward(recording.series))
        each = [self.states(rows[None], forcing)[0] for rows, forcing in recording.with_forcings]
        return Recording.joining(each, recording.sync_steps)

    def rows(self, states: Floats) -> Floats:
        """Turn states, or delayed states, into the standardized rows of the newest."""
        return self.transforms.backward(states[..., : self.arrangement.sites.dimension])

    def physics_part(self, states: Floats) -> Floats:
        """Give what the physics adds to a step from each of `states`, (runs, width)."""
        assert self.physics is not None
        channels = self.arrangement.sites.dimension
        forcing = self.forcing_scaling.backward(states[:, channels:])
        rows = self.physics.stepped(self.rows(states), forcing, self.arrangement.lags.stride)
        change = self.transforms.forward(rows) - self.target.scheme.kept * states[:, :channels]
        return np.where(self.physics.is_used, change, 0.0)

    @property
    def stands_alone(self) -> bool:
        """Whether it has neither forcing nor physics, which tie it to the data's own units."""
        return not self.arrangement.forced.columns and self.physics is None

    @property
    def resizable(self) -> bool:
        sites = self.arrangement.sites
        return isinstance(sites, Tiling) and sites.shared and self.stands_alone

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
        if self.arrangement.forced.columns:
            text += ", forced" if self.arrangement.forced.feedback else ", from the forcing alone"
        if self.physics is not None:
            text += ", correcting physics"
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
    sizes = inputs.inputs, arrangement.forcing_inputs
    features = tuple(Features(blocks, *sizes) for blocks in zip(*drawn, strict=True))
    target = TARGETS[values["target"]] if arrangement.forced.feedback else NextState()
    if arrangement.lags.delays > 1 or not features[0].forgets:
        target = target.at_rows_only
    return Network(arrangement, features, target)


def network_problems(space: Space, values: Values) -> list[str]:
    """Say why the values do not fit the data, each as "key: the cause; the values that would"."""
    space = state_space(space, values)
    arrangement = Arrangement.of(space, values)
    if problems := [*arrangement.sites.problems(), *_forcing_problems(space, values)]:
        return problems
    inputs, place = arrangement.input_space(space, values)
    kinds = wanted_blocks(inputs, values)
    return [problem for kind in kinds for problem in kind.problems(inputs, values, place)]


def _forcing_problems(space: Space, values: Values) -> Iterator[str]:
    if space.forcing and values["stride"] > 1:
        yield "stride: a step of several rows would pass over forcing; use more `delays` instead"
    if values["feedback"] == "true":
        return
    if not space.forcing:
        yield "feedback: without it a model reads only forcing; name those columns in `forcing`"
    if values["tile"]:
        yield "feedback: tiles read their neighbours' output; set tile = 0"
