"""Every random stream, derived from the sweep's seed, a role and an index.

Stored results depend on these numbers: a role's value never changes.
"""

from enum import IntEnum

import numpy as np

from sweep.experiment.row_ranges import RowRange


class Role(IntEnum):
    RESERVOIR = 0
    TRAINING_SET = 1
    TEST = 2
    NOISE = 3
    MEMBER_ORDER = 4
    BOOTSTRAP = 5
    SAMPLER = 6
    OBSERVATION = 7
    REFERENCE = 8
    LYAPUNOV = 9
    SURVEY = 10
    PATH = 11


# A named range of rows takes its streams from an index that no training set can have.
_RANGE_INDICES = {RowRange.BEFORE_HELD_OUT: 10_001, RowRange.ALL: 10_002}


def stream(
    seed: int, role: Role, *index: int | RowRange, fresh: bool = False
) -> np.random.Generator:
    """`fresh` selects the second, independent ensemble on which winners are confirmed."""
    numbers = (_RANGE_INDICES[each] if isinstance(each, RowRange) else int(each) for each in index)
    key = (int(role), int(fresh), *numbers)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def noise_stream(
    seed: int, reservoir: int, training_set: int | RowRange, regression: int, fresh: bool = False
) -> np.random.Generator:
    """Give the stream of noise training. A member's first regression adds nothing to the index."""
    index = (reservoir, training_set, regression) if regression else (reservoir, training_set)
    return stream(seed, Role.NOISE, *index, fresh=fresh)
