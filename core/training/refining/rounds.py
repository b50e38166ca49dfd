"""Rounds that fit the noise and the readout in turn, and never end worse than they began."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from core.arrays import Floats
from core.filtering.dynamics import Noise
from core.filtering.track import Track
from core.models.forecaster import TrainedNetwork
from core.models.network import Network
from core.parameters import Values
from core.recording import Recording
from core.training.refining.criteria import Criterion, FilterErrors, FreeRunErrors
from core.training.refining.gauss_newton import Directions, Quadratic
from core.training.refining.parameters import AUTO

# A step is damped by a ridge on its weights, which keeps the model tame away from the data too.
_FIRST_DAMPING = 0.01
_EASING = 8  # divides the damping after a round whose first step was taken
_STIFFENING = 12  # multiplies it after a step that raised the cost
_TRIES = 3  # of a step in one round
_LEAST_GAIN = 5.0  # of the cost, summed over all values: less is no evidence of a better model
_NOISE_FITS = 3  # at the most, before the first round
_OUTDATING = 0.05  # a gain in cost from another noise, after which the track is made again


class _Fit(NamedTuple):
    readout: Floats
    noise: Noise
    track: Track  # of that readout
    cost: float  # along the track with that noise, and with the penalties


def refined(
    network: Network,
    readout: Floats,
    recording: Recording,
    values: Values,
    penalties: Callable[[], Floats],
) -> TrainedNetwork:
    """Improve on a regression's readout. `recording` holds the network's states.

    `penalties` gives the matrix that each regression was penalized with, and still is here.
    """
    criterion: Criterion
    if deviation := values["observation_noise"]:
        criterion = FilterErrors(network, readout, recording, deviation)
    else:
        criterion = FreeRunErrors(network, readout, recording)
    rounds = _Rounds(criterion, penalties() if values["refine"] else None)
    fit = rounds.run(readout, values["refine"])
    found = criterion.filter(fit.noise, fit.track.cost(fit.noise))
    return TrainedNetwork(network, fit.readout, filter=found)


def with_filter(trained: TrainedNetwork, recording: Recording) -> TrainedNetwork:
    """Give a network a filter for the noise in these of its states. NaN is a missing value."""
    criterion = FilterErrors(trained.network, trained.readout, recording, AUTO)
    fit = _Rounds(criterion, None).run(trained.readout, 0)
    return replace(trained, filter=criterion.filter(fit.noise, fit.cost))


class _Rounds:
    def __init__(self, criterion: Criterion, penalties: Floats | None) -> None:
        self._criterion = criterion
        self._outputs = criterion.network.readout_shape[0]
        self._damping = _FIRST_DAMPING
        # The regression weighed its penalties against squared errors, and a cost has them over
        # their variance.
        variance = np.sum(criterion.first_noise, axis=0).mean()
        self._penalties = None if penalties is None else penalties / (self._outputs * variance)

    def run(self, readout: Floats, count: int) -> _Fit:
        """Give the fit after so many rounds at the most, or the first one if that is better."""
        first = self._first_fit(readout)
        if not (count and first.track.is_stepped.any()):
            return first
        directions = Directions.along(self._criterion.network, first.track)
        shares = self._criterion.first_shares[: count // 2]
        fit = self._forced(first, shares, directions)
        for _ in range(count - len(shares)):
            damping, cost = self._damping, fit.cost
            fit = self._with_better_noise(self._stepped(fit, directions))
            if self._damping >= damping and (cost - fit.cost) * fit.track.measured < _LEAST_GAIN:
                break
        return _better(first, fit)

    def _forced(self, fit: _Fit, shares: tuple[float, ...], directions: Directions) -> _Fit:
        """Step as if the model's noise were each of these shares of the measurements' in turn.

        The regression has large weights that only fit noise, so these steps also shrink them.
        """
        start = fit
        for share in shares:
            damping = self._damping
            forced = self._with_fitted_noise(fit, share)
            if (stepped := self._stepped(forced, directions, shrinks=True)) is forced:
                self._damping = damping
                break
            fit = stepped
        return fit if fit is start else self._with_better_noise(fit)

    def _first_fit(self, readout: Floats) -> _Fit:
        """Fit the noise alone. A track that was made with the wrong noise is made again."""
        fit = self._followed(readout, self._criterion.first_noise)
        for _ in range(_NOISE_FITS):
            cost = fit.cost
            fitted = self._with_better_noise(fit)
            if cost - fitted.cost < _OUTDATING:
                return fitted
            fit = _better(fit, self._followed(readout, fitted.noise))
        return fit

    def _stepped(self, fit: _Fit, directions: Directions, *, shrinks: bool = False) -> _Fit:
        """Take a Gauss-Newton step that lowers the cost, or else none."""
        quadratic = Quadratic.of_errors(directions, fit.readout, fit.track, fit.noise)
        assert self._penalties is not None
        quadratic = quadratic.penalized(directions, fit.readout, self._penalties)
        if shrinks:
            ridges = np.broadcast_to(np.eye(fit.readout.shape[1]), self._penalties.shape)
            ridges = ridges * self._damping / self._outputs
            quadratic = quadratic.penalized(directions, fit.readout, ridges)
        for attempt in range(_TRIES):
            step = quadratic.step(self._damping * directions.squared_lengths / self._outputs)
            tried = self._followed(fit.readout + directions.change(step), fit.noise)
            if tried.cost < fit.cost:
                self._damping /= 1 if attempt else _EASING
                return tried
            self._damping *= _STIFFENING
        return fit

    def _with_better_noise(self, fit: _Fit) -> _Fit:
        return _better(fit, self._with_fitted_noise(fit))

    def _with_fitted_noise(self, fit: _Fit, share: float | None = None) -> _Fit:
        noise = self._criterion.fitted_noise(fit.track, fit.noise, share)
        return fit if noise is fit.noise else self._costed(fit.readout, noise, fit.track)

    def _followed(self, readout: Floats, noise: Noise) -> _Fit:
        return self._costed(readout, noise, self._criterion.track(readout, noise))

    def _costed(self, readout: Floats, noise: Noise, track: Track) -> _Fit:
        cost = track.cost(noise)
        if self._penalties is not None:
            by_group = readout.reshape(len(self._penalties), -1, readout.shape[1])
            cost += np.sum((by_group @ self._penalties) * by_group)
        return _Fit(readout, noise, track, cost)


def _better(fit: _Fit, other: _Fit) -> _Fit:
    return other if other.cost < fit.cost else fit
