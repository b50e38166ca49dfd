import numpy as np
import pytest

from core.systems.base import simulate
from core.systems.kuramoto_sivashinsky import KuramotoSivashinsky
from tests import reference


@pytest.mark.parametrize("size", [4, 7, 32, 33, 40, 64, 90, 128])
@pytest.mark.parametrize("rows", [1, 9, 37])
def test_step_equals_the_reference_on_any_grid(size, rows):
    states = np.random.default_rng(size).normal(size=(rows, size))
    system = KuramotoSivashinsky(length=31.0, grid_points=size, dt=0.1)
    np.testing.assert_allclose(system.step(states), reference.ks_step(states, 31, 0.1), atol=1e-13)


def test_a_small_wave_grows_at_the_linear_rate():
    k = 2 * np.pi * 2 / 22
    wave = 1e-9 * np.sin(k * 22 * np.arange(64) / 64)[None]
    grown = KuramotoSivashinsky().orbits(wave, 8)[:, -1]
    np.testing.assert_allclose(grown, wave * np.exp(2 * (k**2 - k**4)), atol=1e-17)


def test_etdrk4_converges_at_fourth_order():
    start = simulate(KuramotoSivashinsky(grid_points=32), [np.random.default_rng(0)], 1)[0]

    def after_two_time_units(steps):
        return KuramotoSivashinsky(grid_points=32, dt=2 / steps).orbits(start, steps)[0, -1]

    exact = after_two_time_units(8192)
    errors = np.array([np.abs(after_two_time_units(n) - exact).max() for n in (256, 512, 1024)])
    np.testing.assert_allclose(np.log2(errors[:-1] / errors[1:]), 4, atol=0.2)


def test_a_trajectory_depends_on_its_own_stream_alone_and_keeps_zero_mean():
    system = KuramotoSivashinsky()
    together = simulate(system, [np.random.default_rng(i) for i in range(19)], 200)
    alone = simulate(system, [np.random.default_rng(9)], 200)
    np.testing.assert_array_equal(together[9], alone[0])
    assert np.abs(together.mean(axis=2)).max() < 1e-12
    assert 1.0 < together.std() < 1.4
