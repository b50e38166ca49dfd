"""The Jacobian penalty: the output's sensitivity to the present input. It is LMNT with K = 1."""

from collections.abc import Hashable

from core.arrays import Floats
from core.parameters import Parameter
from core.recording import Recording
from core.training.cost import Cost
from core.training.penalties.base import Penalty
from core.training.regression import Regression


class Jacobian(Penalty):
    parameters = (
        Parameter(
            "jacobian", 0, "β_J, the penalty on the output's derivative by the input.", beta=True
        ),
    )

    @property
    def key(self) -> Hashable:
        return "lmnt", 1, "all"

    def matrix(self, regression: Regression, recording: Recording) -> Floats:
        return regression.sensitivity(recording, 1, "all")

    def flops(self, cost: Cost, train_steps: int) -> float:
        return cost.sensitivity_flops(1, train_steps)
