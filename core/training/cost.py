"""What a network costs to train and to run, for plans and the scheduler."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from core.features.paper import PAPER_BLOCKS
from core.features.stack import wanted_blocks
from core.models.arrangement.base import Arrangement
from core.models.simple.registry import is_simple
from core.models.targets import TARGETS
from core.parameters import Values
from core.space import Space
from core.training.sensitivity.general import general_flops
from core.training.sensitivity.reservoir import lmnt_flops
from core.training.tile_regression import SAMPLES_PER_FEATURE
from core.transforms.chain import state_space

_SIMPLE_FLOPS = 100  # of a simple forecast's step, for each channel


class Cost(NamedTuple):
    """A factor of two is near enough."""

    features: int
    step_flops: float  # of one closed-loop step
    sensitivity_flops: Callable[[int, int], float]  # of a regression, for K and so many samples
    regressions: int
    least_samples: int  # of a regression, if it takes several from each row of a short series


def network_cost(space: Space, values: Values) -> Cost:
    if is_simple(values):
        return Cost(1, _SIMPLE_FLOPS * space.dimension, lambda steps, samples: 0.0, 1, 0)
    restoring_flops = 2 * values["modes"] * space.dimension
    space = state_space(space, values)
    arrangement = Arrangement.of(space, values)
    sites = arrangement.delayed_sites
    inputs, _ = arrangement.input_space(space, values)
    kinds = wanted_blocks(inputs, values)
    features = sum(kind.size_for(inputs, values) for kind in kinds)
    block_flops = sum(kind.step_flops(inputs, values) for kind in kinds)
    sensitivity = partial(general_flops, inputs.dimension * arrangement.forced.feedback, features)
    if kinds == PAPER_BLOCKS:
        window = inputs.windows(1, values["input_window"]).size
        sensitivity = partial(lmnt_flops, inputs.dimension, window, values)
    stages = len(TARGETS[values["target"]].scheme.weights)
    tile_flops = 2 * len(sites.centre) * features + block_flops
    has_many_positions = values["tile"] > 0 and sites.shared
    return Cost(
        features=features,
        step_flops=stages * sites.count * tile_flops + restoring_flops,
        sensitivity_flops=sensitivity,
        regressions=sites.group_count,
        least_samples=SAMPLES_PER_FEATURE * features * has_many_positions,
    )
