"""Lorenz (1963): x' = σ(y − x), y' = x(ρ − z) − y, z' = xy − βz."""

from dataclasses import dataclass

import numpy as np

from core.arrays import Floats
from core.systems.flow import Flow


@dataclass(frozen=True, kw_only=True)
class Lorenz63(Flow):
    sigma: float = 10.0
    rho: float = 28.0
    beta: float = 8 / 3
    dt: float = 0.02
    transient_time: float = 20.0
    periodic = False

    def initial_state(self, rng: np.random.Generator) -> Floats:
        return rng.normal([0.0, 0.0, self.rho], 5.0)

    def slope(self, variables: Floats) -> Floats:
        x, y, z = variables
        return np.array([self.sigma * (y - x), x * (self.rho - z) - y, x * y - self.beta * z])
