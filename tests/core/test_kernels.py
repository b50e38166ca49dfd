import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import pdist

from core import symmetric
from core.features.reservoir import Reservoir
from core.models.closed_loop import synchronize
from core.models.loops.base import Start
from core.scoring import metrics
from core.space import Space
from core.systems.kuramoto_sivashinsky import KuramotoSivashinsky
from core.training.sets import mean_distance, training_set
from core.transforms.scaling import Scaling
from tests import reference
from tests.networks import (
    feature_count,
    paper_loop,
    paper_network,
    random_reservoir,
)

SHAPES = [(1, 1, 1), (3, 17, 2), (8, 64, 5), (40, 333, 7), (33, 50, 13), (64, 100, 4), (70, 9, 3)]


def problem(dimension, nodes, runs, leak_rate=1.0, gain=0.5):
    rng = np.random.default_rng([dimension, nodes])
    reservoir = random_reservoir(
        rng,
        Space.of((dimension,)),
        nodes=nodes,
        degree=min(3, nodes),
        input_scale=1.5,
        leak_rate=leak_rate,
    )
    size = feature_count(reservoir)
    readout = gain * rng.normal(size=(dimension, size)) / np.sqrt(size)
    start = Start(rng.uniform(-1, 1, (runs, nodes)), rng.normal(size=(runs, dimension)))
    return reservoir, readout, start


def compiled_tanh(values):
    count = len(values)
    empty = sparse.csr_array((count, count))
    reservoir = Reservoir(empty, np.zeros((count, 1), int), np.zeros((count, 1)), values, 1.0, 1)
    return reservoir.drive(np.zeros((1, 1)))[0]


def test_tanh_is_right_to_a_few_units_in_the_last_place():
    sizes = np.concatenate([np.linspace(0, 25, 100_001), np.logspace(-300, 300, 6001)])
    values = np.random.default_rng(0).permutation(np.concatenate([sizes, -sizes]))
    np.testing.assert_allclose(compiled_tanh(values), np.tanh(values), rtol=1e-15, atol=0)


def test_tanh_saturates_at_infinity_and_keeps_nan():
    values = np.array([np.inf, -np.inf, np.nan, 0.0])
    np.testing.assert_allclose(compiled_tanh(values), [1, -1, np.nan, 0], rtol=3e-16)


@pytest.mark.parametrize("leak_rate", [1.0, 0.35])
@pytest.mark.parametrize("shape", SHAPES)
def test_open_loop_equals_the_reference(shape, leak_rate):
    reservoir, _, start = problem(*shape, leak_rate)
    inputs = np.random.default_rng(1).normal(size=(50, shape[0]))
    expected = reference.drive(reservoir, inputs, start.states[0])
    np.testing.assert_allclose(reservoir.drive(inputs, start.states[0]), expected, atol=1e-14)


@pytest.mark.parametrize("leak_rate", [1.0, 0.35])
@pytest.mark.parametrize("shape", SHAPES)
def test_closed_loop_equals_the_reference_across_blocks(shape, leak_rate):
    reservoir, readout, start = problem(*shape, leak_rate)
    loop = paper_loop(reservoir, readout)
    first, middle = loop.advance(start, 11)
    second, _ = loop.advance(middle, 19)
    expected = reference.closed_loop(reservoir, readout, start.states, start.inputs, 30)
    np.testing.assert_allclose(np.concatenate([first, second]), expected, atol=1e-13)


def test_a_run_is_bit_identical_alone_and_beside_one_that_overflows():
    reservoir, readout, start = problem(8, 64, 5)
    start.inputs[1], start.inputs[3] = np.nan, 1e308
    loop = paper_loop(reservoir, readout)
    together, _ = loop.advance(start, 40)
    assert np.isnan(together[:, 1]).all()
    for run in (0, 2, 4):
        alone, _ = loop.advance(start.select(slice(run, run + 1)), 40)
        np.testing.assert_array_equal(together[:, run], alone[:, 0])
        assert np.isfinite(alone).all()


@pytest.mark.parametrize("shape", [*SHAPES, (5, 30, 100)])
def test_valid_steps_equal_the_reference(shape):
    reservoir, readout, start = problem(*shape, leak_rate=0.8)
    rng = np.random.default_rng(2)
    outputs = reference.closed_loop(reservoir, readout, start.states, start.inputs, 40)
    misses = rng.integers(0, 45, shape[2])  # some never miss
    truth = outputs + (np.arange(40)[:, None] == misses)[:, :, None]
    mean, scale = rng.normal(size=shape[0]), rng.uniform(1, 2, shape[0])
    physical = (truth * scale + mean).transpose(1, 0, 2)
    valid = paper_loop(reservoir, readout).valid_steps(start, physical, Scaling(mean, scale), 0.5)
    np.testing.assert_array_equal(valid, reference.valid_steps(outputs, truth, 0.5))
    np.testing.assert_array_equal(valid, np.minimum(misses, 40))


