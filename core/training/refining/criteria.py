"""Which errors refining makes small: those of a filter, or those of short free runs."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from core.arrays import Floats, Ints
from core.filtering.dynamics import Dynamics, Noise
from core.filtering.extended import filled, follow, run_freely
from core.filtering.likeliest_noise import LEAST_VARIANCE, likeliest_noise
from core.filtering.track import Track, step_values
from core.models.arrangement.tiling import Tiling
from core.models.closed_loop import state_errors
from core.models.denoising import Filter
from core.models.dynamics import NetworkDynamics
from core.models.network import Network
from core.recording import Recording
from core.training.refining.parameters import AUTO

TRACK_VALUES = 2**24  # of the training rows' track; further rows are left out
NOISE_VALUES = 2**21  # of the part of a track from which the noise is estimated
LEAST_STEPS = 100  # of a piece, however short the series or large the field

_FORGOTTEN = 1e-4  # the root mean square by which a memory still shows how it began
_SIDE_BY_SIDE = 6  # pieces, which take hardly longer to follow than one
_MOST_PIECES = 2000
_FORCED_SHARES = (0.1, 0.01, 0.001)
_ERROR_ROWS = 2000
_FEW_CHANNELS = 16  # up to which each has a model noise of its own


class Criterion(ABC):
    """It holds the training rows as pieces of equal length, which are followed side by side."""

    piece_steps: ClassVar[int]
    overlapping: ClassVar[bool] = False  # whether a piece may begin at any row
    # The model's noise as a share of the measurements', in each of the first rounds.
    first_shares: tuple[float, ...] = ()

    first_noise: Noise  # its two variances add up to that of the regression's errors

    def __init__(self, network: Network, readout: Floats, recording: Recording) -> None:
        """`recording` holds the network's states."""
        self.network = network
        stride = network.arrangement.lags.stride
        dynamics = NetworkDynamics(network, readout)
        phases = [rows[at::stride] for rows in recording.trajectories for at in range(stride)]
        self._warm_up = _warm_up(dynamics, max(phases, key=len), recording.sync_steps // stride)
        self._step_values = step_values(dynamics)
        most_rows = TRACK_VALUES // self._step_values
        side_by_side = len(recording.series) // _SIDE_BY_SIDE
        steps = min(self.piece_steps, max(min(most_rows, side_by_side), LEAST_STEPS))
        lead = self._warm_up + dynamics.depth
        self._pieces = _pieces(phases, lead, steps, most_rows, overlapping=self.overlapping)

    @abstractmethod
    def track(self, readout: Floats, noise: Noise) -> Track: ...

    def fitted_noise(self, track: Track, noise: Noise, share: float | None = None) -> Noise:
        """Fit the noise to a track. With a `share`, the model's is that of the measurements'."""
        return noise

    def filter(self, noise: Noise, cost: float) -> Filter | None:
        """Give the filter that the refined network starts its forecasts with, if any."""
        return None


class FreeRunErrors(Criterion):
    piece_steps = 8
    overlapping = True  # or else the readout would learn the noise of a few starts

    def __init__(self, network: Network, readout: Floats, recording: Recording) -> None:
        super().__init__(network, readout, recording)
        ones = np.ones(network.arrangement.sites.dimension)
        noise = Noise(ones, 0 * ones)
        track = self.track(readout, noise)
        squares = sum(np.minimum(one.found.errors**2, 1).sum() for one in track.filtered(noise))
        self.first_noise = Noise(max(squares / track.measured, LEAST_VARIANCE) * ones, 0 * ones)

    def track(self, readout: Floats, noise: Noise) -> Track:
        dynamics = NetworkDynamics(self.network, readout)
        return run_freely(dynamics, self._pieces, noise.observation, self._warm_up)


class FilterErrors(Criterion):
    """A regression that reads the past learns to damp noise, which then looks like its own.

    So its first rounds allow the model ever less noise, whatever the likelihood says.
    """

    piece_steps = 500

    def __init__(
        self, network: Network, readout: Floats, recording: Recording, deviation: float | str
    ) -> None:
        """`deviation` is that of the measurements' noise in standardized rows, or "auto"."""
        super().__init__(network, readout, recording)
        if network.arrangement.lags.delays > 1 or not network.features[0].forgets:
            self.first_shares = _FORCED_SHARES
        self._kinds = _noise_kinds(network)
        half = np.maximum(_error_variances(network, readout, recording) / 2, LEAST_VARIANCE)
        pooled = np.bincount(self._kinds[1], half) / np.maximum(np.bincount(self._kinds[1]), 1)
        self.first_noise = Noise(half, pooled[self._kinds[1]])
        if deviation != AUTO:
            self._kinds[0] = -1
            zeros = network.transforms.backward(np.zeros(len(half)))
            given = network.transforms.forward(zeros + float(deviation)) ** 2
            self.first_noise = Noise(np.maximum(given, LEAST_VARIANCE), self.first_noise.model)

    def track(self, readout: Floats, noise: Noise) -> Track:
        return follow(NetworkDynamics(self.network, readout), self._pieces, noise, self._warm_up)

    def fitted_noise(self, track: Track, noise: Noise, share: float | None = None) -> Noise:
        kinds = self._kinds
        if share is not None:
            kinds = kinds[[0, 0]]
            noise = Noise(noise.observation, share * noise.observation)
        runs = max(1, NOISE_VALUES // (self._step_values * self._pieces.shape[1]))
        return likeliest_noise(track.some_runs(runs), noise, kinds)

    def filter(self, noise: Noise, cost: float) -> Filter:
        return Filter(noise, self._warm_up, cost)


def _warm_up(dynamics: Dynamics, series: Floats, most: int) -> int:
    """Find how many rows the model's memory needs in order to forget that it began at rest."""
    most = min(most, max(0, len(series) - dynamics.depth) // 2)
    if len(series) <= dynamics.depth:
        return 0
    rows = filled(series[None, : most + dynamics.depth])
    settled = dynamics.remember(rows)
    for steps in range(0, most, max(1, most // 10)):
        difference = dynamics.remember(rows[:, most - steps :]) - settled
        if np.sum(difference**2) <= _FORGOTTEN**2 * difference.size:
            return steps
    return most


def _pieces(
    series: list[Floats], lead: int, steps: int, most_rows: int, *, overlapping: bool
) -> Floats:
    """Cut each series into pieces of `lead` rows to start from and at most `steps` more.

    They are (pieces, rows, M), padded with NaN. Where there are too many, some are left out.
    """
    longest = max(1, max(map(len, series)) - lead)
    steps = -(-longest // -(-longest // steps))  # so that the longest needs next to no padding
    hop = 1 if overlapping else steps
    places = [(rows, first) for rows in series for first in range(0, len(rows) - lead, hop)]
    count = max(1, min(most_rows // (lead + steps), len(places), _MOST_PIECES))
    pieces = np.full((count, lead + steps, series[0].shape[1]), np.nan)
    for number in range(min(count, len(places))):
        rows, first = places[number * len(places) // count]
        own = rows[first : first + lead + steps]
        pieces[number, : len(own)] = own
    return pieces


def _error_variances(network: Network, readout: Floats, recording: Recording) -> Floats:
    """Give each channel's mean squared error after one step, or 1 where that is not smaller."""
    states = filled(max(recording.trajectories, key=len)[None])[0]
    with np.errstate(all="ignore"):
        errors = state_errors(network, readout, states, recording.sync_steps, _ERROR_ROWS)
        return np.fmin(np.sum(errors**2, axis=0) / len(errors), 1.0)


def _noise_kinds(network: Network) -> Ints:
    """Number the variances, (2, M). Among many channels, a variable has one model noise."""
    sites = network.arrangement.sites
    channels = np.arange(sites.dimension)
    variables = sites.space.variables if isinstance(sites, Tiling) else 1
    alike = channels if len(channels) <= _FEW_CHANNELS else channels * variables // len(channels)
    return np.array([len(channels) + channels, alike])
