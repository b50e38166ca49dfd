"""One contract for every system, and Lyapunov exponents against published ones."""

import math

import numpy as np
import pytest

from core.models import lyapunov
from core.models.closed_loop import ClosedLoopTangent
from core.models.reservoir import random_reservoir
from core.systems.base import simulate
from core.systems.defined import define_system
from core.systems.kuramoto_sivashinsky import KuramotoSivashinsky
from core.systems.lorenz63 import Lorenz63
from core.systems.lorenz96 import Lorenz96

SYSTEMS = {
    "kuramoto-sivashinsky": KuramotoSivashinsky(),
    "lorenz63": Lorenz63(),
    "lorenz96": Lorenz96(sites=10),
    "rhs": define_system(
        rhs=lambda u: [-u[1] - u[2], u[0] + 0.2 * u[1], 0.2 + u[2] * (u[0] - 5.7)],
        initial=[1, 1, 0],
        dt=0.25,
        transient_time=20,
    ),
    "scalar step": define_system(
        step=lambda u: [0.99 * math.sin(math.pi * u[0])], initial=0.3, transient_time=50
    ),
}


def streams(count):
    return [np.random.default_rng(seed) for seed in range(count)]


@pytest.mark.parametrize("system", SYSTEMS.values(), ids=SYSTEMS)
def test_a_system_keeps_the_contract(system):
    series = simulate(system, streams(3), 50)
    assert series.shape[:2] == (3, 50) and series.dtype == np.float64
    assert np.isfinite(series).all() and not np.allclose(series[0], series[1])
    assert np.array_equal(simulate(system, streams(1), 50)[0], series[0])
    states = series[0, :-1].copy()
    np.testing.assert_allclose(system.step(states), series[0, 1:], atol=1e-10)
    assert np.array_equal(states, series[0, :-1])
    states[3], states[5] = np.inf, 1e200
    with np.errstate(all="ignore"):
        stepped = system.step(states)
    assert not np.isfinite(stepped[3]).all()
    np.testing.assert_allclose(stepped[-1], series[0, -1], atol=1e-10)


@pytest.mark.parametrize(
    ("system", "published", "rounding"),
    [
        (KuramotoSivashinsky(), [0.048, 0, 0, -0.003, -0.189, -0.256], 0.003),
        (Lorenz63(), [0.906, 0, -14.572], 0.003),
    ],
)
def test_true_exponents_agree_with_the_published_ones(system, published, rounding):
    found = lyapunov.system_exponents(system, streams(16), len(published), 8000).per(system.dt)
    assert (found.errors < 0.02).all()
    assert (np.abs(found.values - published) < 3 * found.errors + rounding).all(), found


def test_lorenz96s_exponents_sum_to_minus_its_sites():
    system = Lorenz96()
    found = lyapunov.system_exponents(system, streams(2), 40, 200).per(system.dt)
    assert found.values.sum() == pytest.approx(-40, abs=0.01)


@pytest.mark.parametrize("leak_rate", [1.0, 0.6])
def test_the_closed_loops_jacobian_equals_finite_differences(leak_rate):
    rng = np.random.default_rng(0)
    sizes = {"nodes": 17, "degree": 3, "spectral_radius": 0.6, "leak_rate": leak_rate}
    reservoir = random_reservoir(rng, 3, input_scale=0.5, bias_scale=0.5, **sizes)
    readout = rng.normal(size=(3, reservoir.feature_count)) / 5
    tangent, point = ClosedLoopTangent(reservoir, readout), rng.normal(size=20) / 2

    def step(vector):
        outputs = readout @ np.concatenate([[1], vector, vector[3:] ** 2])
        drive = reservoir.adjacency @ vector[3:] + reservoir.input_matrix @ outputs + reservoir.bias
        return np.concatenate([outputs, (1 - leak_rate) * vector[3:] + leak_rate * np.tanh(drive)])

    *after, jacobian = tangent.advance(point[:3], point[3:], np.eye(20))
    np.testing.assert_allclose(np.concatenate(after), step(point), atol=1e-13)
    differences = [
        (step(point + nudge) - step(point - nudge)) / 2e-6 for nudge in 1e-6 * np.eye(20)
    ]
    np.testing.assert_allclose(jacobian, np.transpose(differences), atol=1e-8)
