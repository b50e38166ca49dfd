"""A network's filter: how it takes the noise out of a series, in standardized units.

A forecast starts from the denoised history. Its last row is the filter's estimate, and the rows
before it have been corrected by all that came after them.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from core.arrays import Floats, Named, checked
from core.filtering.dynamics import Dynamics, Noise
from core.filtering.extended import filled, follow
from core.filtering.track import step_values
from core.filtering.uncertainty import Uncertainty
from core.forcing import Forcing
from core.models.arrangement.tiling import Tiling
from core.models.dynamics import NetworkDynamics, can_be_filtered
from core.models.network import Network

HISTORY_STEPS = 500  # the last of a history, which are filtered for a forecast

_HELD_VALUES = 2**23  # of a track
_PIECE = 2000  # steps of a long series that are denoised together
_OVERLAP = 200  # steps on each side of those, which are filtered with them


class Estimate(NamedTuple):
    """What a network takes to have truly happened in some runs."""

    rows: Floats  # (runs, rows, M)
    doubts: Floats  # (runs, rows): what the filter added to the model's noise, to keep track
    # Of the last states of each phase of the stride, the newest first. None where none is known.
    uncertainties: tuple[Uncertainty | None, ...] = ()
    forcing: Forcing | None = None  # as it was given

    @classmethod
    def as_measured(cls, series: Floats, forcing: Forcing | None = None) -> Self:
        return cls(filled(series), np.zeros(series.shape[:2]), forcing=forcing)

    def drawn(self, network: Network, run: int, rng: np.random.Generator) -> Floats:
        """Give a run's rows, (rows, M), with an error drawn for the last ones."""
        if not any(self.uncertainties):
            return self.rows[run]
        states = network.transforms.forward(self.rows[run]).copy()
        for phase, uncertainty in enumerate(self.uncertainties):
            if uncertainty is not None:
                errors = uncertainty.drawn(run, rng)
                states[-1 - phase :: -len(self.uncertainties)][: len(errors)] += errors
        return network.transforms.backward(states)


