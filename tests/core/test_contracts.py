"""One contract for every architecture, and one for every penalty."""

import numpy as np
import pytest

from core import symmetric
from core.models.base import Recording, Start
from core.models.registry import ARCHITECTURES
from core.models.space import Space
from core.parameters import defaults
from core.training.moments import moments
from core.training.registry import PENALTIES
from core.training.solve import solve_readout
from tests.toys.delays import Delays
from tests.toys.tapered import Tapered

DIMENSION, SYNC = 6, 8
SPACE = Space.of((DIMENSION,), periodic=True)
KINDS = (*ARCHITECTURES, Delays)
DEFAULTS = defaults(p for kind in (*KINDS, *PENALTIES, Tapered) for p in kind.parameters)
CASES = {
    "reservoir": {"leak_rate": 0.7},
    "window": {"input_window": 3, "spectral_radius": 0},
    "shared tiles": {"tile": 2, "halo": 1, "input_window": 3, "leak_rate": 0.8},
    "open tiles": {"tile": 1, "halo": 2, "spectral_radius": 0, "periodic": "false"},
    "own tiles": {"tile": 3, "halo": 1, "input_window": "all", "shared": "false"},
    "delays": {"delays": 3, "stride": 2, "spectral_radius": 0, "input_window": "all"},
    "strided": {"stride": 3, "leak_rate": 0.9},
    "toy": {"lags": 2},
}


def drawn(case):
    values = DEFAULTS | {"nodes": 11, "input_scale": 0.6, "bias_scale": 0.4} | case
    kind = next(kind for kind in reversed(KINDS) if kind.suits(values))
    return kind.draw(np.random.default_rng(0), SPACE, values), values


@pytest.fixture(params=CASES.values(), ids=CASES)
def network(request):
    units = np.random.default_rng(3).uniform(0.5, 2, (2, DIMENSION))
    return drawn(request.param)[0].calibrated(*units)


@pytest.fixture
def recording():
    return Recording(np.random.default_rng(1).normal(size=(200, DIMENSION)), SYNC)


@pytest.fixture
def readout(network, recording):
    return np.vstack([solve_readout(moments(part, recording), 1.0) for part in network.parts])


@pytest.fixture
def start(network, recording):
    return network.synchronize(recording.series[:140].reshape(7, 20, DIMENSION))


def test_every_architecture_has_a_case():
    assert {type(drawn(case)[0]) for case in CASES.values()} == set(KINDS)


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_the_cost_knows_the_features(case):
    network, values = drawn(case)
    assert network.cost(SPACE, values).features == network.readout_shape[-1]


def test_a_run_is_the_same_in_blocks_and_alone(network, readout, start):
    loop = network.loop(readout)
    whole = loop.advance(start, 9)[0]
    first, middle = loop.advance(start, 4)
    np.testing.assert_allclose(np.r_[first, loop.advance(middle, 5)[0]], whole, atol=1e-13)
    alone = loop.advance(start.select(slice(3, 4)), 9)[0]
    np.testing.assert_allclose(alone[:, 0], whole[:, 3], atol=1e-13)


def test_the_closed_loop_is_the_open_loop_on_its_own_output(network, readout, recording):
    loop, history = network.loop(readout), recording.series[None, :20]
    outputs = loop.advance(network.synchronize(history), 3)[0][:, 0]
    driven = network.synchronize(np.r_[history[0], outputs[:2]][None])
    np.testing.assert_allclose(loop.advance(driven, 1)[0][0, 0], outputs[2], atol=1e-13)


def test_valid_steps_count_up_to_the_first_miss(network, readout, start):
    loop, misses = network.loop(readout), np.array([0, 3, 9, 1, 20, 5, 2])
    truth = loop.advance(start, 10)[0] + (np.arange(10)[:, None] == misses)[:, :, None]
    mean, scale = np.arange(DIMENSION) * 1.0, np.full(DIMENSION, 2.0)
    valid = loop.valid_steps(start, (truth * scale + mean).transpose(1, 0, 2), mean, scale, 0.5)
    np.testing.assert_array_equal(valid, np.minimum(misses, 10))


def test_bounds_clip_what_is_fed_back(network, readout, recording):
    history, bounds = recording.series[None, :20] / 100, np.outer([-0.03, 0.04], np.ones(DIMENSION))
    free = network.loop(3 * readout)
    outputs = network.loop(3 * readout, bounds).advance(network.synchronize(history), 8)[0][:, 0]
    driven = network.synchronize(np.r_[history[0], outputs[:7]][None])
    expected = np.clip(free.advance(driven, 1)[0][0, 0], *bounds)
    np.testing.assert_allclose(outputs[7], expected, atol=1e-13)
    assert np.isclose(outputs[:, None], bounds).any()


def test_its_arrays_give_it_back(network, readout, start):
    again = type(network).from_arrays(network.arrays(), DIMENSION)
    np.testing.assert_array_equal(*(n.loop(readout).advance(start, 5)[0] for n in (network, again)))


def test_the_tangent_is_the_loops_derivative(network, readout, start):
    def step(vector):
        after = network.loop(readout).advance(
            Start(vector[None, DIMENSION:], vector[None, :DIMENSION]), 1
        )[1]
        return np.r_[after.inputs[0], after.states[0]]

    point = np.r_[start.inputs[0], start.states[0]]
    frame = np.random.default_rng(2).normal(size=(len(point), 3))
    *after, moved = network.tangent(readout)(start.inputs[0], start.states[0], frame)
    np.testing.assert_allclose(np.concatenate(after), step(point), atol=1e-13)
    differences = [(step(point + d) - step(point - d)) / 2e-6 for d in 1e-6 * frame.T]
    np.testing.assert_allclose(moved, np.transpose(differences), atol=1e-7)


def test_no_sample_steps_across_a_join(network):
    """Each trajectory is constant, so a sample within one has the features of a resting state."""
    levels = np.repeat([0.5, -0.5], [120, 80])[:, None] * np.ones(DIMENSION)
    part = network.parts[-1]

    def samples(recording):
        rows = np.vstack([np.hstack(block) for block in part.samples(recording, lambda u: u)])
        return np.unique(rows.round(5), axis=0)

    pooled = samples(Recording(levels, 60, joins=(120,)))
    apart = np.vstack([samples(Recording(rows, 60)) for rows in np.split(levels, [120])])
    assert np.abs(pooled[:, None] - apart).max(axis=2).min(axis=1).max() < 1e-4


@pytest.mark.parametrize("kind", [*PENALTIES, Tapered])
def test_a_penalty_is_positive_semidefinite_and_its_key_ignores_beta(kind, network, recording):
    weak, strong = (kind(DEFAULTS | {kind.parameters[0].name: beta}) for beta in (1e-9, 1.0))
    assert kind.parameters[0].beta and (weak.beta, strong.beta) == (1e-9, 1.0)
    assert weak.key == strong.key and "0x" not in repr(weak.key)
    eigenvalues = np.linalg.eigvalsh(symmetric.unpack(weak.matrix(network.parts[-1], recording)))
    assert len(eigenvalues) == network.readout_shape[-1]
    assert eigenvalues[0] > -1e-12 and eigenvalues[-1] > 0
