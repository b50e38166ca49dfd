"""Exact LMNT with its products in float32, for mixed precision. They are summed in float64."""

from collections.abc import Hashable

import numpy as np

from core.arrays import Floats
from core.features.paper import reservoir_of
from core.models.loops.whole_kernel import SingleWholeKernelLoop
from core.models.network import Network
from core.parameters import Values
from core.recording import Recording
from core.training.penalties.base import Penalty
from core.training.penalties.lmnt import Lmnt
from core.training.penalties.registry import active_penalties
from core.training.refining.parameters import asks_for_refining
from core.training.regression import PlainRegression, Regression
from core.training.sensitivity.reservoir import lmnt_matrix
from core.training.solvers.normal import NormalEquations
from core.transforms.adjustments.registry import wanted_adjustments

# The matrix is off by about 1e-8, and β scales that. Up to here it disturbs the readout no more
# than rounding the features does, which the guard of `core.scoring.precision` measures.
_LARGEST_BETA = 2e-6


class _SingleLmnt(Lmnt):
    @property
    def key(self) -> Hashable:
        return super().key, "float32"

    def matrix(self, regression: Regression, recording: Recording) -> Floats:
        assert isinstance(regression, PlainRegression)
        steps = self.settings[0]
        return lmnt_matrix(reservoir_of(regression.features), recording, steps, dtype=np.float32)


def single_penalties(network: Network, values: Values) -> list[Penalty]:
    """Give the point's penalties with LMNT's products in float32, or none if that cannot pay."""
    is_dear = values["lmnt_samples"] == "all" and values["lmnt_steps"] > 1
    if not (is_dear and 0 < values["lmnt"] <= _LARGEST_BETA and _is_plain(network, values)):
        return []
    return [
        _SingleLmnt(values) if isinstance(penalty, Lmnt) else penalty
        for penalty in active_penalties(values)
    ]


def _is_plain(network: Network, values: Values) -> bool:
    """Say whether it is the paper's kind of model, with the readout that the equations give."""
    return (
        SingleWholeKernelLoop.runs(network)
        and network.stands_alone
        and not network.arrangement.lags.are_used
        and reservoir_of(network.features[0]).window == 1
        and values["solver"] == NormalEquations.name
        and not asks_for_refining(values)
        and not wanted_adjustments(values)
    )
