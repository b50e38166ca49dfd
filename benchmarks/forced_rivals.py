"""ReservoirPy and SysIdentPy on one driven channel, each searching for so many core-seconds.

Both train on at most 20,000 rows while they search, and are validated by a free run over the last
15%. The best settings are then fitted to all rows, which is not counted in the time.
"""

import contextlib
import itertools
import math
import time
import warnings

import numpy as np
from reservoirpy.nodes import Reservoir, Ridge
from sysidentpy.basis_function import Polynomial
from sysidentpy.model_structure_selection import FROLS
from sysidentpy.parameter_estimation import LeastSquares

from benchmarks.their_search import best_settings

KNOWN, MOST_ROWS, MOST_VALIDATED = 50, 20_000, 3000
SPACE = {
    "sr": ["loguniform", 0.1, 1.3],
    "lr": ["loguniform", 0.02, 1],
    "input_scaling": ["loguniform", 0.02, 2],
    "bias": ["uniform", 0.1, 1.5],
    "feedback": ["choice", 0, 1],
}
MOST_CANDIDATE_BYTES = 5e8  # SysIdentPy holds several copies of its table of candidate terms
RIDGES = 1e-9, 1e-6, 1e-3, 1e-1  # tried within each trial, as ours are


def split(rows):
    cut = len(rows) - min(int(0.15 * len(rows)), MOST_VALIDATED)
    return rows[:cut][-MOST_ROWS:], rows[cut - KNOWN :]


def error(run, rows):
    with np.errstate(all="ignore"):
        found = np.sqrt(np.mean((run(rows[:KNOWN], rows[KNOWN:, :1]) - rows[KNOWN:, 1:]) ** 2))
    return found if np.isfinite(found) else 1e9


def reservoirs(rows, ridges, nodes, bias, feedback, **settings):
    """Give a run for each ridge. The reservoir reads the forcing, and perhaps the last output."""
    biases = np.random.default_rng(0).uniform(-bias, bias, nodes)
    reservoir = Reservoir(nodes, bias=biases, input_connectivity=1.0, seed=0, **settings)

    def driven(known):
        inputs = np.c_[known[1:, 0], feedback * known[:-1, 1]]
        reservoir.state = {"out": np.zeros(nodes)}
        return np.c_[reservoir.run(inputs), inputs]

    reservoir.initialize(rows[:1])
    states = driven(rows)
    for ridge in ridges:
        readout = Ridge(ridge=ridge).fit(states, rows[1:, 1:], warmup=KNOWN)

        def run(past, forcing, readout=readout):
            if not feedback:
                known = np.r_[past, np.c_[forcing, 0 * forcing]]
                return readout.run(driven(known))[len(past) - 1 :]
            driven(past)
            outputs = [past[-1, 1:]]
            for value in forcing:
                inputs = np.r_[value, outputs[-1]]
                outputs.append(np.clip(readout.step(np.r_[reservoir.step(inputs), inputs]), -9, 9))
            return np.array(outputs[1:])

        yield run


def reservoirpy(problem, seconds):
    mean, scale = problem.train.mean(axis=0), problem.train.std(axis=0)
    rows = (problem.train - mean) / scale
    nodes = int(np.clip(len(rows) / 7, 150, 500))
    train, validation = split(rows)

    def errors_at(**settings):
        return [error(run, validation) for run in reservoirs(train, RIDGES, nodes, **settings)]

    ridge, settings = best_settings(errors_at, RIDGES, SPACE, seconds)
    run = next(reservoirs(rows, [ridge], nodes, **settings))
    return lambda past, u: run((past - mean) / scale, (u - mean[0]) / scale[0]) * scale[1] + mean[1]


def narx(rows, degree, lags, terms):
    """SysIdentPy's lags begin at 1, so its input is moved a row to let it act on the same step."""
    model = FROLS(
        ylag=lags,
        xlag=lags,
        order_selection=False,
        n_terms=terms,
        basis_function=Polynomial(degree=degree),
        estimator=LeastSquares(),
    )
    model.fit(X=rows[1:, :1], y=rows[:-1, 1:])

    def run(past, forcing):
        inputs = np.r_[past[len(past) - lags + 1 :, :1], forcing, forcing[-1:]]
        return model.predict(X=inputs, y=past[-lags:, 1:])[lags:]

    return run


def sysidentpy(problem, seconds):
    """Try polynomial NARX models that FROLS selects, the cheapest first."""
    train, validation = split(problem.train)
    designs = itertools.product((1, 2, 3), (2, 3, 4, 6, 10, 14, 20), (5, 10, 20, 40))
    deadline, tried = time.perf_counter() + seconds, []
    with warnings.catch_warnings(action="ignore"):
        for degree, lags, terms in sorted(designs, key=lambda d: (2 * d[1]) ** d[0] * d[2]):
            if time.perf_counter() > deadline:
                break
            if 8 * len(train) * math.comb(2 * lags + degree, degree) > MOST_CANDIDATE_BYTES:
                continue
            with contextlib.suppress(ValueError, IndexError):  # more terms than there are
                run = narx(train, degree, lags, terms)
                tried.append((error(run, validation), degree, lags, terms))
        return narx(problem.train, *min(tried)[1:])


RIVALS = {"ReservoirPy": reservoirpy, "SysIdentPy": sysidentpy}