@dataclass(frozen=True, eq=False)
class Filter:
    """Its methods take series of (runs, rows, M), in which NaN is a missing value."""

    noise: Noise  # in the units of the network's states
    warm_up: int  # the steps that only drive a memory, before the filter starts
    cost: float  # of the training rows, as `Track.cost` gives it

    KEYS = "noise_variances", "filter_warm_up", "filter_cost"  # in a model's file

    def estimate(
        self, network: Network, readout: Floats, histories: Floats, forcing: Forcing | None = None
    ) -> Estimate:
        """Denoise the end of each history, for a forecast to start from."""
        stride = network.arrangement.lags.stride
        steps = self.warm_up + network.arrangement.lags.delays + HISTORY_STEPS
        states = network.states(histories[:, -steps * stride :], forcing)
        dynamics = NetworkDynamics(network, readout)
        phases = [self._smoothed(dynamics, phase) for phase in _phases(states, stride)]
        return _interleaved(network, phases, forcing)

    def denoise(
        self, network: Network, readout: Floats, series: Floats, forcing: Forcing | None = None
    ) -> Estimate:
        """Denoise all rows, however many there are."""
        dynamics = NetworkDynamics(network, readout)
        phases = _phases(network.states(series, forcing), network.arrangement.lags.stride)
        return _interleaved(
            network, [self._in_pieces(dynamics, phase) for phase in phases], forcing
        )

    def deviations(self, network: Network) -> Floats:
        """Give the standard deviations of the two noises, (2, M), in standardized rows."""
        centre = network.transforms.backward(np.zeros(len(self.noise.model)))
        return np.abs(network.transforms.backward(np.sqrt(self.noise)) - centre)

    def resized(self, network: Network) -> Self:
        """Give each site of a resized network the mean variances of its variable."""
        assert isinstance(network.arrangement.sites, Tiling)
        space = network.arrangement.sites.space
        means = np.reshape(self.noise, (2, space.variables, -1)).mean(axis=2)
        sites = space.dimension // space.variables
        return replace(self, noise=Noise(*means.repeat(sites, axis=1)))

    def _in_pieces(self, dynamics: Dynamics, states: Floats) -> Estimate:
        """Smooth overlapping pieces of each run side by side, and keep the middle of each."""
        runs, steps, _ = states.shape
        lead = self.warm_up + dynamics.depth + _OVERLAP
        kept = int(np.clip(_HELD_VALUES // step_values(dynamics) - 2 * _OVERLAP, _OVERLAP, _PIECE))
        length = lead + kept + _OVERLAP
        if steps <= length:
            return self._smoothed(dynamics, states)
        begins = np.clip(np.arange(0, steps, kept) - lead, 0, steps - length)
        pieces = states[:, begins[:, None] + np.arange(length)].reshape(-1, length, states.shape[2])
        found = self._smoothed(dynamics, pieces)
        piece = np.arange(steps) // kept
        places = np.arange(runs)[:, None] * len(begins) + piece, np.arange(steps) - begins[piece]
        return Estimate(found.rows[places], found.doubts[places])

    def _smoothed(self, dynamics: Dynamics, states: Floats) -> Estimate:
        """Rows that are too few to filter, and those that warm a memory up, stay as they are."""
        runs, steps, _ = states.shape
        rows = filled(states[..., : len(self.noise.model)].copy())
        doubts = np.zeros((runs, steps))
        if steps < dynamics.depth:
            return Estimate(rows, doubts)
        warm_up = min(self.warm_up, (steps - dynamics.depth) // 2)
        at_once = max(1, _HELD_VALUES // (steps * step_values(dynamics)))
        covariances = []
        for first in range(0, runs, at_once):
            some = slice(first, first + at_once)
            track = follow(dynamics, states[some], self.noise, warm_up)
            rows[some, warm_up:] = track.smoothed(self.noise)
            doubts[some, warm_up:] = track.doubts
            covariances.append(track.covariances)
        return Estimate(rows, doubts, (Uncertainty(dynamics.patches, np.concatenate(covariances)),))

    def arrays(self) -> dict[str, np.ndarray]:
        return dict(
            zip(self.KEYS, map(np.array, (self.noise, self.warm_up, self.cost)), strict=True)
        )

    @classmethod
    def from_arrays(cls, arrays: Named, network: Network) -> Self:
        if not can_be_filtered(network.arrangement):
            raise ValueError("it is too large to have a filter")
        variances = checked(arrays, "noise_variances", 2, network.arrangement.sites.dimension)
        warm_up = int(checked(arrays, "filter_warm_up"))
        if not (variances > 0).all() or warm_up < 0:
            raise ValueError("`noise_variances` must be above 0, and `filter_warm_up` at least 0")
        return cls(Noise(*variances), warm_up, float(checked(arrays, "filter_cost")))


def _phases(states: Floats, stride: int) -> list[Floats]:
    """Give the rows of each phase of the stride that has any. That of the last row is first."""
    length = states.shape[1]
    return [
        states[:, (length - 1 - back) % stride :: stride] for back in range(min(stride, length))
    ]


def _interleaved(network: Network, phases: list[Estimate], forcing: Forcing | None) -> Estimate:
    """Undo `_phases`, and turn the states into rows."""
    runs, _, dimension = phases[0].rows.shape
    length = sum(phase.rows.shape[1] for phase in phases)
    states = np.empty((runs, length, dimension))
    doubts = np.empty((runs, length))
    for back, phase in enumerate(phases):
        own = slice((length - 1 - back) % len(phases), None, len(phases))
        states[:, own] = phase.rows
        doubts[:, own] = phase.doubts
    uncertainties = tuple(next(iter(phase.uncertainties), None) for phase in phases)
    return Estimate(network.transforms.backward(states), doubts, uncertainties, forcing)
