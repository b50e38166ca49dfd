"""The two products of the training data that the normal equations need."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from core import symmetric
from core.arrays import Floats
from core.models.base import Part, Recording
from core.parameters import Parameter

NOISE = Parameter(
    "noise", 0, "β_N, the variance of the noise added to standardized training inputs.", beta=True
)


class Moments(NamedTuple):
    gram: Floats  # S Sᵀ/T, packed
    cross: Floats  # V Sᵀ/T, (M, features)


def moments(
    part: Part,
    training: Recording,
    noise: float = 0.0,
    rng: np.random.Generator | None = None,
) -> Moments:
    """Streamed over the series. `noise` is β_N, the variance added to inputs, never to targets."""

    def inputs_of(clean: Floats) -> Floats:
        if not noise:
            return clean
        if rng is None:
            raise ValueError("noise training needs a random generator")
        return clean + np.sqrt(noise) * rng.standard_normal(clean.shape)

    outputs, size = part.readout_shape
    gram, cross, count = np.zeros((size, size), order="F"), np.zeros((outputs, size)), 0
    for block, targets in part.samples(training, inputs_of):
        gram = blas.dsyrk(1.0, block.T, beta=1.0, c=gram, lower=1, overwrite_c=1)
        cross += targets.T @ block
        count += len(block)
    gram /= count
    return Moments(symmetric.pack(gram), cross / count)
