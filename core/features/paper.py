"""The paper's feature vector, s = [1, u, r, r²], for which there are compiled fast paths."""

from core.features.constant import Constant
from core.features.linear import Linear
from core.features.reservoir import Reservoir
from core.features.stack import Features
from core.kernels.features import offsets

PAPER_BLOCKS = [Constant, Linear, Reservoir]


def paper_features(reservoir: Reservoir) -> Features:
    return Features((Constant(), Linear(reservoir.dimension), reservoir), reservoir.dimension)


def has_paper_blocks(features: Features) -> bool:
    return [type(block) for block in features.blocks] == PAPER_BLOCKS


def reservoir_of(features: Features) -> Reservoir:
    return next(block for block in features.blocks if isinstance(block, Reservoir))


def paper_offsets(reservoir: Reservoir) -> tuple[int, int, int, int]:
    """Give the first index of u, of r and of r² in s, and the length of s."""
    return offsets(reservoir.dimension, reservoir.nodes)
