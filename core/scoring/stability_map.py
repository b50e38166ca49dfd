"""A chance of stability at every point of a grid, from a few runs at some of them.

The chance is Φ(f), where f is a Gaussian process. A smooth f of large amplitude makes wide regions
certain, with sharp edges between them, as stability has. Its posterior is found by expectation
propagation (Rasmussen and Williams 2006, section 3.6), which unlike Laplace's method stays right
where all runs agree.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr, ndtr

from core.arrays import Floats, Ints

_AMPLITUDE = 6.0  # of f
_OWN = 0.15  # the s.d. of what a point shares with no neighbour
_PRECISION = 0.5  # of f, that one member gives on the edge
_SWEEPS, _DAMPING = 8, 0.7
_NODES = np.linspace(-5, 5, 161)  # in s.d.: a likelihood's edge is too sharp for Gauss-Hermite
_FEW_NODES, _FEW_WEIGHTS = np.polynomial.hermite_e.hermegauss(20)
_BLOCK = 2000  # points


class Belief(NamedTuple):
    """In f, at some points."""

    mean: Floats
    variance: Floats

    @property
    def chance(self) -> Floats:
        return ndtr(self.mean / np.sqrt(1 + self.variance))

    def ends(self, deviations: float) -> Floats:
        return ndtr(self.mean + np.outer([-deviations, deviations], np.sqrt(self.variance)))

    @property
    def doubt(self) -> Floats:
        """The chance's variance."""
        chances = ndtr(self.mean[:, None] + np.sqrt(self.variance)[:, None] * _FEW_NODES)
        weights = _FEW_WEIGHTS / _FEW_WEIGHTS.sum()
        return chances**2 @ weights - (chances @ weights) ** 2


@dataclass
class StabilityMap:
    places: Floats  # (points, axes), in units of the distance over which f changes

    def __post_init__(self) -> None:
        self.members, self._stable = np.zeros((2, len(self.places)))
        # What each point's runs say of f, as a Gaussian's precision, and that times its mean.
        self._sites = np.zeros((2, len(self.places)))
        self._seen: Ints = np.zeros(0, int)
        self._factor, self._weights = np.zeros((0, 0)), np.zeros(0)

    def learn(self, points: Ints, shares: Floats) -> None:
        """Each share is one member's stable runs. They are much alike, so they count as one."""
        np.add.at(self.members, points, 1)
        np.add.at(self._stable, points, shares)
        self._seen = seen = np.flatnonzero(self.members)
        prior = self._covariance(seen, seen)
        stable, unstable = self._stable[seen, None], (self.members - self._stable)[seen, None]
        for _ in range(_SWEEPS):
            self._factorize(prior)
            (mean, variance), sites = self._belief(prior)[0], self._sites[:, seen]
            others = np.maximum(1 / variance - sites[0], 1e-6)  # their precision, without this one
            centre = (mean / variance - sites[1]) / others
            f = centre[:, None] + _NODES / np.sqrt(others)[:, None]
            logs = stable * log_ndtr(f) + unstable * log_ndtr(-f) - _NODES**2 / 2
            weights = np.exp(logs - logs.max(axis=1, keepdims=True))
            mean = np.average(f, axis=1, weights=weights)
            variance = np.average((f - mean[:, None]) ** 2, axis=1, weights=weights)
            precision = np.clip(1 / (variance + 1e-12) - others, 1e-8, self.members[seen])
            new = precision, mean * (precision + others) - centre * others
            self._sites[:, seen] += _DAMPING * (np.array(new) - sites)
        self._factorize(prior)

    def belief(self) -> Belief:
        blocks = np.array_split(np.arange(len(self.places)), 1 + len(self.places) // _BLOCK)
        found = [self._belief(self._covariance(self._seen, block))[0] for block in blocks]
        return Belief(*map(np.concatenate, zip(*found, strict=True)))

    def choose(self, among: Ints, count: int, most: int) -> Ints:
        """Where `count` more members would teach most. No point gets more than `most` in all.

        Each choice counts as made for the next, so that they spread out along the edge.
        """
        (mean, variance), explained = self._belief(self._covariance(self._seen, among))
        room, chosen = most - self.members[among], list[int]()
        foreseen = np.zeros((count, len(among)))
        while len(chosen) < count and room.any():
            gains = Belief(mean, variance).doubt * variance / (variance + 1 / _PRECISION)
            # Rounded, so that the last digits of a sum never decide.
            best = int(np.where(room > 0, gains.astype(np.float32), -1).argmax())
            shared = self._covariance(among[[best]], among)[0] - explained[:, best] @ explained
            shared -= foreseen[:, best] @ foreseen
            foreseen[len(chosen)] = shared / np.sqrt(variance[best] + 1 / _PRECISION)
            variance = np.maximum(variance - foreseen[len(chosen)] ** 2, 1e-9)
            room[best] -= 1
            chosen.append(best)
        return among[chosen]

    def _covariance(self, rows: Ints, columns: Ints) -> Floats:
        """Matérn's, with ν = 3/2."""
        distances = np.sqrt(3) * cdist(self.places[rows], self.places[columns])
        smooth = _AMPLITUDE**2 * (1 + distances) * np.exp(-distances)
        return smooth + _OWN**2 * (rows[:, None] == columns)

    def _factorize(self, prior: Floats) -> None:
        precision, pull = self._sites[:, self._seen]
        roots = np.sqrt(precision)
        self._factor = cholesky(np.eye(len(prior)) + roots[:, None] * prior * roots, lower=True)
        inner = solve_triangular(self._factor, roots * (prior @ pull), lower=True)
        self._weights = pull - roots * solve_triangular(self._factor, inner, lower=True, trans=1)

    def _belief(self, cross: Floats) -> tuple[Belief, Floats]:
        """From some points' covariances with those seen. Also the part that the runs explain."""
        scaled = np.sqrt(self._sites[0, self._seen])[:, None] * cross
        explained = solve_triangular(self._factor, scaled, lower=True) if len(cross) else cross
        variance = _AMPLITUDE**2 + _OWN**2 - np.einsum("ij,ij->j", explained, explained)
        return Belief(self._weights @ cross, np.maximum(variance, 1e-9)), explained
