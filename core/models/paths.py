"""Paths: possible futures of one network, each a trajectory of its own dynamics.

Where the data is not deterministic, a network predicts only the mean of the next row, and a free
run dies down. A path then adds one of the network's own one-step errors, its residuals, at every
step. On deterministic data only the first step gets one, which is enough to make paths part.
A network with a filter knows how much of its errors is its own, and adds that at every step.

The phases of a stride run apart in time, so that their rows, taken in turn, are no trajectory. A
path follows one phase, and a spline gives the rows between.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import scipy  # which loads its slow `interpolate` on first use

from core.arrays import Bounds, Floats
from core.forcing import Forcing
from core.models.closed_loop import one_phase, one_step_errors, synchronize
from core.models.network import Network

_DETERMINISTIC = 0.01  # the largest residuals of deterministic data, in standard deviations
_LEAST_KICK = 1e-13  # since the residuals of an exact model would be lost in rounding
_MOST_RESIDUALS = 2000  # rows
_FEWEST_RESIDUALS = 64
_RESIDUAL_VALUES = 2**14
_HELD_VALUES = 2**20
_SPLINE_DEGREE = 5


def residuals_on(
    network: Network, readout: Floats, series: Floats, sync_steps: int, forcing: Forcing | None
) -> Floats:
    """Give the one-step errors at the end of a standardized trajectory, less their mean.

    They are in the units of the network's states. A trajectory that is too short has none.
    """
    count = int(np.clip(_RESIDUAL_VALUES // series.shape[1], _FEWEST_RESIDUALS, _MOST_RESIDUALS))
    with np.errstate(all="ignore"):
        errors = one_step_errors(network, readout, series, sync_steps, count, forcing)
    if len(errors) < 2 or not np.isfinite(errors).all():
        return errors[:0]
    errors -= errors.mean(axis=0)
    return errors if is_noisy(errors) else errors[-_FEWEST_RESIDUALS:].copy()


def is_noisy(residuals: Floats) -> bool:
    """Say whether a network leaves so much unexplained that its paths need noise."""
    return bool(residuals.size and np.sqrt(np.mean(residuals**2)) > _DETERMINISTIC)


class Kicks(NamedTuple):
    """What is added to the states of a path."""

    residuals: Floats
    at_every_step: bool  # or else only at the first

    @classmethod
    def of_variances(cls, residuals: Floats, variances: Floats) -> Self:
        """Scale the residuals to a model's own noise, since they hold the measurements' too."""
        if len(residuals):
            sizes = np.sqrt(np.mean(residuals**2, axis=0))
            residuals = residuals * np.sqrt(variances) / np.where(sizes > 0, sizes, 1.0)
        return cls(residuals, at_every_step=True)

    def drawn(
        self, streams: Sequence[np.random.Generator], first: int, count: int
    ) -> Floats | None:
        """Draw those of `count` steps from the step `first` on, (steps, paths, size)."""
        residuals = self.residuals
        if not len(residuals) or (first and not self.at_every_step):
            return None
        if self.at_every_step:
            picks = np.array([len(residuals) * rng.random(count) for rng in streams], int)
            return residuals[picks.T]
        # A random mix of the residuals, which is as large as one, and never the same for two paths.
        kicks = np.zeros((count, len(streams), residuals.shape[1]))
        for kick, rng in zip(kicks[0], streams, strict=True):
            kick += rng.standard_normal(len(residuals)) @ residuals / np.sqrt(len(residuals))
            kick += _LEAST_KICK * rng.standard_normal(len(kick))
        return kicks


def network_paths(
    network: Network,
    readout: Floats,
    kicks: Kicks,
    histories: Floats,
    steps: int,
    streams: Sequence[np.random.Generator],
    bounds: Bounds = None,
    forcing: Forcing | None = None,
) -> Floats:
    """Give a path for each random stream, (paths, steps, M), in standardized units.

    `histories` is (paths, rows, M), or (1, rows, M) if all paths have the same past and forcing.
    """
    stride = network.arrangement.lags.stride
    runs = np.arange(len(streams)) % len(histories)
    stepper, start = one_phase(network, readout, synchronize(network, histories, forcing), bounds)
    start = start.select(runs)
    beyond = 0 if stride == 1 else _SPLINE_DEGREE  # steps, so that no row is near the spline's end
    rows = np.empty((-(-steps // stride) + beyond, len(streams), histories.shape[2]))
    block = max(1, _HELD_VALUES // start.inputs.size)
    with np.errstate(all="ignore"):  # an unstable path overflows
        for first in range(0, len(rows), block):
            count = min(block, len(rows) - first)
            states, start = stepper.advance(start, count, kicks.drawn(streams, first, count))
            rows[first : first + count] = network.rows(states)
        if stride > 1:
            rows = _filled_in(histories[runs], rows, stride, steps)
    if bounds is not None:
        np.clip(rows, *bounds, out=rows)
    return rows.transpose(1, 0, 2)


def _filled_in(histories: Floats, strides: Floats, stride: int, steps: int) -> Floats:
    """Give every row, from those a stride apart, (strides, paths, M), and their past."""
    past = histories[:, ::-stride][:, :_SPLINE_DEGREE][:, ::-1].transpose(1, 0, 2)
    times = stride * np.arange(1 - len(past), 1 + len(strides))
    known = np.concatenate([past, strides])
    spline = scipy.interpolate.make_interp_spline(times, known, _SPLINE_DEGREE, check_finite=False)
    return spline(np.arange(1, steps + 1))
