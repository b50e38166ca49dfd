"""The response to forcing: a weighted sum of the forcing's last rows, which may bend.

It is a regression whose errors have seasons, a trend and a memory. A plain fit would credit those
to any forcing that looks like them, so they are first taken out of both sides.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg

from core.arrays import Floats, Named, checked
from core.parameters import Domain, Parameter, Values
from core.recording import Recording
from core.space import Space
from core.transforms.adjustments.base import Adjustment, Split
from core.transforms.adjustments.season import LongSeason, Season, without_pattern
from core.transforms.scaling import Scaling

_KNOTS = (0.2, 0.5, 0.8)  # the quantiles of a column, at which its response may bend
_MOST_ROWS = 20_000  # the latest of a trajectory, that are fitted
_MOST_ORDER = 8  # of the errors' autoregression
_ROWS_AN_ORDER = 20
_ROUNDS = 3  # of fitting the errors' autoregression, and then the weights
_PRIOR_ROUNDS = 25
_COST = 1.0  # what a group of weights must explain to be kept, in the errors' variances
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Response(Adjustment):
    """What is kept is the forcing's last rows. Without any forcing, the response is zero."""

    rows: int  # of the forcing, that act on one row of the channels
    scaling: Scaling  # of the forcing
    knots: Floats  # (knots, F), standardized
    weights: Floats  # (features, M)
    mean: Floats  # (M,): of the weighted sum on the training rows, which is left in them

    kind = "response"
    reads_forcing = True
    parameter = Parameter(
        "response",
        0,
        "Takes out the response to so many of the forcing's last rows, found by a regression; "
        "0 for none.",
        Domain(0, 10_000, integer=True),
    )

    @classmethod
    def problems(cls, space: Space, values: Values) -> list[str]:
        return [] if space.forcing else ["response: it needs forcing; name those columns"]

    @classmethod
    def fit(cls, recording: Recording, scaling: Scaling, values: Values) -> Self:
        assert recording.forcing is not None
        own = Scaling.fit(recording.forcing)
        knots = np.quantile(own.forward(recording.forcing), _KNOTS, axis=0)
        unfitted = cls(values["response"], own, knots, np.empty(0), np.empty(0))
        features = [
            unfitted._features(unfitted._padded(rows[None], min(len(rows), _MOST_ROWS)))[0]
            for rows in recording.forcings
        ]
        pairs = zip(features, recording.trajectories, strict=True)
        tables = [np.hstack([inputs, rows[-len(inputs) :]]) for inputs, rows in pairs]
        for kind in Season, LongSeason:
            if kind.is_wanted(values):
                tables = [without_pattern(table, values[kind.parameter.name]) for table in tables]
        weights = _regression(tables, unfitted._groups)
        return replace(unfitted, weights=weights, mean=np.vstack(features).mean(axis=0) @ weights)

    def split(self, series: Floats, forcing: Floats | None = None) -> Split:
        if forcing is None:
            return Split(series.copy(), np.zeros((len(series), self._kept_size)))
        padded = self._padded(forcing, series.shape[1])
        return Split(series - self._response(padded), self._kept(padded))

    def restore(
        self, remainder: Floats, kept: Floats, forcing: Floats | None = None
    ) -> tuple[Floats, Floats]:
        if forcing is None:
            return remainder, kept
        past = kept.reshape(len(kept), self.rows - 1, self.scaling.dimension)
        padded = np.concatenate([past, self.scaling.forward(forcing)], axis=1)
        return remainder + self._response(padded).transpose(1, 0, 2), self._kept(padded)

    def _padded(self, forcing: Floats, rows: int) -> Floats:
        """Standardize what acts on the last `rows`. The first row stands for any before it."""
        known = forcing.shape[1]
        places = np.maximum(np.arange(known - rows - self.rows + 1, known), 0)
        return self.scaling.forward(forcing[:, places])

    def _kept(self, padded: Floats) -> Floats:
        return padded[:, padded.shape[1] - self.rows + 1 :].reshape(len(padded), self._kept_size)

    @property
    def _kept_size(self) -> int:
        return (self.rows - 1) * self.scaling.dimension

    def _response(self, padded: Floats) -> Floats:
        return self._features(padded) @ self.weights - self.mean

    def _features(self, padded: Floats) -> Floats:
        """Average each column, and its distance from each knot, over each span of lags."""
        inputs = np.concatenate([padded, *(np.abs(padded - knot) for knot in self.knots)], axis=2)
        sums = np.cumsum(np.concatenate([0 * inputs[:, :1], inputs], axis=1), axis=1)
        end = sums.shape[1]
        means = [
            (sums[:, self.rows - near : end - near] - sums[:, self.rows - far : end - far])
            / (far - near)
            for near, far in _spans(self.rows)
        ]
        return np.concatenate(means, axis=2)

    @property
    def _groups(self) -> np.ndarray:
        """Number the features alike if they differ only in their knot, or in a lag above 0."""
        spans = len(_spans(self.rows))
        columns = self.scaling.dimension
        span, bend, column = np.indices((spans, 1 + len(self.knots), columns)).reshape(3, -1)
        return np.unique(4 * column + 2 * (span > 0) + (bend > 0), return_inverse=True)[1]

    def arrays(self) -> dict[str, np.ndarray]:
        units = {f"forcing_{key}": values for key, values in self.scaling.arrays().items()}
        own = {"knots": self.knots, "weights": self.weights, "mean": self.mean}
        return {"rows": np.array(self.rows)} | units | own

    @classmethod
    def from_arrays(cls, arrays: Named, dimension: int) -> Self:
        rows = int(checked(arrays, "rows"))
        if not 1 <= rows <= cls.parameter.domain.high:
            raise ValueError("a response's `rows` is out of range")
        scaling = Scaling.from_arrays({key: arrays[f"forcing_{key}"] for key in ("mean", "scale")})
        knots = checked(arrays, "knots", len(arrays["knots"]), scaling.dimension)
        features = len(_spans(rows)) * (1 + len(knots)) * scaling.dimension
        weights = checked(arrays, "weights", features, dimension)
        return cls(rows, scaling, knots, weights, checked(arrays, "mean", dimension))

    def __str__(self) -> str:
        return "less a response to the forcing"


