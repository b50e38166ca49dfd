"""Filtering and refining for every mix of a model's parts, with derivatives against differences."""

from dataclasses import replace

import numpy as np
import pytest

from core.filtering.dynamics import Noise
from core.filtering.extended import follow, run_freely
from core.kernels import kalman
from core.models import denoising, network_storage, storage
from core.models.closed_loop import closed_loop, synchronize
from core.models.dynamics import NetworkDynamics
from core.space import Space
from core.training.refining import readings
from core.training.refining.gauss_newton import Directions, weighted_errors
from core.training.sets import training_set
from core.training.train import problems, train
from tests import flows, networks

DIMENSION, SYNC = 6, 20
SPACE = Space.of((DIMENSION,), periodic=True)
VALUES = networks.DEFAULTS | {"nodes": 8, "input_scale": 0.6, "bias_scale": 0.4, "tikhonov": 1e-3}
VALUES |= {"spectral_radius": 0.1}  # a memory that fades within the rows that a filter follows
POLYNOMIAL = {"nodes": 0, "polynomial": 2}
CASES = {
    "memory": {},
    "no memory": {"spectral_radius": 0, "input_window": "all"},
    "memory with delays": {"delays": 2, "target": "increment"},
    "polynomial with delays and a stride": POLYNOMIAL | {"delays": 2, "stride": 3},
    "shared tiles with a memory": {"tile": 2, "halo": 1, "input_window": 3},
    "open tiles with delays": POLYNOMIAL | {"tile": 1, "halo": 1, "delays": 2, "periodic": "false"},
    "own tiles with both": {"polynomial": 2, "tile": 3, "halo": 1, "shared": "false"},
    "slope": POLYNOMIAL | {"target": "slope"},
    "slope of tiles": POLYNOMIAL | {"tile": 1, "halo": 2, "target": "slope"},
}
CLEAN = flows.trajectories(flows.FineLorenz96(sites=DIMENSION), 1, 600)[0]
NOISY = CLEAN + 0.1 * CLEAN.std() * np.random.default_rng(1).normal(size=CLEAN.shape)
TRAINING = training_set(NOISY, SYNC, scored=False)
NOISE = Noise(np.full(DIMENSION, 0.02), np.full(DIMENSION, 0.05))


def trained(values, training=TRAINING):
    return train(training, SPACE, values, np.random.default_rng(0), np.random.default_rng)


@pytest.fixture(params=CASES.values(), ids=CASES)
def values(request):
    return VALUES | request.param


@pytest.fixture
def plain(values):
    return trained(values).forecaster


def phase(network, steps):
    """Give the first steps of one phase, as one run of the network's states."""
    rows = TRAINING.series[None, :: network.arrangement.lags.stride][:, :steps]
    return network.transforms.forward(rows)


def free_run(network, readout, states, steps):
    """Continue one phase's states with the model's usual loop."""
    lags = network.arrangement.lags._replace(stride=1)
    single = replace(network, arrangement=replace(network.arrangement, lags=lags))
    start = synchronize(single, network.transforms.backward(states))
    return network.transforms.forward(closed_loop(single, readout).advance(start, steps)[0][:, 0])


def derivatives_along(directions, readout, track, noise):
    reader = readings.Reader(directions.network, readout)
    (one,) = track.filtered(noise)
    return np.concatenate([block for block, _ in weighted_errors(directions, reader, track, one)])


def test_the_filters_jacobian_is_the_derivative_by_the_last_rows(plain):
    network, readout = plain.network, plain.readout
    dynamics = NetworkDynamics(network, readout)
    states = phase(network, SYNC + 3 * dynamics.depth)
    track = run_freely(dynamics, states, NOISE.observation, SYNC)
    known = np.hstack([states[:, : SYNC + dynamics.depth], track.outputs[:, dynamics.depth : -1]])
    np.testing.assert_allclose(track.outputs[0, -1], free_run(network, readout, known, 1)[0])
    for lag, channel in np.ndindex(dynamics.depth, DIMENSION):
        nudge = np.zeros(known.shape)
        nudge[0, -1 - lag, channel] = 1e-5
        above, below = (free_run(network, readout, known + by, 1)[0] for by in (nudge, -nudge))
        column = track.systems.jacobians[0, 0, -1, :, lag * DIMENSION + channel]
        np.testing.assert_allclose(column, (above - below) / 2e-5, atol=1e-5)


