"""The kernels in float32, against plain NumPy in float64."""

import numpy as np
import pytest
from scipy import sparse

from core import symmetric
from core.features.reservoir import Reservoir
from core.models.closed_loop import closed_loop, single_loop, synchronize
from core.models.loops.base import Start
from core.models.loops.general import GeneralLoop
from core.models.network import draw_network
from core.recording import Recording
from core.space import Space
from core.systems.kuramoto_sivashinsky import KuramotoSivashinsky
from core.training.sensitivity import reservoir as sensitivity
from core.transforms.scaling import Scaling
from tests import reference
from tests.core.test_kernels import SHAPES, problem
from tests.core.test_tiles import LINKS, TILINGS, noise, tiles
from tests.networks import DEFAULTS, paper_network

EPSILON = np.finfo(np.float32).eps


def assert_rounded(found, exact, epsilons):
    """It is as near as float32 allows, and was not computed in float64."""
    assert found.dtype == np.float64
    assert EPSILON / 1000 < np.abs(found - exact).max() / np.abs(exact).max() < epsilons * EPSILON


@pytest.mark.parametrize("bias", [0.0, 0.25, -2.0])
def test_tanh_is_right_to_a_few_units_in_the_last_place_and_keeps_nan(bias):
    sizes = np.concatenate([np.linspace(0, 25, 20_001), np.logspace(-30, 38, 600), [np.inf]])
    values = np.random.default_rng(0).permutation(np.concatenate([sizes, -sizes, [np.nan]]))
    values = values.astype(np.float32).astype(float)
    count = len(values)
    unlinked = sparse.csr_array((count, count)), np.zeros((count, 1), int), values[:, None]
    network = paper_network(Reservoir(*unlinked, np.full(count, bias), 1.0, 1))
    loop = single_loop(network, np.eye(1, 2 * count + 2))  # which feeds back a 1
    _, end = loop.advance(Start(np.zeros((1, count)), np.zeros((1, 1))), 1)
    # About a centre c, an error grows by up to (1 + |c|) / (1 − |c|), which is at most 3.
    within = {"rtol": 0, "atol": 3 * 4 * EPSILON} if bias else {"rtol": 4 * EPSILON, "atol": 0}
    np.testing.assert_allclose(end.states[0], np.tanh(values + bias), **within)


@pytest.mark.parametrize("leak_rate", [1.0, 0.35])
@pytest.mark.parametrize("shape", SHAPES)
def test_closed_loop_equals_the_reference_across_blocks(shape, leak_rate):
    reservoir, readout, start = problem(*shape, leak_rate)
    loop = single_loop(paper_network(reservoir), readout)
    first, middle = loop.advance(start, 11)
    second, _ = loop.advance(middle, 19)
    expected = reference.closed_loop(reservoir, readout, start.states, start.inputs, 30)
    assert_rounded(np.concatenate([first, second]), expected, 50)
    np.testing.assert_array_equal(loop.advance(start, 30)[0][11:], second)


@pytest.mark.parametrize("leak_rate", [1.0, 0.35])
def test_large_weights_on_nodes_that_hardly_move_add_no_rounding(leak_rate):
    rng = np.random.default_rng(0)
    bias = rng.uniform(-0.4, 0.4, 50)
    feeds = np.zeros((50, 1), int), 1e-4 * rng.normal(size=(50, 1))
    reservoir = Reservoir(sparse.csr_array((50, 50)), *feeds, bias, leak_rate, 1)
    rest = reference.features(np.zeros((1, 1)), np.tanh(bias)[None])[0]
    readout = np.append([0.0, 0.0], 300 * rng.normal(size=100))[None]
    readout[0, 0] = 1 - readout[0] @ rest  # thousands, which cancel the nodes' resting values
    start = Start(np.tanh(bias)[None], np.zeros((1, 1)))
    found, _ = single_loop(paper_network(reservoir), readout).advance(start, 10)
    assert_rounded(found, reference.closed_loop(reservoir, readout, *start[:2], 10), 10)


def test_a_run_is_bit_identical_alone_and_beside_one_that_overflows():
    reservoir, readout, start = problem(8, 64, 7)
    start.inputs[1], start.inputs[3] = np.nan, 1e300
    loop = single_loop(paper_network(reservoir), readout)
    together, _ = loop.advance(start, 40)
    assert not np.isfinite(together[:, [1, 3]]).any()
    for run in (0, 2, 4, 6):
        alone, _ = loop.advance(start.select(slice(run, run + 1)), 40)
        np.testing.assert_array_equal(together[:, run], alone[:, 0])
        assert np.isfinite(alone).all()


