"""A toy penalty: a ridge that grows along the features."""

import numpy as np

from core import symmetric
from core.parameters import Parameter
from core.training.penalties.base import Penalty


class Tapered(Penalty):
    parameters = (
        Parameter("tapered", 0, "Its β.", beta=True),
        Parameter("taper_power", 1, "How fast it grows."),
    )

    def matrix(self, regression, recording):
        (power,) = self.settings
        return symmetric.pack(np.diag(np.linspace(0.1, 1, regression.readout_shape[1]) ** power))