def weight_derivative_error(plain):
    """Compare it with differences of a free run, along a random direction."""
    network, readout = plain.network, plain.readout
    dynamics = NetworkDynamics(network, readout)
    directions = Directions.along(network, follow(dynamics, phase(network, 200), NOISE, SYNC))
    lead = SYNC + dynamics.depth
    noise = Noise(np.full(DIMENSION, 4.0), np.zeros(DIMENSION))
    track = run_freely(dynamics, phase(network, lead + 4), noise.observation, SYNC)
    step = np.random.default_rng(0).normal(size=directions.size)
    change = 1e-6 * directions.change(step)
    above, below = (
        free_run(network, readout + by, phase(network, lead), 4) for by in (change, -change)
    )
    wanted = (above - below).ravel() / 2e-6 / np.sqrt(4.0)
    found = derivatives_along(directions, readout, track, noise) @ step
    return np.linalg.norm(found - wanted) / np.linalg.norm(wanted)


def test_the_derivative_by_the_weights_is_that_of_a_free_run(plain):
    assert weight_derivative_error(plain) < 1e-5


def test_the_trapezoidal_rule_for_a_fields_slope_is_at_least_of_the_second_order(monkeypatch):
    monkeypatch.setattr(readings, "_FEW_CHANNELS", 0)
    model = trained(VALUES | CASES["slope of tiles"]).forecaster
    whole, half = (
        weight_derivative_error(replace(model, readout=share * model.readout)) for share in (1, 0.5)
    )
    assert whole < 0.02 and half < whole / 4


def test_the_derivative_by_the_weights_passes_through_the_filters_gains():
    """With the track's Jacobians held, a change of the readout only moves each step's offset."""
    model = trained(VALUES | POLYNOMIAL | {"delays": 2}).forecaster
    network = model.network
    states = phase(network, 150).copy()
    states[0, 20:23, 1] = np.nan
    track = follow(NetworkDynamics(network, model.readout), states, NOISE)
    directions = Directions.along(network, track)
    step = np.random.default_rng(0).normal(size=directions.size)
    changed = NetworkDynamics(network, directions.change(step))
    (one,) = track.filtered(NOISE)
    offsets = one.system.offsets.copy()
    offsets[2:] += 1e-4 * changed.step(track.inputs[0, 2:], track.memories[0, 2:])[0]
    moved = kalman.Innovations(*map(np.empty_like, one.found))
    kalman.filter_linear(one.system._replace(offsets=offsets), *NOISE, moved)
    wanted = (moved.expected - one.found.expected) / 1e-4 * np.sqrt(one.found.precisions)
    found = derivatives_along(directions, model.readout, track, NOISE) @ step
    np.testing.assert_allclose(found, wanted[2:].ravel(), atol=1e-7)


def test_refining_lowers_the_cost_and_the_filter_takes_noise_out(values):
    filtered = values | {"observation_noise": "auto"}
    before, after = (trained(filtered | {"refine": rounds}).forecaster for rounds in (0, 3))
    assert after.filter.cost < before.filter.cost
    errors = after.denoise(TRAINING.series[None]).rows[0] - TRAINING.standardize(CLEAN)
    assert errors.std() < (TRAINING.series - TRAINING.standardize(CLEAN)).std()


def test_refining_without_a_filter_lowers_the_errors_of_short_free_runs(values, plain):
    refined = trained(values | {"refine": 2}).forecaster
    assert refined.filter is None
    steps = 8 * values["stride"]
    runs = np.array([TRAINING.series[at : at + SYNC + steps] for at in range(0, 550, 5)])

    def error(model):
        outputs, _ = model.loop().advance(model.synchronize(runs[:, :SYNC]), steps)
        return np.std(outputs.swapaxes(0, 1) - runs[:, SYNC:])

    assert error(refined) < error(plain)


