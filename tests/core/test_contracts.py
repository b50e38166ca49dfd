"""One contract for each seam of a model, and one for every mix of its parts."""

from dataclasses import replace

import numpy as np
import pytest

from core import symmetric
from core.features import registry as block_registry
from core.models import closed_loop as running
from core.models import storage
from core.models.closed_loop import closed_loop, linearized, one_phase, one_step_errors, synchronize
from core.models.loops.base import Start
from core.models.loops.general import GeneralLoop
from core.models.network import draw_network
from core.models.targets import TARGETS
from core.parameters import defaults
from core.recording import Recording
from core.space import Space
from core.training.cost import network_cost
from core.training.penalties.registry import PENALTIES
from core.training.regression import with_known_targets
from core.training.sensitivity import matrix
from core.training.sensitivity.general import general_sensitivity
from core.training.sets import training_set
from core.training.solvers.registry import SOLVERS
from core.training.train import regressions, train
from core.transforms import registry as transform_registry
from core.transforms.mask import Mask
from core.transforms.scaling import Scaling
from tests import networks
from tests.toys.fading_squares import FadingSquares
from tests.toys.squash import Squash
from tests.toys.tapered import Tapered

DIMENSION, SYNC = 6, 8
SPACE = Space.of((DIMENSION,), periodic=True)
BLOCKS = [*block_registry.BLOCKS, FadingSquares]
TRANSFORMS = [*transform_registry.TRANSFORMS, Squash]
VALUES = (
    networks.DEFAULTS
    | defaults(p for toy in (FadingSquares, Squash, Tapered) for p in toy.parameters)
    | {"nodes": 11, "input_scale": 0.6, "bias_scale": 0.4, "tikhonov": 1.0}
)
# These values ask for every block and every transform.
EVERYTHING = VALUES | {"squares": 4, "squash": 2.0, "tile": 2, "leak_rate": 0.7}
EVERYTHING |= {"polynomial": 2}
POLYNOMIAL = {"nodes": 0, "polynomial": 3, "tikhonov": 100.0}
CASES = {
    "reservoir": {"leak_rate": 0.7},
    "window": {"input_window": 3, "spectral_radius": 0},
    "shared tiles": {"tile": 2, "halo": 1, "input_window": 3, "leak_rate": 0.8},
    "open tiles": {"tile": 1, "halo": 2, "spectral_radius": 0, "periodic": "false"},
    "own tiles": {"tile": 3, "halo": 1, "input_window": "all", "shared": "false"},
    "delays": {"delays": 3, "stride": 2, "spectral_radius": 0, "input_window": "all"},
    "strided": {"stride": 3, "leak_rate": 0.9},
    "tiles with delays": {"tile": 2, "halo": 1, "delays": 3, "spectral_radius": 0},
    "open tiles with a stride": {"tile": 1, "halo": 1, "delays": 2, "stride": 2, "periodic": "y"},
    "own tiles with delays": {"tile": 3, "halo": 1, "delays": 2, "shared": "false"},
    "increment": {"target": "increment", "solver": "qr"},
    "increment of tiles with delays": {"tile": 2, "halo": 1, "delays": 2, "target": "increment"},
    "linear": {"nodes": 0, "delays": 2},
    "polynomial": POLYNOMIAL,
    "polynomial with delays": POLYNOMIAL | {"delays": 2, "stride": 2, "target": "increment"},
    "polynomial beside a memory": {"polynomial": 2, "leak_rate": 0.7, "solver": "qr"},
    "own tiles with both": {"polynomial": 2, "tile": 3, "halo": 1, "delays": 2, "shared": "false"},
    "slope": {"spectral_radius": 0, "target": "slope", "stride": 2},
    "slope of tiles": POLYNOMIAL | {"tile": 1, "halo": 1, "target": "slope"},
    "slope of open tiles": {"tile": 2, "halo": 1, "periodic": "false", "target": "slope"}
    | {"polynomial": 2, "spectral_radius": 0},
    "toy block": {"squares": 4, "spectral_radius": 0},
    "toy transform": {"squash": 2.0},
    "everything": EVERYTHING | {"halo": 1, "delays": 2, "stride": 2, "periodic": "false"},
}


