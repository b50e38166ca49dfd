"""The Jacobian penalty: the output's sensitivity to the present input. It is LMNT with K = 1."""

from collections.abc import Hashable

from core.arrays import Floats
from core.models.base import Cost, Part, Recording
from core.parameters import Parameter
from core.training.penalty import Penalty


class Jacobian(Penalty):
    parameters = (
        Parameter(
            "jacobian", 0, "β_J, the penalty on the output's derivative by the input.", beta=True
        ),
    )

    @property
    def key(self) -> Hashable:
        return "lmnt", 1, "all"

    def matrix(self, part: Part, training: Recording) -> Floats:
        return part.sensitivity(training, 1, "all")

    def flops(self, cost: Cost, train_steps: int) -> float:
        return cost.sensitivity_flops(1, train_steps)
