"""An ordinary differential equation as a system."""

import math
from abc import abstractmethod

import numpy as np

from core.arrays import Floats
from core.systems.base import System

_LONGEST_STEP = 0.01


class Flow(System):
    """Integrated by the classical Runge-Kutta method, in `substeps` equal steps for each `dt`."""

    @property
    def substeps(self) -> int:
        return math.ceil(self.dt / _LONGEST_STEP * (1 - 1e-9))

    @abstractmethod
    def slope(self, variables: Floats) -> Floats:
        """The right-hand side for (M, rows): a column a state, so that `x, y, z = variables`."""

    def step(self, states: Floats) -> Floats:
        now, h = np.ascontiguousarray(states.T), self.dt / self.substeps
        with np.errstate(all="ignore"):
            for _ in range(self.substeps):
                k1 = self.slope(now)
                k2 = self.slope(now + h / 2 * k1)
                k3 = self.slope(now + h / 2 * k2)
                k4 = self.slope(now + h * k3)
                now = now + h / 6 * (k1 + 2 * (k2 + k3) + k4)
        return np.ascontiguousarray(now.T)