def test_a_nan_forecast_is_a_miss():
    reservoir, readout, start = problem(3, 17, 2)
    start.inputs[0] = np.nan
    loop = paper_loop(reservoir, readout)
    assert list(
        loop.valid_steps(start, np.zeros((2, 9, 3)), Scaling(np.zeros(3), np.ones(3)), 1e9)
    ) == [
        0,
        9,
    ]


@pytest.mark.parametrize(("gain", "overflows"), [(0.5, False), (40.0, True)])
@pytest.mark.parametrize("shape", [(16, 40, 5), (21, 33, 7)])
def test_climate_equals_the_reference(shape, gain, overflows):
    reservoir, readout, start = problem(*shape, leak_rate=0.9, gain=gain)
    training = training_set(np.random.default_rng(3).normal(0.1, 0.7, (200, shape[0])), 10)
    system = KuramotoSivashinsky(grid_points=shape[0])
    found = metrics.climate(paper_loop(reservoir, readout), start, 300, system, training)
    outputs = reference.closed_loop(reservoir, readout, start.states, start.inputs, 300)
    errors = reference.map_errors(
        lambda states: reference.ks_step(states, 22, 0.25), training, start.inputs, outputs
    )
    np.testing.assert_allclose(found.map_error_mean, errors.mean(axis=0), rtol=1e-11)
    np.testing.assert_allclose(found.map_error_max, errors.max(axis=0), rtol=1e-11)
    np.testing.assert_array_equal(found.stable, errors.mean(axis=0) <= 1)
    assert np.isinf(found.map_error_mean).all() == overflows


def test_one_overflowing_run_leaves_the_others_map_errors_alone():
    reservoir, readout, start = problem(16, 40, 5)
    training = training_set(np.random.default_rng(3).normal(size=(200, 16)), 10)
    loop, system = paper_loop(reservoir, readout), KuramotoSivashinsky(grid_points=16)
    before = metrics.climate(loop, start, 300, system, training)
    start.inputs[2] = 1e200
    after = metrics.climate(loop, start, 300, system, training)
    assert np.isinf(after.map_error_mean[2]) and not after.stable[2]
    np.testing.assert_allclose(
        np.delete(after.map_error_mean, 2), np.delete(before.map_error_mean, 2), rtol=1e-12
    )


def test_synchronizing_starts_from_zero_and_ends_on_the_last_input():
    reservoir, *_ = problem(3, 17, 1)
    histories = np.random.default_rng(4).normal(size=(2, 1500, 3))
    start = synchronize(paper_network(reservoir), histories)
    np.testing.assert_allclose(
        start.states[1], reference.drive(reservoir, histories[1])[-1], atol=1e-14
    )
    np.testing.assert_array_equal(start.inputs, histories[:, -1])


def test_mean_distance_is_the_mean_over_all_pairs():
    states = np.random.default_rng(5).normal(size=(700, 5))
    assert mean_distance(states) == pytest.approx(pdist(states).mean(), rel=1e-9)


def test_mean_distance_of_a_very_long_series_is_within_its_stated_error():
    values = np.sort(np.random.default_rng(6).normal(size=40_000))
    count = len(values)
    exact = (values * (2 * np.arange(count) - count + 1)).sum() / (count * (count - 1) / 2)
    assert mean_distance(values[:, None]) == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("size", [1, 2, 7, 10])
def test_packed_matrices_round_trip_and_know_their_diagonal(size):
    matrix = np.random.default_rng(size).normal(size=(size, size))
    matrix += matrix.T
    packed = symmetric.pack(matrix)
    np.testing.assert_array_equal(symmetric.unpack(packed), matrix)
    np.testing.assert_array_equal(packed[symmetric.diagonal_positions(size)], matrix.diagonal())


def test_arrays_of_the_wrong_shape_never_reach_a_kernel():
    reservoir, readout, start = problem(3, 17, 2)
    with pytest.raises(ValueError, match="readout"):
        paper_loop(reservoir, readout[:, 1:])
    with pytest.raises(ValueError, match="inputs"):
        paper_loop(reservoir, readout).advance(Start(start.states, np.zeros((2, 4))), 1)
    with pytest.raises(ValueError, match="inputs"):
        reservoir.drive(np.zeros((5, 2)))