@pytest.fixture(autouse=True)
def _toys_are_registered():
    block_registry.BLOCKS.append(FadingSquares)
    transform_registry.TRANSFORMS.append(Squash)
    yield
    block_registry.BLOCKS.pop()
    transform_registry.TRANSFORMS.pop()


def noise(*shape, seed=1):
    return np.random.default_rng(seed).normal(size=shape)


@pytest.fixture
def training():
    mean, scale = np.random.default_rng(3).uniform(0.5, 2, (2, DIMENSION))
    return training_set(noise(200, DIMENSION) * scale + mean, SYNC, scored=False)


@pytest.fixture(params=CASES.values(), ids=CASES)
def values(request):
    return VALUES | request.param


@pytest.fixture
def model(values, training):
    return train(training, SPACE, values, np.random.default_rng(0), np.random.default_rng)


@pytest.fixture
def network(model):
    return model.forecaster.network


@pytest.fixture
def readout(model):
    return model.forecaster.readout


@pytest.fixture
def histories(training):
    return training.series[:140].reshape(7, 20, DIMENSION)


@pytest.fixture
def start(network, histories):
    return synchronize(network, histories)


# Feature blocks


@pytest.fixture(params=BLOCKS)
def block(request):
    return request.param.draw(np.random.default_rng(0), SPACE, EVERYTHING)


def features_of(block, inputs, states):
    out = np.full((len(inputs), block.size), np.nan)
    block.fill(inputs, states, out)
    return out


def test_a_block_has_the_size_that_it_announced_and_comes_back_from_its_arrays(block):
    assert block.size == block.size_for(SPACE, EVERYTHING) > 0
    inputs, states = noise(5, DIMENSION), noise(5, block.state_size)
    again = type(block).from_arrays(block.arrays(), DIMENSION)
    one, other = (features_of(b, inputs, b.advance(inputs, states)) for b in (block, again))
    assert np.isfinite(one).all()
    np.testing.assert_array_equal(one, other)


def test_a_blocks_derivatives_equal_differences(block):
    inputs, states = noise(5, DIMENSION), noise(5, block.state_size, seed=2)
    d_inputs, d_states = noise(5, 3, DIMENSION, seed=3), noise(5, 3, block.state_size, seed=4)
    for function, derivative in (
        (lambda *point: features_of(block, *point), block.derivative),
        (block.advance, block.advance_derivative),
    ):
        found = derivative(inputs, states, d_inputs, d_states)
        for v in range(3):
            above, below = (
                function(inputs + h * d_inputs[:, v], states + h * d_states[:, v])
                for h in (1e-6, -1e-6)
            )
            np.testing.assert_allclose(found[:, v], (above - below) / 2e-6, atol=1e-8)


def test_driving_and_synchronizing_a_block_are_its_steps(block):
    inputs, states = noise(9, DIMENSION), [np.zeros((1, block.state_size))]
    for row in inputs:
        states.append(block.advance(row[None], states[-1]))
    np.testing.assert_allclose(block.drive(inputs), np.vstack(states[1:]), atol=1e-14)
    np.testing.assert_allclose(block.drive(inputs[4:], states[4][0])[-1:], states[-1], atol=1e-14)
    np.testing.assert_allclose(block.synchronize(inputs[None]), states[-1], atol=1e-14)


# Transforms


@pytest.mark.parametrize("kind", TRANSFORMS)
def test_a_transform_is_off_by_default_is_undone_and_comes_back_from_its_arrays(kind, training):
    assert kind.is_wanted(EVERYTHING) and not kind.is_wanted(VALUES)
    transform, rows = (
        kind.fit(training, training.scaling, SPACE, EVERYTHING),
        noise(4, 5, DIMENSION),
    )
    states = transform.forward(rows)
    assert states.shape == (4, 5, kind.state_space(SPACE, EVERYTHING).dimension)
    np.testing.assert_allclose(transform.forward(transform.backward(states)), states, atol=1e-14)
    again = kind.from_arrays(transform.arrays(), DIMENSION)
    np.testing.assert_array_equal(again.forward(rows), states)
    low, high = transform.state_bounds(np.array([rows.min(axis=(0, 1)), rows.max(axis=(0, 1))]))
    assert (low <= states).all() and (states <= high).all()


