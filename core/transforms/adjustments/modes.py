"""A field as the amplitudes of its leading modes, which are its principal components."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg

from core.arrays import Floats, Named, checked, column_blocks
from core.parameters import Domain, Parameter, Values
from core.recording import Recording
from core.space import Space
from core.transforms.adjustments.base import Adjustment, Split
from core.transforms.scaling import Scaling

_MOST_ROWS = 2000  # evenly spread, from which the modes of a wider field are found
_NEGLIGIBLE = 1e-13  # of the first mode's variance
_RECENT_ROWS = 8  # of a history, which show how long the part outside the modes lasts


@dataclass(frozen=True, eq=False)
class Modes(Adjustment):
    """What the modes miss of a history's last row fades as fast as it did in the rows before."""

    basis: Floats  # (modes, M), orthonormal; a row is zero if the data had no more modes

    kind = "modes"
    keeps_proportions = True
    parameter = Parameter(
        "modes",
        0,
        "The model works on so many leading modes of the standardized channels; 0 for the "
        "channels themselves.",
        Domain(0, _MOST_ROWS, integer=True),
    )

    @classmethod
    def remainder_space(cls, space: Space, values: Values) -> Space:
        return Space.of((values["modes"],))._replace(forcing=space.forcing)

    @classmethod
    def problems(cls, space: Space, values: Values) -> list[str]:
        if values["tile"]:
            return ["modes: they have no place in space, so they cannot have tiles; set one to 0"]
        if values["modes"] > space.dimension:
            return [f"modes: the data has {space.dimension} channel(s); choose at most that many"]
        return []

    @classmethod
    def fit(cls, recording: Recording, scaling: Scaling, values: Values) -> Self:
        series = recording.series
        return cls(leading_modes(series, values["modes"], lambda rows, channels: rows))

    def split(self, series: Floats, forcing: Floats | None = None) -> Split:
        amplitudes = series @ self.basis.T
        missed = series[:, -_RECENT_ROWS:] - amplitudes[:, -_RECENT_ROWS:] @ self.basis
        products = np.einsum("rtm,rtm->r", missed[:, 1:], missed[:, :-1])
        squares = np.einsum("rtm,rtm->r", missed[:, :-1], missed[:, :-1])
        lasting = np.clip(products / (squares + 1e-300), 0, 1)
        return Split(amplitudes, np.column_stack([lasting, missed[:, -1]]))

    def restore(
        self, remainder: Floats, kept: Floats, forcing: Floats | None = None
    ) -> tuple[Floats, Floats]:
        lasting = kept[:, :1]
        left = lasting ** np.arange(1, len(remainder) + 1)[:, None, None] * kept[:, 1:]
        after = np.column_stack([lasting, left[-1]])
        left += (remainder.reshape(-1, len(self.basis)) @ self.basis).reshape(left.shape)
        return left, after

    def rejoined(self, series: Floats, remainder: Floats, forcing: Floats | None = None) -> Floats:
        return remainder @ self.basis

    def arrays(self) -> dict[str, np.ndarray]:
        return {"basis": self.basis}

    @classmethod
    def from_arrays(cls, arrays: Named, dimension: int) -> Self:
        return cls(checked(arrays, "basis", max(len(arrays["basis"]), 1), dimension))

    def __str__(self) -> str:
        return f"{len(self.basis)} mode(s)"


def leading_modes(
    series: Floats, count: int, standardized: Callable[[Floats, slice], Floats]
) -> Floats:
    """Find so many modes of `series`, (rows, M), as the rows of a basis.

    It is read a block of channels at a time, and `standardized` is given each with its channels.
    No array has the square of the channels as its size, unless there are more rows than those.
    """
    channels = series.shape[1]
    basis = np.zeros((count, channels))
    if channels <= min(len(series), _MOST_ROWS):
        rows = standardized(series, slice(None))
        vectors, _ = _leading_eigenvectors(rows.T @ rows, count)
        basis[: len(vectors)] = vectors
        return basis
    some = series[:: -(-len(series) // _MOST_ROWS)]
    products = np.zeros((len(some), len(some)))
    for block in column_blocks(some):
        rows = standardized(some[:, block], block)
        products += rows @ rows.T
    vectors, variances = _leading_eigenvectors(products, count)
    vectors /= np.sqrt(variances)[:, None]
    for block in column_blocks(some):
        basis[: len(vectors), block] = vectors @ standardized(some[:, block], block)
    return basis


def _leading_eigenvectors(products: Floats, count: int) -> tuple[Floats, Floats]:
    """Give at most so many as rows, each with its largest entry positive, and their eigenvalues."""
    size = len(products)
    values, vectors = linalg.eigh(products, subset_by_index=(max(size - count, 0), size - 1))
    is_real = values > max(_NEGLIGIBLE * values[-1], 0)
    rows = vectors.T[is_real][::-1]
    signs = np.sign(rows[np.arange(len(rows)), np.abs(rows).argmax(axis=1)])
    return signs[:, None] * rows, values[is_real][::-1]
