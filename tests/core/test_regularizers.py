import numpy as np
import pytest

from core import symmetric
from core.features.paper import paper_features
from core.space import Space
from core.training.penalties.jacobian import Jacobian
from core.training.sensitivity import reservoir as regularizers
from core.training.sensitivity.reservoir import lmnt_matrix
from core.training.sets import training_set
from tests import reference
from tests.networks import (
    paper_regression,
    random_reservoir,
)

SYNC = 12


def problem(dimension=3, nodes=23, leak_rate=1.0, train_steps=60, degree=3):
    rng = np.random.default_rng(nodes)
    reservoir = random_reservoir(
        rng,
        Space.of((dimension,)),
        nodes=nodes,
        leak_rate=leak_rate,
        input_scale=0.8,
        degree=degree,
    )
    training = training_set(rng.normal(size=(SYNC + train_steps + 1, dimension)), SYNC)
    inputs = training.series[:-1]
    return reservoir, training, inputs[SYNC:], reference.drive(reservoir, inputs)[SYNC:]


@pytest.fixture(params=[np.inf, 0], ids=["products", "graph"])
def each_way(request, monkeypatch):
    monkeypatch.setattr(regularizers, "_EDGE_COST", request.param)


@pytest.mark.usefixtures("each_way")
@pytest.mark.parametrize("leak_rate", [1.0, 0.3])
@pytest.mark.parametrize(
    ("dimension", "nodes", "steps", "train_steps", "degree"),
    [(3, 23, 4, 60, 3), (1, 9, 7, 2500, 2), (7, 4, 2, 33, 1), (5, 61, 6, 300, 0.5)],
)
def test_sparse_lmnt_equals_the_dense_sum(dimension, nodes, steps, train_steps, degree, leak_rate):
    reservoir, training, inputs, states = problem(dimension, nodes, leak_rate, train_steps, degree)
    expected = reference.lmnt(reservoir, inputs, states, steps, range(steps, train_steps))
    actual = symmetric.unpack(lmnt_matrix(reservoir, training, steps))
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-13 * expected.max())


@pytest.mark.usefixtures("each_way")
@pytest.mark.parametrize("samples", [1, 7, 900, 2396])
def test_sampled_lmnt_takes_the_papers_samples(samples):
    reservoir, training, inputs, states = problem(leak_rate=0.6, train_steps=2400)
    chosen = [4 + j * 2396 // samples for j in range(samples)]
    expected = reference.lmnt(reservoir, inputs, states, 4, chosen)
    actual = symmetric.unpack(lmnt_matrix(reservoir, training, 4, samples))
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-14)


@pytest.mark.usefixtures("each_way")
def test_mean_input_lmnt_linearizes_about_the_resting_state():
    reservoir, training, *_ = problem(leak_rate=0.5)
    silence = np.zeros((500, 3))
    expected = reference.lmnt(reservoir, silence, reference.drive(reservoir, silence), 4, [499])
    actual = symmetric.unpack(lmnt_matrix(reservoir, training, 4, "mean"))
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-14)


@pytest.mark.parametrize(("steps", "degree", "used"), [(4, 3, False), (6, 3, True), (4, 8, True)])
def test_the_graph_takes_over_once_an_input_reaches_most_nodes(steps, degree, used, monkeypatch):
    calls = []
    monkeypatch.setattr(regularizers, "add_deep_lags", lambda *arguments: calls.append(arguments))
    reservoir, training, *_ = problem(64, 500, degree=degree)
    lmnt_matrix(reservoir, training, steps, 1)
    assert bool(calls) == used


def perturbed_features(reservoir, inputs):
    return paper_features(reservoir).values(inputs, reservoir.drive(inputs))


def finite_difference(reservoir, inputs, j, k):
    columns = []
    for m in range(reservoir.dimension):
        nudge = np.zeros_like(inputs)
        nudge[k, m] = 1e-6
        up, down = (perturbed_features(reservoir, inputs + sign * nudge)[j] for sign in (1, -1))
        columns.append((up - down) / 2e-6)
    return np.array(columns).T


@pytest.mark.parametrize("lag", range(4))
def test_input_jacobians_equal_finite_differences(lag):
    reservoir, _, inputs, _ = problem(leak_rate=0.7)
    analytic = reference.input_jacobian(reservoir, inputs, reservoir.drive(inputs), 20, 20 - lag)
    np.testing.assert_allclose(
        analytic, finite_difference(reservoir, inputs, 20, 20 - lag), atol=1e-9
    )


def test_lmnt_with_one_step_equals_jacobian():
    reservoir, training, *_ = problem(leak_rate=0.7)
    inputs = training.series[:-1]
    jacobians = [finite_difference(reservoir, inputs, j, j) for j in range(SYNC + 1, len(inputs))]
    expected = np.mean([jacobian @ jacobian.T for jacobian in jacobians], axis=0)
    penalty = Jacobian({"jacobian": 1}).matrix(paper_regression(reservoir), training)
    for packed in (lmnt_matrix(reservoir, training, 1), penalty):
        np.testing.assert_allclose(symmetric.unpack(packed), expected, atol=1e-9)


def test_lmnt_agrees_with_the_covariance_of_small_noise_runs():
    reservoir, training, *_ = problem(train_steps=110)
    inputs, rng, runs, deviation = training.series[:-1], np.random.default_rng(0), 3000, 1e-5
    clean = perturbed_features(reservoir, inputs)[SYNC + 10 :]
    covariance = 0
    for _ in range(runs):
        noisy = perturbed_features(reservoir, inputs + deviation * rng.normal(size=inputs.shape))
        change = (noisy[SYNC + 10 :] - clean) / deviation
        covariance = covariance + change.T @ change / (runs * len(change))

    def distance(steps):
        matrix = symmetric.unpack(lmnt_matrix(reservoir, training, steps))
        return np.linalg.norm(matrix - covariance) / np.linalg.norm(covariance)

    assert distance(10) < 0.01  # 300,000 samples leave about 0.4%
    assert distance(1) > 0.05


def test_more_samples_than_there_are_is_refused():
    reservoir, training, *_ = problem()
    with pytest.raises(ValueError, match="leaves 56"):
        lmnt_matrix(reservoir, training, 4, 57)