def _spans(rows: int) -> list[tuple[int, int]]:
    """Cut the lags below `rows` into spans that double: 0, 1, 2 to 3, 4 to 7, and so on."""
    nearest = [0, *(2**power for power in range((rows - 1).bit_length()))]
    return list(zip(nearest, [*nearest[1:], rows], strict=True))


def _regression(tables: list[Floats], groups: np.ndarray) -> Floats:
    """Fit each table's last columns to its first ones, with errors that follow an autoregression.

    The two are fitted in turn (Cochrane and Orcutt, 1949). A trend is such an error too.
    """
    count = len(groups)
    order = min(_MOST_ORDER, 1 + max(map(len, tables)) // _ROWS_AN_ORDER, max(map(len, tables)) - 1)
    windows = [sliding_window_view(one, order + 1, axis=0) for one in tables if len(one) > order]
    weights = np.zeros((count, tables[0].shape[1] - count))
    for _ in range(_ROUNDS):
        errors = np.concatenate([one[:, count:] - weights.T @ one[:, :count] for one in windows])
        errors = (errors - errors.mean(axis=0)).reshape(-1, order + 1)
        memory = np.linalg.lstsq(errors[:, :-1], errors[:, -1], rcond=1e-6)[0]
        whitened = np.concatenate([one @ np.r_[-memory, 1] for one in windows])
        whitened -= whitened.mean(axis=0)
        weights = _relevant_weights(whitened[:, :count], whitened[:, count:], groups)
    return weights


def _relevant_weights(features: Floats, targets: Floats, groups: np.ndarray) -> Floats:
    """Solve a ridge regression in which each group of features gets the ridge that it deserves.

    The ridges maximize the evidence (MacKay, 1992), so a column that explains nothing drops out.
    """
    gram = features.T @ features
    products = features.T @ targets
    ridges = np.full(len(gram), np.trace(gram) / len(gram) * 1e-2 + _TINY)
    least, most = ridges[0] * 1e-8, ridges[0] * 1e10
    for _ in range(_PRIOR_ROUNDS):
        inverse = linalg.cho_solve(linalg.cho_factor(gram + np.diag(ridges)), np.eye(len(gram)))
        weights = inverse @ products
        freedoms = np.maximum(1 - ridges * np.diag(inverse), 0)
        missed = np.sum((targets - features @ weights) ** 2, axis=0)
        variances = missed / max(len(targets) - freedoms.sum(), 1) + _TINY**2
        sizes = np.bincount(groups, np.mean(weights**2 / variances, axis=1))
        by_group = (1 + _COST) * np.bincount(groups, freedoms) / (sizes + _TINY**2)
        ridges = np.clip(by_group[groups], least, most)
    return weights