def test_the_scaling_and_the_mask_are_undone():
    rows = 5 + 3 * noise(50, 4)
    rows[:, 2] = np.nan
    mask = Mask((2,))
    scaling = Scaling.fit(mask.forward(rows))
    states = scaling.forward(mask.forward(rows))
    np.testing.assert_allclose(states.std(axis=0), [1, 1, 0, 1])
    np.testing.assert_allclose(mask.backward(scaling.backward(states)), rows)


# Targets and solvers


@pytest.mark.parametrize("stride", [1, 3])
@pytest.mark.parametrize("target", TARGETS.values(), ids=TARGETS)
def test_a_readout_that_meets_its_target_steps_along_the_series(target, stride):
    series = np.exp(1e-3 * np.arange(40))[:, None] * [1, -2]  # so a linear readout is exact
    wanted = target.wanted(series, stride)
    assert wanted.shape == series[stride:].shape
    gain = wanted[20] / series[20]
    after = target.step(lambda states: gain * states, series[:-stride])
    np.testing.assert_allclose(after, series[stride:], rtol=1e-9)


@pytest.mark.parametrize("solver", SOLVERS.values(), ids=SOLVERS)
def test_a_solver_minimizes_the_regularized_error_however_the_samples_are_cut(solver):
    features, targets, root = noise(90, 7), noise(90, 2, seed=2), noise(3, 7, seed=3)
    system = np.vstack([features / 90**0.5, 0.1**0.5 * np.eye(7), 0.3**0.5 * root])
    expected = np.linalg.lstsq(system, np.pad(targets / 90**0.5, ((0, 10), (0, 0))))[0].T
    penalty = solver.prepared(symmetric.pack(root.T @ root))
    for cuts in [], [1, 50]:
        blocks = zip(np.split(features, cuts), np.split(targets, cuts), strict=True)
        readout = solver.readout(solver.sums(blocks, (2, 7)), 0.1, [(0.3, penalty)])
        np.testing.assert_allclose(readout, expected, atol=1e-13)


# Whole networks


def test_the_cost_knows_the_features_and_the_regressions(network, values):
    cost = network_cost(SPACE, values)
    assert (cost.features, cost.regressions) == (
        network.readout_shape[1],
        len(regressions(network)),
    )


def test_a_run_is_the_same_in_blocks_and_alone(model, start):
    loop = model.loop()
    whole = loop.advance(start, 9)[0]
    first, middle = loop.advance(start, 4)
    np.testing.assert_allclose(np.r_[first, loop.advance(middle, 5)[0]], whole, atol=1e-13)
    alone = loop.advance(start.select(slice(3, 4)), 9)[0]
    np.testing.assert_allclose(alone[:, 0], whole[:, 3], atol=1e-13)


def test_the_closed_loop_is_the_open_loop_on_its_own_output(model, network, histories):
    loop = model.loop()
    outputs = loop.advance(synchronize(network, histories[:1]), 4)[0][:, 0]
    driven = synchronize(network, np.r_[histories[0], outputs[:3]][None])
    np.testing.assert_allclose(loop.advance(driven, 1)[0][0, 0], outputs[3], atol=1e-13)


def test_a_fast_path_equals_the_general_loop(network, readout, histories, monkeypatch):
    bounds = np.outer([-0.1, 0.2], np.ones(DIMENSION))

    def run():
        return closed_loop(network, 3 * readout, bounds).advance(synchronize(network, histories), 9)

    fast, _ = run()
    is_general = running._stepper_kind(network) is GeneralLoop
    assert is_general == any(isinstance(b, FadingSquares) for b in network.features[0].blocks)
    monkeypatch.setattr(running, "STEPPERS", [GeneralLoop])
    np.testing.assert_allclose(fast, run()[0], atol=1e-13)


@pytest.mark.parametrize("samples", ["all", 7, "mean"])
def test_the_fast_sensitivity_equals_the_general_one(network, training, samples, monkeypatch):
    regression = regressions(network)[-1]
    fast = regression.sensitivity(training, 3, samples)
    monkeypatch.setattr(matrix, "has_paper_blocks", lambda features: False)
    np.testing.assert_allclose(fast, regression.sensitivity(training, 3, samples), atol=1e-12)


