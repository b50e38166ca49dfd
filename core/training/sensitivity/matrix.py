"""The LMNT matrix, R_L = mean over j of Σ_{l<K} ∇u(j, j − l) ∇u(j, j − l)ᵀ, and its K = 1 case."""

import numpy as np

from core import symmetric
from core.arrays import Floats
from core.features.paper import has_paper_blocks, reservoir_of
from core.features.stack import Features
from core.recording import Recording
from core.training.sensitivity.general import general_sensitivity
from core.training.sensitivity.reservoir import lmnt_matrix
from core.training.sensitivity.sampling import Samples


def sensitivity_matrix(
    features: Features, recording: Recording, steps: int, samples: Samples
) -> Floats:
    """Give R_L for K = `steps`, packed: over all samples, evenly spaced ones, or the mean input."""
    if features.forcing == features.dimension:  # nothing is fed back
        return symmetric.pack(np.zeros((features.size, features.size)))
    if has_paper_blocks(features):
        return lmnt_matrix(reservoir_of(features), recording, steps, samples, features.forcing)
    return general_sensitivity(features, recording, steps, samples)
