"""Monomials and slopes, against their definitions."""

import itertools

import numpy as np
import pytest

from core.features.polynomial import Polynomial
from core.models import closed_loop as running
from core.models.closed_loop import closed_loop, synchronize
from core.models.loops.general import GeneralLoop
from core.models.network import draw_network
from core.models.targets import Slope
from core.space import Space
from tests.networks import DEFAULTS


@pytest.mark.parametrize(("inputs", "degree"), [(1, 5), (2, 3), (4, 4)])
def test_the_features_are_every_monomial_once_in_the_documented_order(inputs, degree):
    values = np.random.default_rng(0).normal(size=(6, inputs))
    factors = [
        chosen
        for count in range(2, degree + 1)
        for chosen in itertools.combinations_with_replacement(range(inputs), count)
    ]
    factors.sort(key=lambda chosen: (len(chosen), chosen[::-1]))
    block = Polynomial(inputs, degree)
    out = np.empty((6, block.size))
    block.fill(values, values[:, :0], out)
    np.testing.assert_allclose(out.T, [values[:, chosen].prod(axis=1) for chosen in factors])


@pytest.mark.parametrize("degree", [-1, 1, 31, 10**6])
def test_a_damaged_degree_is_refused(degree):
    with pytest.raises(ValueError, match="`polynomial` cannot be"):
        Polynomial.from_arrays({"polynomial": np.array(degree)}, 3)


def test_the_slope_of_a_wave_of_twelve_rows_is_exact_to_rounding():
    phases = np.pi / 6 * np.arange(100)[:, None]
    wanted = Slope().wanted(np.sin(phases), 2)
    np.testing.assert_allclose(wanted[12:88], np.pi / 3 * np.cos(phases[12:88]), atol=1e-13)
    assert np.isnan(wanted[:12]).all() and np.isnan(wanted[88:]).all()


def test_the_integrator_has_order_eight():
    def error(steps):
        state = np.ones(1, complex)
        for _ in range(steps):
            state = Slope().step(lambda u: 2j * u / steps, state)
        return abs(state[0] - np.exp(2j))

    assert np.log2(error(4) / error(8)) == pytest.approx(8, abs=0.2)


@pytest.mark.parametrize("runs", [1, 8, 19])
@pytest.mark.parametrize("tile", [0, 1, 2, 3, 5, 6])
def test_the_kernel_equals_numpy_for_any_count_of_runs_and_outputs(runs, tile, monkeypatch):
    rng = np.random.default_rng(0)
    space = Space.of((30 if tile else 7,), periodic=True)
    keys = {"nodes": 0, "polynomial": 2, "target": "slope", "tile": tile, "halo": int(tile > 0)}
    network = draw_network(rng, space, DEFAULTS | keys)
    readout = 0.01 * rng.normal(size=network.readout_shape)
    start = synchronize(network, rng.normal(size=(runs, 1, space.dimension)))
    compiled, _ = closed_loop(network, readout).advance(start, 3)
    monkeypatch.setattr(running, "STEPPERS", [GeneralLoop])
    plain, _ = closed_loop(network, readout).advance(start, 3)
    np.testing.assert_allclose(compiled, plain, atol=1e-13)