def test_the_general_sensitivity_equals_differences_across_its_blocks_of_rows():
    features = draw_network(np.random.default_rng(0), SPACE, EVERYTHING | {"tile": 0}).features[0]
    series, changes = noise(2 * 1014 + SYNC + 4, DIMENSION), []
    for row in SYNC + 3, SYNC + 3 + 1014:  # the two samples; the second's past is in another block
        for lag, channel in np.ndindex(3, DIMENSION):
            nudge = np.zeros_like(series)
            nudge[row - lag, channel] = 1e-6
            above, below = (
                features.values(rows, features.drive(rows))[row]
                for rows in (series + nudge, series - nudge)
            )
            changes.append((above - below) / 2e-6)
    found = general_sensitivity(features, Recording(series, SYNC), 3, 2)
    expected = np.transpose(changes) @ np.array(changes) / 2
    np.testing.assert_allclose(symmetric.unpack(found), expected, atol=1e-8)


def test_the_loop_reads_the_features_that_training_did(network, training):
    """With a random readout, a forecast of one row is that readout of one of the samples."""
    readout = noise(*network.readout_shape)
    rows = training.series[:30]
    plain = replace(network, target=TARGETS["state"], transforms=type(network.transforms)())
    stride = network.arrangement.lags.stride
    step = closed_loop(plain, readout).advance(synchronize(plain, rows[None, :-stride]), stride)[0]
    pairs = zip(regressions(plain), np.split(readout, len(regressions(plain))), strict=True)
    seen = {}
    for regression, own in pairs:
        for features, targets in regression.samples(Recording(rows, 20), np.asarray):
            outputs = (features @ own.T).ravel()
            for target, output in zip(targets.ravel(), outputs, strict=True):
                seen.setdefault(target, []).append(output)
    for target, output in zip(rows[-1], step[-1, 0], strict=True):
        assert np.abs(np.array(seen[target]) - output).min() < 1e-12


def test_valid_steps_count_up_to_the_first_miss(model, start):
    loop, misses = model.loop(), np.array([0, 3, 9, 1, 20, 5, 2])
    truth = loop.advance(start, 10)[0] + (np.arange(10)[:, None] == misses)[:, :, None]
    valid = loop.valid_steps(start, model.to_rows(truth).transpose(1, 0, 2), model.scaling, 0.5)
    np.testing.assert_array_equal(valid, np.minimum(misses, 10))


def test_bounds_clip_what_is_fed_back(network, readout, histories):
    history, bounds = histories[:1] / 100, np.outer([-3e-4, 4e-4], np.ones(DIMENSION))
    bounded = closed_loop(network, 3 * readout, bounds)
    outputs = bounded.advance(synchronize(network, history), 8)[0][:, 0]
    driven = synchronize(network, np.r_[history[0], outputs[:7]][None])
    expected = np.clip(closed_loop(network, 3 * readout).advance(driven, 1)[0][0, 0], *bounds)
    np.testing.assert_allclose(outputs[7], expected, atol=1e-13)
    assert np.isclose(outputs[:, None], bounds).any()


def test_a_kicked_step_is_the_open_loop_on_the_kicked_output(network, readout, histories):
    stride, kicks = network.arrangement.lags.stride, noise(3, 7, DIMENSION) / 10
    stepper, start = one_phase(network, readout, synchronize(network, histories))
    states, _ = stepper.advance(start, 3, kicks)
    # Only the rows of the last one's phase count, so the rows between may be anything.
    rows = network.transforms.backward(states[:2, :, :DIMENSION]).repeat(stride, axis=0)
    longer = np.concatenate([histories, rows.transpose(1, 0, 2)], axis=1)
    stepper, start = one_phase(network, readout, synchronize(network, longer))
    expected = stepper.advance(start, 1)[0][0, :, :DIMENSION] + kicks[2]
    np.testing.assert_allclose(states[2, :, :DIMENSION], expected, atol=1e-12)


