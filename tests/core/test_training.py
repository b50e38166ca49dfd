import numpy as np
import pytest

from core import symmetric
from core.features.links import largest_eigenvalue_modulus
from core.space import Space
from core.training.sensitivity.reservoir import lmnt_matrix
from core.training.sets import training_set
from core.training.train import solve_readouts
from tests import reference
from tests.networks import (
    DEFAULTS,
    moments,
    paper_network,
    paper_regression,
    random_reservoir,
    solve_readout,
)


@pytest.fixture
def problem():
    rng = np.random.default_rng(0)
    reservoir = random_reservoir(rng, Space.of((3,)), nodes=21, input_scale=1.0, leak_rate=0.7)
    return reservoir, training_set(rng.normal(5, 3, (2521, 3)), 20)


@pytest.mark.parametrize("noise", [0.0, 0.04])
def test_streamed_moments_equal_the_whole_product_with_clean_targets(problem, noise):
    reservoir, training = problem
    clean = training.series[:-1]
    inputs = clean + np.sqrt(noise) * np.random.default_rng(1).standard_normal(clean.shape)
    gram, cross = reference.moments(reservoir, inputs, training.series[1:], 20)
    found = {}

    def keep(key, make):
        return found.setdefault(key[0], make())

    values = DEFAULTS | {"noise": noise, "tikhonov": 1.0}
    solve_readouts(
        paper_network(reservoir), training, values, lambda _: np.random.default_rng(1), keep
    )
    np.testing.assert_allclose(symmetric.unpack(found["sums"][0]), gram, atol=1e-13)
    np.testing.assert_allclose(found["sums"][1], cross, atol=1e-13)


def test_the_readout_solves_the_normal_equations_with_every_penalty_at_once(problem):
    gram, cross = data = moments(paper_regression(problem[0]), problem[1])
    penalties = [(1e-2, lmnt_matrix(*problem, 1)), (1e-3, lmnt_matrix(*problem))]
    readout = solve_readout(data, 1e-4, penalties)
    total = symmetric.unpack(gram) + 1e-4 * np.eye(46)
    total += sum(beta * symmetric.unpack(matrix) for beta, matrix in penalties)
    np.testing.assert_allclose(readout @ total, cross, atol=1e-13)


def test_lu_takes_over_where_cholesky_fails():
    indefinite = np.array([[1.0, 2.0], [2.0, 1.0]])
    readout = solve_readout((symmetric.pack(indefinite), np.array([[3.0, 0.0]])))
    np.testing.assert_allclose(readout, [[-1, 2]])


def test_a_singular_system_has_no_readout():
    assert solve_readout((symmetric.pack(np.ones((2, 2))), np.ones((1, 2)))) is None


def test_a_training_set_is_standardized_and_knows_its_mean_step(problem):
    series = problem[1].series
    np.testing.assert_allclose([series.mean(axis=0), series.std(axis=0) - 1], 0, atol=1e-13)
    steps = np.sqrt(((series[21:] - series[20:-1]) ** 2).sum(axis=1))
    assert problem[1].mean_step == pytest.approx(steps.mean())


@pytest.mark.parametrize("nodes", [5, 120, 1200])
def test_a_reservoir_has_its_degree_radius_and_even_input_wiring(nodes):
    reservoir = random_reservoir(np.random.default_rng(nodes), Space.of((4,)), nodes=nodes)
    assert reservoir.adjacency.nnz == 3 * nodes
    assert np.abs(np.linalg.eigvals(reservoir.adjacency.toarray())).max() == pytest.approx(0.6)
    assert np.ptp(np.bincount(reservoir.input_index[:, 0])) <= 1


def test_a_reservoir_without_edges_has_radius_zero():
    reservoir = random_reservoir(np.random.default_rng(0), Space.of((2,)), nodes=6, degree=0)
    assert largest_eigenvalue_modulus(reservoir.adjacency) == 0
