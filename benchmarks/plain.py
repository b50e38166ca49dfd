"""The speed baseline: what a careful user would write in NumPy and SciPy, with no compiled code.

Unlike `tests.reference`, it does no needless work. Matrices stay sparse, nothing is copied that
can be written in place, a forecast ends when it strays, and map errors go in blocks that fit the
cache.
"""

import numpy as np
from scipy import linalg, sparse

from tests import reference

_BLOCK = 128  # steps


def readout(gram, cross, penalty, beta, tikhonov):
    total = gram + beta * penalty
    total.flat[:: len(total) + 1] += tikhonov
    factor = linalg.cho_factor(total.T, overwrite_a=True, check_finite=False)
    return linalg.cho_solve(factor, cross.T, check_finite=False).T


class Loop:
    """Runs side by side, as the columns of their features [1, u, r, r²]."""

    def __init__(self, reservoir, readout, start):
        bias = sparse.csr_array(reservoir.bias[:, None])
        self._drive = sparse.hstack([bias, reservoir.input_matrix, reservoir.adjacency], "csr")
        self._readout, self._leak = np.ascontiguousarray(readout), reservoir.leak_rate
        self._first, self._squares = 1 + reservoir.dimension, self._drive.shape[1]
        self.features = np.ascontiguousarray(reference.features(start.inputs, start.states).T)

    def step(self):
        """The next outputs, (M, runs)."""
        s, first, squares = self.features, self._first, self._squares
        s[1:first] = outputs = self._readout @ s
        states, argument = s[first:squares], self._drive @ s[:squares]
        if self._leak == 1:
            np.tanh(argument, out=states)
        else:
            states += self._leak * (np.tanh(argument, out=argument) - states)
        np.square(states, out=s[squares:])
        return outputs

    def advance(self, steps):
        out = np.empty((steps, self.features.shape[1], self._first - 1))
        for step in range(steps):
            out[step] = self.step().T
        return out


def valid_steps(loop, truth, training):
    running, valid = np.arange(len(truth)), np.full(len(truth), truth.shape[1])
    threshold = (0.2 * training.mean_distance) ** 2
    for step in range(truth.shape[1]):
        errors = loop.step().T - training.standardize(truth[running, step])
        within = np.einsum("rm,rm->r", errors, errors) <= threshold
        if not within.all():
            valid[running[~within]] = step
            running, loop.features = running[within], loop.features.compress(within, axis=1)
            if not len(running):
                break
    return valid


def mean_map_errors(loop, before, steps, true_step, training):
    total = 0.0
    for first in range(0, steps, _BLOCK):
        outputs = loop.advance(min(_BLOCK, steps - first))
        total += reference.map_errors(true_step, training, before, outputs).sum(axis=0)
        before = outputs[-1]
    return total / steps
