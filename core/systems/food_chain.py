"""A resource, its consumer and a predator (McCann and Yodzis, Am. Nat. 144, 873, 1994).

R' = R (1 − R / K) − a, C' = a − 0.4 C − b and P' = b − 0.08 P, where
a = 0.8036 C R / (R + 0.16129) and b = 0.23008 P C / (C + 0.5).
It is chaotic up to a capacity K of 0.99976. Beyond that the predator dies out after a while.
"""

import math
from dataclasses import dataclass

import numpy as np

from core.arrays import Floats
from core.systems.flow import Flow

_LONGEST_STEP = 0.1


@dataclass(frozen=True, kw_only=True)
class FoodChain(Flow):
    capacity: float = 0.98  # K
    dt: float = 1.0
    transient_time: float = 500.0
    periodic = False

    @property
    def substeps(self) -> int:
        return math.ceil(self.dt / _LONGEST_STEP * (1 - 1e-9))

    def initial_state(self, rng: np.random.Generator) -> Floats:
        """Start near the chaotic attractor, since a cycle without the predator attracts too."""
        return rng.normal([0.75, 0.2, 0.85], 0.005)

    def slope(self, variables: Floats) -> Floats:
        resource, consumer, predator = variables
        grazed = 0.8036 * consumer * resource / (resource + 0.16129)
        preyed = 0.23008 * predator * consumer / (consumer + 0.5)
        grown = resource * (1 - resource / self.capacity)
        return np.array(
            [grown - grazed, grazed - 0.4 * consumer - preyed, preyed - 0.08 * predator]
        )
