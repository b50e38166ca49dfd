"""A network with its readout, as the step that a filter asks for, in the units of its states."""

import numpy as np

from core.arrays import Floats, Ints
from core.filtering.patches import Patches
from core.models.arrangement.base import Arrangement
from core.models.arrangement.sites import Sites
from core.models.arrangement.tiling import Tiling
from core.models.closed_loop import stepper_of, stepper_states
from core.models.loops.base import Start
from core.models.network import Network

MOST_FOLLOWED = 512  # values that a step reads of one patch: the work grows with their cube

# A memory is followed back over about so many values, and at the most over so many rows.
_REMEMBERED_VALUES = 24
_REMEMBERED_ROWS = 16
_SPREAD = 3  # how much further than one reading a change gets, through stages or a memory


class NetworkDynamics:
    """It steps one phase of the stride. It holds a stepper, so each thread needs its own."""

    def __init__(self, network: Network, readout: Floats) -> None:
        self._network = network
        self._stepper = stepper_of(network, readout, None)
        self._forgets = network.features[0].forgets
        sites = network.arrangement.sites
        has_stages = len(network.target.scheme.weights) > 1
        reads_once = self._forgets and not has_stages and network.physics is None
        self.patches = patches_of(sites, reads_once=reads_once)
        self.width = network.arrangement.width
        self.delays = network.arrangement.lags.delays
        self.depth = depth_of(self.delays, self.patches, self._forgets)
        self.tile_channels = network.arrangement.writes[:, len(sites.centre) // 2]

    def remember(self, rows: Floats) -> Floats:
        tiles = len(self.tile_channels)
        if self._forgets:
            return np.empty((len(rows), tiles, 0))
        inputs = self._network.arrangement.lags._replace(stride=1).delayed(rows[:, :-1])
        return stepper_states(self._network, inputs).reshape(len(rows), tiles, -1)

    def step(self, inputs: Floats, memory: Floats) -> tuple[Floats, Floats]:
        if self._forgets:
            states = stepper_states(self._network, inputs[:, None])
        else:
            memory = self._taken_in(inputs, memory)
            states = memory.reshape(len(inputs), -1)
        outputs, _ = self._stepper.advance(Start(states, inputs), 1)
        return outputs[0, :, : self._network.arrangement.sites.dimension], memory

    def _taken_in(self, inputs: Floats, memory: Floats) -> Floats:
        after = []
        first = 0
        for group, reads in enumerate(self._network.arrangement.reads):
            own = memory[:, first : first + len(reads)]
            features = self._network.features_of(group)
            states = features.advance(seen_by(reads, inputs), own.reshape(-1, own.shape[2]))
            after.append(states.reshape(own.shape))
            first += len(reads)
        return np.concatenate(after, axis=1)


def seen_by(reads: Ints, inputs: Floats) -> Floats:
    """Give what each tile reads of each of `inputs`, (cases · tiles, a tile's inputs)."""
    return np.where(reads < 0, 0.0, inputs[:, reads]).reshape(-1, reads.shape[1])


def patches_of(sites: Sites, *, reads_once: bool) -> Patches:
    """Cover the sites. A step `reads_once` unless it has several stages, a memory or physics."""
    if not isinstance(sites, Tiling):
        return Patches.whole(sites.dimension)
    halos = sites.halo * (1 if reads_once else _SPREAD)
    return Patches.local(sites.space, halos + sites.tile - 1)


def followed_values(arrangement: Arrangement) -> int:
    """Count the values that a step reads of one patch."""
    return patches_of(arrangement.sites, reads_once=True).size * arrangement.lags.delays


def can_be_filtered(arrangement: Arrangement) -> bool:
    return followed_values(arrangement) <= MOST_FOLLOWED


def depth_of(delays: int, patches: Patches, forgets: bool) -> int:
    """Count the last rows whose errors a filter follows."""
    if forgets:
        return delays
    return delays + int(np.clip(_REMEMBERED_VALUES // patches.size, 1, _REMEMBERED_ROWS))
