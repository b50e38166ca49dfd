"""The complex Ginzburg-Landau equation on a torus: A_t = A + (1 + ib) ∇²A − (1 + ic) |A|² A."""

import math
from dataclasses import dataclass

import numpy as np

from core.arrays import Floats, writable
from core.kernels.lattice import ginzburg_landau
from core.systems.flow import Flow

_LONGEST_STEP = 0.05
_STIFFNESS = 1.5  # the most for a step times the fastest rate; Runge-Kutta fails near 2.8


@dataclass(frozen=True, kw_only=True)
class GinzburgLandau(Flow):
    """With the five-point Laplacian. A state is (real and imaginary part, y, x).

    Where 1 + bc < 0 every plane wave is unstable, and the defaults give defect turbulence.
    """

    length: float = 32.0
    grid_points: int = 32  # along each side
    b: float = 1.0
    c: float = -1.5
    dt: float = 0.1
    transient_time: float = 150.0
    periodic = True

    @property
    def shape(self) -> tuple[int, ...]:
        return 2, self.grid_points, self.grid_points

    @property
    def substeps(self) -> int:
        fastest = 8 * math.hypot(1, self.b) * (self.grid_points / self.length) ** 2
        return math.ceil(self.dt / min(_LONGEST_STEP, _STIFFNESS / fastest) * (1 - 1e-9))

    def initial_state(self, rng: np.random.Generator) -> Floats:
        return rng.normal(0, 0.3, math.prod(self.shape))

    def slope(self, variables: Floats) -> Floats:
        out = np.empty(variables.shape)
        spacing = self.length / self.grid_points
        ginzburg_landau(writable(variables), self.grid_points, spacing, self.b, self.c, out)
        return out
