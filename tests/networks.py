"""Short ways to the parts of a model, for the tests of `core` and for the benchmarks."""

import numpy as np

from core.features.paper import paper_features
from core.features.reservoir import Reservoir
from core.models.arrangement.base import Arrangement
from core.models.arrangement.lags import Lags
from core.models.arrangement.sites import Whole
from core.models.closed_loop import closed_loop
from core.models.network import Network
from core.parameters import defaults
from core.training.parameters import DESIGN, REGULARIZATION
from core.training.solvers.normal import NormalEquations
from core.training.train import regressions

DEFAULTS = defaults([*DESIGN, *REGULARIZATION])

solve_readout = NormalEquations().readout


def random_reservoir(rng, space, **values):
    return Reservoir.draw(rng, space, DEFAULTS | values)


def paper_network(reservoir):
    arrangement = Arrangement(Whole(reservoir.dimension), Lags())
    return Network(arrangement, (paper_features(reservoir),))


def paper_loop(reservoir, readout):
    return closed_loop(paper_network(reservoir), readout)


def paper_regression(reservoir):
    return regressions(paper_network(reservoir))[0]


def feature_count(reservoir):
    return paper_features(reservoir).size


def moments(regression, recording):
    """The packed Gram matrix, and the product of the targets with the features."""
    samples = regression.samples(recording, np.asarray)
    return NormalEquations().sums(samples, regression.readout_shape)
