"""The Kuramoto-Sivashinsky equation, y_t + y y_x + ν y_xx + y_xxxx = 0, periodic in x."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from core.arrays import Floats, FloatType, Reals, writable
from core.kernels import etdrk4, fft
from core.kernels.simd import aligned_zeros, lanes_of
from core.systems.base import System

_NEGLIGIBLE = 1e-15  # in float32, where products with less would be denormal, and so slow


@dataclass(frozen=True, kw_only=True)
class KuramotoSivashinsky(System):
    """Pseudo-spectral, with one ETDRK4 step (Cox and Matthews 2002) for each `dt`."""

    length: float = 22.0
    grid_points: int = 64
    dt: float = 0.25
    instability: float = 1.0  # ν
    transient_time: float = 500.0
    periodic = True

    def initial_state(self, rng: np.random.Generator) -> Floats:
        state = rng.uniform(-0.6, 0.6, self.grid_points)
        return state - state.mean()

    def step(self, states: Floats) -> Floats:
        out = np.empty(states.shape)
        etdrk4.step_paired(*self._operands(states, np.float64), out)
        return out

    def single_step(self, states: Floats) -> Floats:
        out = np.empty(states.shape)
        if not etdrk4.step_paired(*self._operands(states, np.float32), out):
            return self.step(states)  # far off the attractor, float32 would overflow sooner
        return out

    def admissible(self, perturbations: Floats) -> Floats:
        return perturbations - perturbations.mean(axis=-1, keepdims=True)

    def orbits(self, states: Floats, steps: int) -> Floats:
        out = np.empty((len(states), steps, self.grid_points))
        etdrk4.orbits(*self._operands(states, np.float64), out)
        return out

    def _operands(
        self, states: Floats, dtype: FloatType
    ) -> tuple[fft.Plan, etdrk4.Coefficients, Reals, Floats]:
        if states.ndim != 2 or states.shape[1] != self.grid_points:
            raise ValueError(f"states are {states.shape}, not (rows, {self.grid_points})")
        scratch = aligned_zeros(
            etdrk4.SCRATCH_SIGNALS * self.grid_points * 2 * lanes_of(dtype), dtype
        )
        return *self._schemes[dtype], scratch.reshape(etdrk4.SCRATCH_SIGNALS, -1), writable(states)

    @cached_property
    def _schemes(self) -> dict[FloatType, tuple[fft.Plan, etdrk4.Coefficients]]:
        plan = fft.plan(self.grid_points, np.float64)
        exact = self._coefficients(plan)
        kept = (np.where(np.abs(part) > _NEGLIGIBLE, part, 0.0) for part in exact)
        rounded = etdrk4.Coefficients(*(part.astype(np.float32) for part in kept))
        return {
            np.float64: (plan, exact),
            np.float32: (fft.plan(self.grid_points, np.float32), rounded),
        }

    def _coefficients(self, plan: fft.Plan) -> etdrk4.Coefficients:
        size, dt = self.grid_points, self.dt
        modes = np.where(2 * plan.frequencies > size, plan.frequencies - size, plan.frequencies)
        wavenumbers = 2 * np.pi * modes / self.length
        growth = dt * (self.instability * wavenumbers**2 - wavenumbers**4)
        # The formulas cancel badly near zero, so each is a mean over a circle around its argument.
        z = growth[:, None] + np.exp(1j * np.pi * (np.arange(32) + 0.5) / 32)

        def averaged(values: np.ndarray) -> Floats:
            return dt * values.real.mean(axis=1)

        return etdrk4.Coefficients(
            e=np.exp(growth),
            e_half=np.exp(growth / 2),
            q=averaged((np.exp(z / 2) - 1) / z),
            f1=averaged((np.exp(z) * (4 - 3 * z + z**2) - 4 - z) / z**3),
            f2=averaged((np.exp(z) * (z - 2) + 2 + z) / z**3),
            f3=averaged((np.exp(z) * (4 - z) - 4 - 3 * z - z**2) / z**3),
            # The Nyquist mode has no first derivative that is real on the grid.
            g=np.where(2 * modes == size, 0.0, -0.5 * wavenumbers / size),
        )