def test_one_step_errors_are_the_truth_less_the_forecast(model, network, readout, training):
    series, stride = training.series[:31], network.arrangement.lags.stride
    errors = one_step_errors(network, readout, series, SYNC, 100)
    for back in 1, 3:
        start = synchronize(network, series[None, : -back * stride])
        forecast = model.loop().advance(start, stride)[0][-1, 0]
        truth, found = map(network.transforms.forward, (series[-1 - (back - 1) * stride], forecast))
        np.testing.assert_allclose(errors[-back], truth - found, atol=1e-12)


def test_its_arrays_give_it_back(model, start):
    again = storage.from_arrays(storage.to_arrays(model))
    np.testing.assert_array_equal(*(one.loop().advance(start, 5)[0] for one in (model, again)))


def test_tiles_that_the_kernel_cannot_pack_together_run_in_the_general_loop(training, histories):
    values = VALUES | CASES["own tiles"]
    model = train(training, SPACE, values, np.random.default_rng(0), np.random.default_rng)
    edited = storage.from_arrays(storage.to_arrays(model) | {"leak_rate": np.array([1.0, 0.5])})
    before, after = (m.loop().advance(m.start(histories[0]), 1)[0][0, 0] for m in (model, edited))
    np.testing.assert_allclose(after[:3], before[:3], atol=1e-13)
    assert np.abs(after[3:] - before[3:]).min() > 1e-6


def test_the_tangent_is_the_steps_derivative(network, readout, start):
    tangent, inputs, state, _ = linearized(network, readout, start)
    stepper = running.stepper_of(network, readout, None)

    def step(vector):
        own = Start(vector[None, len(inputs) :], vector[None, : len(inputs)])
        after = stepper.advance(own, 1)[1]
        return np.r_[after.inputs[0], after.states[0]]

    point = np.r_[inputs, state]
    frame = noise(len(point), 3)
    *after, moved = tangent(inputs, state, frame)
    np.testing.assert_allclose(np.concatenate(after), step(point), atol=1e-13)
    differences = [(step(point + d) - step(point - d)) / 2e-6 for d in 1e-6 * frame.T]
    np.testing.assert_allclose(moved, np.transpose(differences), atol=1e-7)


def test_the_linearized_step_follows_the_forecast(model, network, readout, start):
    tangent, inputs, state, stride = linearized(network, readout, start)
    after, *_ = tangent(inputs, state, noise(len(inputs) + len(state), 1))
    forecast = model.loop().advance(start, stride)[0][-1, 0]
    np.testing.assert_allclose(network.transforms.backward(after[:DIMENSION]), forecast, atol=1e-13)


def test_no_sample_steps_across_a_join(network):
    """Each trajectory is constant, so a sample within one has the features of a resting state."""
    levels = np.repeat([0.5, -0.5], [120, 80])[:, None] * np.ones(DIMENSION)
    regression = regressions(network)[-1]

    def samples(recording):
        blocks = with_known_targets(regression.samples(recording, np.asarray))
        rows = np.vstack([np.hstack(block) for block in blocks])
        return np.unique(rows.round(5), axis=0)

    pooled = samples(Recording(levels, 60, joins=(120,)))
    apart = np.vstack([samples(Recording(rows, 60)) for rows in np.split(levels, [120])])
    assert np.abs(pooled[:, None] - apart).max(axis=2).min(axis=1).max() < 1e-4


@pytest.mark.parametrize("kind", [*PENALTIES, Tapered])
def test_a_penalty_is_positive_semidefinite_and_its_key_ignores_beta(kind, network, training):
    weak, strong = (kind(VALUES | {kind.parameters[0].name: beta}) for beta in (1e-9, 1.0))
    assert kind.parameters[0].beta and (weak.beta, strong.beta) == (1e-9, 1.0)
    assert weak.key == strong.key and "0x" not in repr(weak.key)
    penalty = weak.matrix(regressions(network)[-1], training)
    eigenvalues = np.linalg.eigvalsh(symmetric.unpack(penalty))
    assert len(eigenvalues) == network.readout_shape[-1]
    assert eigenvalues[0] > -1e-12 and eigenvalues[-1] > 0
