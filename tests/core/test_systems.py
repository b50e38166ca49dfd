"""One contract for every system, and Lyapunov exponents against published ones."""

import math

import numpy as np
import pytest

from core.models import lyapunov
from core.space import Space
from core.systems.base import simulate
from core.systems.defined import define_system
from core.systems.ginzburg_landau import GinzburgLandau
from core.systems.kuramoto_sivashinsky import KuramotoSivashinsky
from core.systems.lorenz63 import Lorenz63
from core.systems.lorenz96 import Lorenz96
from core.systems.mackey_glass import MackeyGlass
from tests.networks import (
    feature_count,
    paper_loop,
    random_reservoir,
)

SYSTEMS = {
    "kuramoto-sivashinsky": KuramotoSivashinsky(),
    "lorenz63": Lorenz63(),
    "lorenz96": Lorenz96(sites=10),
    "ginzburg-landau": GinzburgLandau(grid_points=6, length=12, transient_time=5),
    "mackey-glass": MackeyGlass(transient_time=50),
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


def test_ginzburg_landau_equals_its_equation_in_complex_numbers():
    system, states = GinzburgLandau(grid_points=5, length=7), streams(1)[0].normal(size=(50, 3))
    a = (states[:25] + 1j * states[25:]).reshape(5, 5, 3)
    laplacian = sum(np.roll(a, step, axis) - a for step in (1, -1) for axis in (0, 1)) / 1.4**2
    slope = (a + (1 + 1j) * laplacian - (1 - 1.5j) * abs(a) ** 2 * a).reshape(25, 3)
    np.testing.assert_allclose(system.slope(states), np.r_[slope.real, slope.imag], atol=1e-12)


def test_mackey_glass_satisfies_its_delay_equation_to_fourth_order():
    def residual(dt):
        x = simulate(MackeyGlass(dt=dt, transient_time=200), streams(1), round(100 / dt))[0, :, 0]
        slope = (8 * (x[3:-1] - x[1:-3]) - x[4:] + x[:-4]) / (12 * dt)
        now, lag = x[2:-2], round(17 / dt)
        return np.abs(
            0.2 * now[:-lag] / (1 + now[:-lag] ** 10) - 0.1 * now[lag:] - slope[lag:]
        ).max()

    assert residual(0.25) < min(1e-5, residual(0.5) / 10)


def test_lorenz96s_exponents_sum_to_minus_its_sites():
    system = Lorenz96()
    found = lyapunov.system_exponents(system, streams(2), 40, 200).per(system.dt)
    assert found.values.sum() == pytest.approx(-40, abs=0.01)


@pytest.mark.parametrize("leak_rate", [1.0, 0.6])
def test_the_closed_loops_jacobian_equals_finite_differences(leak_rate):
    rng = np.random.default_rng(0)
    sizes = {"nodes": 17, "degree": 3, "spectral_radius": 0.6, "leak_rate": leak_rate}
    reservoir = random_reservoir(rng, Space.of((3,)), input_scale=0.5, bias_scale=0.5, **sizes)
    readout = rng.normal(size=(3, feature_count(reservoir))) / 5
    tangent, point = paper_loop(reservoir, readout).tangent, rng.normal(size=20) / 2

    def step(vector):
        outputs = readout @ np.concatenate([[1], vector, vector[3:] ** 2])
        drive = reservoir.adjacency @ vector[3:] + reservoir.input_matrix @ outputs + reservoir.bias
        return np.concatenate([outputs, (1 - leak_rate) * vector[3:] + leak_rate * np.tanh(drive)])

    *after, jacobian = tangent(point[:3], point[3:], np.eye(20))
    np.testing.assert_allclose(np.concatenate(after), step(point), atol=1e-13)
    differences = [
        (step(point + nudge) - step(point - nudge)) / 2e-6 for nudge in 1e-6 * np.eye(20)
    ]
    np.testing.assert_allclose(jacobian, np.transpose(differences), atol=1e-8)
