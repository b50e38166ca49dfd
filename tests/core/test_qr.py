"""The QR solver, against arithmetic of 80 digits."""

import decimal
import tracemalloc

import numpy as np
import pytest

from core import symmetric
from core.training.solvers.normal import NormalEquations
from core.training.solvers.qr import Qr

SAMPLES, FEATURES = 120, 16


def exact_readout(features, targets, tikhonov=0.0, beta=0.0, root=None):
    """Solve the normal equations by elimination, with so many digits that squaring is harmless."""
    exact = np.vectorize(decimal.Decimal)
    with decimal.localcontext(prec=80):
        s, v = exact(features), exact(targets)
        system = s.T @ s / len(s) + decimal.Decimal(tikhonov) * exact(np.eye(s.shape[1]))
        if beta:
            system += decimal.Decimal(beta) * (exact(root).T @ exact(root))
        rows = np.hstack([system, s.T @ v / len(s)])
        for i in range(len(rows)):
            pivot = rows[i] / rows[i, i]
            rows -= np.outer(rows[:, i], pivot)
            rows[i] = pivot
    return rows[:, len(rows) :].T.astype(float)


@pytest.fixture
def problem():
    """The features' condition number is 1e12, and the targets lean on every direction."""
    rng = np.random.default_rng(0)
    left = np.linalg.qr(rng.normal(size=(SAMPLES, FEATURES)))[0] * SAMPLES**0.5
    right = np.linalg.qr(rng.normal(size=(FEATURES, FEATURES)))[0]
    features = left * np.logspace(0, -12, FEATURES) @ right
    assert np.linalg.cond(features) == pytest.approx(1e12, rel=0.01)
    return features, features @ rng.normal(size=(FEATURES, 2))


def solved(solver, features, targets, tikhonov, penalties=()):
    blocks = zip(np.array_split(features, 5), np.array_split(targets, 5), strict=True)
    sums = solver.sums(blocks, (targets.shape[1], features.shape[1]))
    prepared = [(beta, solver.prepared(symmetric.pack(p.T @ p))) for beta, p in penalties]
    return solver.readout(sums, tikhonov, prepared)


@pytest.mark.parametrize("tikhonov", [0.0, 1e-30, 1e-22])
def test_it_equals_the_exact_readout_where_the_normal_equations_lose_every_digit(problem, tikhonov):
    features, targets = problem
    expected = exact_readout(features, targets, tikhonov)
    found = solved(Qr(), features, targets, tikhonov)
    # Rounding times the condition number is the least error that float64 allows in the weights.
    np.testing.assert_allclose(found, expected, atol=1e12 * np.finfo(float).eps)
    np.testing.assert_allclose(features @ found.T, features @ expected.T, atol=1e-14)
    normal = solved(NormalEquations(), features, targets, tikhonov)
    assert normal is None or np.abs(normal - expected).max() > 0.1


def test_a_tiny_singular_penalty_acts_as_it_does_in_exact_arithmetic(problem):
    features, targets = problem
    root = np.random.default_rng(1).normal(size=(3, FEATURES)) * np.arange(FEATURES)
    expected = exact_readout(features, targets, 0.0, 1e-20, root)
    assert np.abs(expected - exact_readout(features, targets)).max() > 0.1
    found = solved(Qr(), features, targets, 0.0, [(1e-20, root)])
    np.testing.assert_allclose(found, expected, atol=1e12 * np.finfo(float).eps)


def test_a_singular_system_has_no_readout_until_it_is_regularized(problem):
    features, targets = problem
    features[:, 3] = 0.0
    assert solved(Qr(), features, targets, 0.0) is None
    assert not solved(Qr(), features, targets, 1e-30)[:, 3].any()


def test_its_memory_does_not_grow_with_the_samples():
    def peak(blocks):
        rng = np.random.default_rng(0)
        samples = ((rng.random((500, 50)), rng.random((500, 2))) for _ in range(blocks))
        tracemalloc.start()
        Qr().sums(samples, (2, 50))
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(100) < 1.1 * peak(3)