def test_rounds_whose_steps_all_go_wrong_leave_the_model_as_it_was(monkeypatch):
    values = VALUES | POLYNOMIAL | {"observation_noise": 0.1}
    unrefined = trained(values).forecaster
    change = Directions.change
    monkeypatch.setattr(Directions, "change", lambda self, step: 5 - change(self, step))
    refined = trained(values | {"refine": 3}).forecaster
    assert np.array_equal(refined.readout, unrefined.readout)
    assert refined.filter.cost <= unrefined.filter.cost
    np.testing.assert_allclose(refined.observation_noise, 0.1)


@pytest.mark.parametrize("observation_noise", [0, "auto"])
def test_trajectories_too_short_for_a_step_of_the_filter_leave_the_readout_as_it_was(
    observation_noise,
):
    short = training_set(NOISY, 1, joins=tuple(range(4, len(NOISY), 4)), scored=False)
    refined = trained(VALUES | {"observation_noise": observation_noise, "refine": 2}, short)
    assert np.array_equal(refined.forecaster.readout, trained(VALUES, short).forecaster.readout)


def test_a_stored_model_filters_the_same_even_a_history_of_one_row(values):
    model = trained(values | {"observation_noise": "auto"})
    arrays = storage.to_arrays(model)
    assert arrays["architecture"] == network_storage.COMPOSED
    for history in (NOISY[:90], NOISY[:4], NOISY[:1]):
        one, other = (own.start(history) for own in (model, storage.from_arrays(arrays)))
        assert np.isfinite(one.inputs).all()
        np.testing.assert_allclose(np.hstack(one[:2]), np.hstack(other[:2]), atol=1e-8)


@pytest.mark.parametrize(
    "damage",
    [
        {"noise_variances": np.ones((2, DIMENSION + 1))},
        {"noise_variances": np.zeros((2, DIMENSION))},
        {"filter_warm_up": np.array(-1)},
        {"filter_cost": np.array(np.nan)},
    ],
)
def test_a_damaged_filter_is_refused(damage):
    arrays = storage.to_arrays(trained(VALUES | POLYNOMIAL | {"observation_noise": 0.1}))
    with pytest.raises(ValueError, match=next(iter(damage))):
        storage.from_arrays(arrays | damage)


def test_a_long_series_is_denoised_in_pieces_that_agree_with_the_whole(monkeypatch):
    model = trained(VALUES | {"stride": 2, "observation_noise": 0.1}).forecaster
    series = np.array([TRAINING.series[:501], TRAINING.series[99:]])
    whole = model.denoise(series).rows
    monkeypatch.setattr(denoising, "_PIECE", 70)
    monkeypatch.setattr(denoising, "_OVERLAP", 30)
    pieces = model.denoise(series).rows
    assert 0 < np.abs(pieces - whole).max() < 1e-3


def test_a_constant_channel_stays_constant_and_spoils_no_other():
    training = training_set(np.where(np.arange(DIMENSION), NOISY, 7.0), SYNC, scored=False)
    model = trained(VALUES | POLYNOMIAL | {"observation_noise": "auto", "refine": 4}, training)
    rows = model.to_rows(model.forecaster.denoise(training.series[None]).rows[0])
    np.testing.assert_allclose(rows[:, 0], 7.0, atol=1e-6)
    assert (rows - CLEAN)[:, 1:].std() < 0.7 * (NOISY - CLEAN).std()


def test_models_that_are_too_large_are_refused_with_the_remedy():
    field = Space.of((2000,), periodic=True)
    whole = VALUES | {"observation_noise": "auto"}
    assert "2,000 values" in problems(field, whole)[0] and "tiles" in problems(field, whole)[0]
    tiled = whole | {"tile": 2, "halo": 1, "refine": 1}
    assert not problems(field, tiled)
    assert "shared" in problems(field, tiled | {"shared": "false"})[0]
