"""Lorenz (1996): x_i' = (x_{i+1} − x_{i−2}) x_{i−1} − x_i + F, on a ring of sites."""

from dataclasses import dataclass

import numpy as np

from core.arrays import Floats
from core.systems.flow import Flow


@dataclass(frozen=True, kw_only=True)
class Lorenz96(Flow):
    sites: int = 40
    forcing: float = 8.0
    dt: float = 0.02
    transient_time: float = 20.0
    periodic = True

    def initial_state(self, rng: np.random.Generator) -> Floats:
        return rng.normal(self.forcing, 1.0, self.sites)

    def slope(self, variables: Floats) -> Floats:
        ring = np.concatenate([variables[-2:], variables, variables[:1]])
        return (ring[3:] - ring[:-3]) * ring[1:-2] - variables + self.forcing
