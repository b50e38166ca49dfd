"""What training asks of a solver."""

from collections.abc import Iterable, Sequence
from typing import Protocol

from core.arrays import Floats
from core.parameters import Parameter

Sums = tuple[Floats, ...]

TIKHONOV = Parameter("tikhonov", 0, "β_T, the penalty on the readout's squared weights.", beta=True)


class Solver(Protocol):
    """It finds the W that minimizes mean ‖W s − v‖² + β_T ‖W‖² + Σ β_i Tr(W R_i Wᵀ).

    The first two methods do the work that does not depend on any β, and their results are cached.
    """

    name: str

    def sums(self, blocks: Iterable[tuple[Floats, Floats]], shape: tuple[int, int]) -> Sums:
        """Add up blocks of features and targets, for a readout of this shape, in fixed memory."""

    def prepared(self, penalty: Floats) -> Floats:
        """Turn a packed matrix R_i into the form that `readout` takes."""

    def readout(
        self, sums: Sums, tikhonov: float, penalties: Sequence[tuple[float, Floats]]
    ) -> Floats | None:
        """Give W for β_T and pairs of (β_i, prepared R_i), or None if the system is singular."""
