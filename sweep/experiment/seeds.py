"""Every random stream, derived from the sweep's seed, a role and an index.

Stored results depend on these numbers: a role's value never changes.
"""

from enum import IntEnum

import numpy as np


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


def stream(seed: int, role: Role, *index: int, fresh: bool = False) -> np.random.Generator:
    """`fresh` selects the second, independent ensemble on which winners are confirmed."""
    key = (int(role), int(fresh), *map(int, index))
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