@pytest.mark.parametrize("shape", [(3, 17, 2), (33, 50, 13), (70, 9, 23)])
def test_valid_steps_equal_the_reference(shape):
    reservoir, readout, start = problem(*shape, leak_rate=0.8)
    outputs = reference.closed_loop(reservoir, readout, start.states, start.inputs, 40)
    misses = np.random.default_rng(2).integers(0, 45, shape[2])
    truth = (outputs + (np.arange(40)[:, None] == misses)[:, :, None]).transpose(1, 0, 2)
    units = Scaling(np.zeros(shape[0]), np.ones(shape[0]))
    valid = single_loop(paper_network(reservoir), readout).valid_steps(start, truth, units, 0.5)
    np.testing.assert_array_equal(valid, np.minimum(misses, 40))


@pytest.mark.parametrize("links", LINKS)
@pytest.mark.parametrize("name", TILINGS)
def test_tiles_equal_the_general_loop_within_their_bounds(name, links):
    network = tiles(name, **links)
    dimension = network.arrangement.size
    readout = noise(*network.readout_shape) / 15
    start = synchronize(network, noise(7 * 5, dimension).reshape(7, 5, -1))
    bounds = np.outer([-0.25, 0.25], np.ones(dimension))
    found, end = single_loop(network, readout, bounds).advance(start, 12)
    expected, expected_end = GeneralLoop(network, readout, bounds).advance(start, 12)
    assert_rounded(found, expected, 50)
    assert np.abs(found).max() == 0.25
    np.testing.assert_allclose(end.states, expected_end.states, atol=1e-5)


@pytest.mark.parametrize("values", [{"delays": 3, "stride": 2}, {"target": "increment"}])
def test_delays_and_increments_run_in_float32_too(values):
    rng = np.random.default_rng(0)
    network = draw_network(rng, Space.of((3,)), DEFAULTS | {"nodes": 20} | values)
    readout = noise(*network.readout_shape) / 30
    start = synchronize(network, noise(40, 3).reshape(4, 10, 3))
    expected, _ = closed_loop(network, readout).advance(start, 9)
    assert_rounded(single_loop(network, readout).advance(start, 9)[0], expected, 50)


def test_a_polynomial_has_no_loop_in_float32():
    network = draw_network(np.random.default_rng(0), Space.of((3,)), DEFAULTS | {"polynomial": 2})
    assert single_loop(network, np.zeros(network.readout_shape)) is None


@pytest.mark.parametrize("size", [4, 7, 33, 64, 90, 128])
@pytest.mark.parametrize("rows", [1, 37])
def test_the_ks_step_equals_the_reference_on_any_grid(size, rows):
    states = np.random.default_rng(size).normal(size=(rows, size))
    system = KuramotoSivashinsky(length=31.0, grid_points=size, dt=0.1)
    assert_rounded(system.single_step(states), reference.ks_step(states, 31, 0.1), 20)


def test_a_ks_state_that_would_overflow_float32_alone_is_stepped_in_float64():
    states = noise(3, 64) * [[1], [1e4], [1]]
    system = KuramotoSivashinsky()
    assert 1e39 < np.abs(system.step(states)).max() < np.inf
    np.testing.assert_array_equal(system.single_step(states), system.step(states))


@pytest.mark.parametrize("leak_rate", [1.0, 0.3])
@pytest.mark.parametrize(("dimension", "nodes", "rows"), [(3, 23, 60), (1, 9, 2500), (7, 4, 600)])
def test_lmnt_equals_the_dense_sum(dimension, nodes, rows, leak_rate, monkeypatch):
    monkeypatch.setattr(sensitivity, "_EDGE_COST", np.inf)  # the products take every lag
    reservoir, *_ = problem(dimension, nodes, 1, leak_rate)
    series = noise(rows + 11, dimension)
    states = reference.drive(reservoir, series)[10:]
    expected = reference.lmnt(reservoir, series[10:], states, 4, range(4, rows))
    found = sensitivity.lmnt_matrix(reservoir, Recording(series, 10), dtype=np.float32)
    assert_rounded(symmetric.unpack(found), expected, 10)
