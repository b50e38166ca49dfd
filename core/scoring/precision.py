"""The guard of mixed precision: a model is scored in float32 only if that rounding cannot matter.

Rounding acts as a small noise at every step. It adds in quadrature to the error that the model
makes anyway, so the guard measures both, on training rows, and compares them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from core.arrays import Bounds, Floats
from core.models.forecaster import Forecaster
from core.models.loops.base import Loop, Start
from core.recording import Recording
from core.systems.base import System

TOLERATED_ROUNDING = 0.25  # of the model's own error, which then grows by 3% at the most
_PROBES = 20  # places in the training rows
_STEPS = 2  # the second shows what the reservoir makes of the first one's rounding
# In standard deviations. The true system's step rounds too, however well the model's does.
_LEAST_ROUNDING = 1e-6


class Probe(NamedTuple):
    """A network's starts at some places in its training rows, and the rows that follow."""

    start: Start
    truth: Floats  # (steps, places, M)

    @property
    def nbytes(self) -> int:
        return self.start.nbytes + self.truth.nbytes


@dataclass(frozen=True)
class _SingleSteps(System):
    """A system whose steps are taken in float32, if it can do that."""

    system: System

    def initial_state(self, rng: np.random.Generator) -> Floats:
        return self.system.initial_state(rng)

    def step(self, states: Floats) -> Floats:
        return self.system.single_step(states)


class Arithmetic(NamedTuple):
    """How one model is run for its scores."""

    is_single: bool
    loop: Callable[[Bounds], Loop]
    true_map: Callable[[System], System]


def in_double(trained: Forecaster) -> Arithmetic:
    return Arithmetic(False, trained.loop, lambda system: system)


def guarded(trained: Forecaster, probe: Callable[[], Probe]) -> Arithmetic:
    """Give float32 if the model can run so and its rounding is tolerable, or else float64."""
    unbounded = trained.single_loop()
    if unbounded is None:
        return in_double(trained)
    if not rounding_share(trained.loop(), unbounded, probe()) <= TOLERATED_ROUNDING:
        return in_double(trained)

    def loop(bounds: Bounds) -> Loop:
        return (None if bounds is None else trained.single_loop(bounds)) or unbounded

    return Arithmetic(True, loop, _SingleSteps)


def probe_of(trained: Forecaster, training: Recording) -> Probe:
    """Synchronize at evenly spread places. The result does not depend on the readout."""
    trajectories = training.trajectories
    length = min(training.sync_steps + 1 + _STEPS, max(map(len, trajectories)))
    ends = np.cumsum([len(rows) for rows in trajectories])
    pairs = zip(trajectories, ends, strict=True)
    firsts = np.concatenate([np.arange(end - len(rows), end - length + 1) for rows, end in pairs])
    chosen = firsts[np.linspace(0, len(firsts) - 1, _PROBES).astype(int)]
    windows = training.series[chosen[:, None] + np.arange(length)]
    start = trained.synchronize(windows[:, :-_STEPS])
    return Probe(start, windows[:, -_STEPS:].transpose(1, 0, 2))


def rounding_share(double: Loop, single: Loop, probe: Probe) -> float:
    """Give the median rounding of float32 over the model's median error. An overflow gives NaN."""

    def typical(errors: Floats) -> np.float64:
        return np.sqrt(np.median(np.mean(errors**2, axis=(0, 2))))

    with np.errstate(all="ignore"):
        exact = double.advance(probe.start, _STEPS)[0]
        rounded = single.advance(probe.start, _STEPS)[0]
        rounding = np.maximum(typical(rounded - exact), _LEAST_ROUNDING)
        return float(rounding / typical(exact - probe.truth))
