"""Linearized multi-noise training (LMNT): what noise on the last K inputs does to first order."""

from core.arrays import Floats
from core.parameters import Domain, Parameter
from core.recording import Recording
from core.training.cost import Cost
from core.training.penalties.base import Penalty
from core.training.regression import Regression


class Lmnt(Penalty):
    parameters = (
        Parameter(
            "lmnt",
            0,
            "β_L of linearized multi-noise training: the variance of the noise that it stands for.",
            beta=True,
        ),
        Parameter(
            "lmnt_steps",
            4,
            "K, the past inputs that LMNT perturbs; at most `sync_steps`.",
            Domain(1, integer=True),
        ),
        Parameter(
            "lmnt_samples",
            "all",
            'How many evenly spread training samples LMNT takes, "all", or "mean" for the mean '
            "input. 100 is several times faster to prepare.",
            Domain(1, integer=True, words=("all", "mean")),
        ),
    )

    def matrix(self, regression: Regression, recording: Recording) -> Floats:
        return regression.sensitivity(recording, *self.settings)

    def flops(self, cost: Cost, train_steps: int) -> float:
        steps, samples = self.settings
        return cost.sensitivity_flops(steps, {"all": train_steps, "mean": 1}.get(samples, samples))
