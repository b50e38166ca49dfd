"""Forcing, physics and stepping, with every mix of the other parts."""

from dataclasses import replace

import numpy as np
import pytest

from core import symmetric
from core.features import registry as block_registry
from core.forcing import Forcing, long_future
from core.models import closed_loop as running
from core.models import lyapunov, storage
from core.models.closed_loop import one_step_errors
from core.models.loops.general import GeneralLoop
from core.parameters import defaults
from core.recording import Recording
from core.space import Space
from core.training.cost import network_cost
from core.training.sensitivity import matrix
from core.training.sets import training_set
from core.training.train import problems, regressions, train
from tests import networks
from tests.toys.fading_squares import FadingSquares

DIMENSION, FORCING, SYNC, ROWS = 6, 2, 8, 300
SPACE = Space.of((DIMENSION,), periodic=True)
VALUES = networks.DEFAULTS | defaults(FadingSquares.parameters)
VALUES |= {"nodes": 11, "input_scale": 0.6, "bias_scale": 0.4, "tikhonov": 1e-3}
VALUES |= {"forcing_scale": 0.2, "use_physics": "true"}
CASES = {
    "reservoir": {"leak_rate": 0.7},
    "delays": {"delays": 3, "spectral_radius": 0, "input_window": "all", "target": "increment"},
    "tiles": {"tile": 2, "halo": 1, "input_window": 3, "leak_rate": 0.8, "delays": 2},
    "open tiles": {"tile": 1, "halo": 2, "spectral_radius": 0, "periodic": "false", "delays": 2},
    "polynomial": {"nodes": 0, "polynomial": 2, "delays": 3, "polynomial_delays": 1},
    "slope": {"nodes": 0, "polynomial": 2, "target": "slope"},
    "no feedback": {"feedback": "false", "delays": 2, "polynomial": 2, "polynomial_delays": 1},
    "toy block": {"squares": 4, "spectral_radius": 0},
}


def physics(rows, forcing):
    return 0.5 * np.sin(np.roll(rows, 1, axis=1)) + 0.3 * forcing.sum(axis=1, keepdims=True)


def simulated(forcing):
    rows = np.zeros((len(forcing), DIMENSION))
    for t in range(1, len(rows)):
        rows[t] = physics(rows[t - 1 : t], forcing[t : t + 1]) + 0.2 * rows[t - 1]
        rows[t] += 0.3 * np.cos(forcing[t, 0] + np.arange(DIMENSION))
    return rows


DRIVE = np.random.default_rng(1).normal(1, 2, (ROWS, FORCING))
SERIES = simulated(DRIVE)
TRAINING = training_set(SERIES, SYNC, scored=False)


def trained(values, forcing=DRIVE, step=None, training=TRAINING):
    space = SPACE._replace(forcing=0 if forcing is None else forcing.shape[1])
    known = training.knowing(forcing, step)
    return train(known, space, VALUES | values, np.random.default_rng(0), np.random.default_rng)


def forecast(model, rows, steps, forcing=DRIVE, series=SERIES):
    known = Forcing(forcing[None, :rows], forcing[None, rows : rows + steps])
    return model.loop().advance(model.start(series[:rows], known), steps)[0][:, 0]


@pytest.fixture(autouse=True)
def _the_toy_is_registered():
    block_registry.BLOCKS.append(FadingSquares)
    yield
    block_registry.BLOCKS.pop()


@pytest.fixture(params=CASES.values(), ids=CASES)
def values(request):
    return request.param


@pytest.fixture(params=[None, physics], ids=["data alone", "physics"])
def model(request, values):
    return trained(values, step=request.param)


def test_a_row_of_forcing_acts_on_its_own_step_and_on_no_earlier_one(model):
    changed = DRIVE.copy()
    changed[43] += 1
    gaps = np.abs(forecast(model, 40, 6, changed) - forecast(model, 40, 6)).max(axis=1)
    assert (gaps[:3] == 0).all() and gaps[3] > 1e-4


def test_the_closed_loop_is_the_open_loop_on_its_own_output(model):
    outputs = forecast(model, 40, 5)
    longer = np.r_[SERIES[:40], model.scaling.backward(outputs[:4])]
    np.testing.assert_allclose(forecast(model, 44, 1, series=longer)[0], outputs[4], atol=1e-12)


def test_a_run_is_the_same_in_blocks(model):
    loop = model.loop()
    first, middle = loop.advance(
        model.start(SERIES[:40], Forcing(DRIVE[None, :40], DRIVE[None, 40:])), 4
    )
    both = np.r_[first, loop.advance(middle, 5)[0]][:, 0]
    np.testing.assert_allclose(both, forecast(model, 40, 9), atol=1e-12)


def test_the_kernel_equals_the_general_loop_and_bounds_clip_no_forcing(model, monkeypatch):
    bounded = replace(model, bounds=np.outer([-0.5, 0.6], np.ones(DIMENSION)))
    fast = forecast(bounded, 40, 9)
    np.testing.assert_allclose(fast[0], np.clip(forecast(model, 40, 1)[0], -0.5, 0.6), atol=1e-12)
    monkeypatch.setattr(running, "STEPPERS", [GeneralLoop])
    np.testing.assert_allclose(fast, forecast(bounded, 40, 9), atol=1e-12)


def test_training_and_the_loop_agree_on_every_step(values, model):
    """A regression with a constant leaves errors whose mean is all but zero."""
    network, readout = model.forecaster.network, model.forecaster.readout
    errors = one_step_errors(
        network, readout, TRAINING.series, SYNC, ROWS, Forcing.of_series(DRIVE)
    )
    last = network.transforms.forward(
        np.array([TRAINING.series[-1], *forecast(model, ROWS - 1, 1)])
    )
    np.testing.assert_allclose(errors[-1], last[0] - last[1], atol=1e-6)
    if "slope" not in values.values():
        assert np.abs(errors.mean()) < 0.02 and errors.std() < 0.6
    assert network_cost(SPACE._replace(forcing=FORCING), VALUES | values).features == len(readout.T)


def test_its_arrays_give_it_back(model):
    again = storage.from_arrays(storage.to_arrays(model), physics)
    np.testing.assert_allclose(forecast(again, 40, 5), forecast(model, 40, 5), atol=1e-13)


@pytest.mark.parametrize("samples", ["all", 7])
def test_the_fast_sensitivity_equals_the_general_one(values, samples, monkeypatch):
    network = trained(values).forecaster.network
    states = network.recorded_states(TRAINING.knowing(DRIVE, None))
    fast = regressions(network)[-1].sensitivity(states, 3, samples)
    monkeypatch.setattr(matrix, "has_paper_blocks", lambda features: False)
    np.testing.assert_allclose(
        fast, regressions(network)[-1].sensitivity(states, 3, samples), atol=1e-12
    )


def test_the_jacobian_penalty_perturbs_only_what_is_fed_back():
    network = trained({"spectral_radius": 0}).forecaster.network
    states = network.recorded_states(TRAINING.knowing(DRIVE, None))
    features = network.features[0]
    inputs = states.series[SYNC + 1 : -1]
    changes = [
        np.subtract(*(features.values(at, features.drive(at)) for at in (inputs + d, inputs - d)))
        for d in 1e-6 * np.eye(DIMENSION, DIMENSION + FORCING)
    ]
    expected = sum(change.T @ change for change in changes) / len(inputs) / 4e-12
    found = symmetric.unpack(regressions(network)[0].sensitivity(states, 1, "all"))
    np.testing.assert_allclose(found, expected, atol=1e-8)


def test_training_noise_leaves_the_forcing_as_it_is(values):
    network = trained(values).forecaster.network
    states = network.recorded_states(TRAINING.knowing(DRIVE, None))
    regression = regressions(network)[-1]
    clean, noisy = (
        next(regression.samples(states, perturb))[0] for perturb in (np.asarray, lambda x: x + 1)
    )
    features = network.features[0]
    linear = (noisy - clean)[:, 1 : 1 + features.dimension]
    fed_back = features.dimension - features.forcing
    np.testing.assert_allclose(linear[:, :fed_back], 1)
    assert not linear[:, fed_back:].any()


def test_without_feedback_the_history_of_the_channels_does_not_matter():
    model = trained(CASES["no feedback"])
    np.testing.assert_array_equal(forecast(model, 40, 5), forecast(model, 40, 5, series=-SERIES))


@pytest.mark.parametrize("parts", [{}, {"tile": 2, "halo": 1}, {"target": "increment"}])
def test_with_exact_physics_the_readout_has_nothing_to_learn(parts):
    def exact(rows, forcing):
        return physics(rows, forcing) + 0.2 * rows + 0.3 * np.cos(forcing[:, :1] + range(DIMENSION))

    model = trained(parts | {"use_physics": "auto"}, step=exact)
    assert np.abs(model.forecaster.readout).max() < 1e-9
    np.testing.assert_allclose(model.to_rows(forecast(model, 40, 9)), SERIES[40:49], atol=1e-9)


def test_with_a_stride_the_physics_steps_as_often():
    def rotation(rows, forcing):
        return np.roll(rows, 1, axis=1) * 0.999

    rows = [np.random.default_rng(0).normal(size=(1, DIMENSION))]
    while len(rows) < 100:
        rows.append(rotation(rows[-1], None))
    series = np.concatenate(rows)
    model = trained({"stride": 3}, None, rotation, training_set(series, SYNC, scored=False))
    assert np.abs(model.forecaster.readout).max() < 1e-9
    found = model.loop().advance(model.start(series[:40]), 7)[0][:, 0]
    np.testing.assert_allclose(model.to_rows(found), series[40:47], atol=1e-9)


@pytest.mark.parametrize(
    "useless",
    [
        lambda rows, forcing: rows,
        lambda rows, forcing: 0 * rows,
        lambda rows, forcing: np.nan * rows,
        lambda rows, forcing: np.sin(1000 * rows),
        lambda rows, forcing: -physics(rows, forcing),
        lambda rows, forcing: 1.8 * physics(rows, forcing),
    ],
)
def test_useless_physics_leaves_the_model_as_it_is_without(useless):
    alone, given = (trained({"use_physics": "auto"}, step=step) for step in (None, useless))
    assert given.forecaster.network.physics is None
    np.testing.assert_array_equal(given.forecaster.readout, alone.forecaster.readout)


def test_physics_is_used_in_just_the_channels_where_it_helps():
    def half_right(rows, forcing):
        true = physics(rows, forcing) + 0.3 * np.cos(forcing[:, :1] + range(DIMENSION))
        return true * [1, 1, 1, -1, -1, -1]

    network = trained({"use_physics": "auto"}, step=half_right).forecaster.network
    assert network.physics.is_used.tolist() == [True] * 3 + [False] * 3


def test_stepping_gives_the_forecast_and_a_measurement_gives_that_of_the_longer_history(model):
    stepping = model.forecaster.stepping(TRAINING.series[:40], Forcing.of_series(DRIVE[:40]))
    ahead = stepping.copy()
    rows = [ahead.step(forcing) for forcing in DRIVE[40:45]]
    np.testing.assert_allclose(rows, forecast(model, 40, 5), atol=1e-12)
    for row in range(40, 45):
        np.testing.assert_allclose(
            stepping.step(DRIVE[row]), forecast(model, row, 1)[0], atol=1e-12
        )
        stepping.measure(TRAINING.series[row])


@pytest.mark.parametrize("rows", [1, 41])
@pytest.mark.parametrize("parts", [{}, {"stride": 3, "delays": 2}, {"tile": 2, "halo": 1}])
def test_an_unforced_model_steps_as_it_forecasts(parts, rows):
    model = trained(parts, None)
    stepping = model.forecaster.stepping(TRAINING.series[:rows], None)
    expected = model.loop().advance(model.start(SERIES[:rows]), 7)[0][:, 0]
    np.testing.assert_allclose([stepping.step(np.empty(0)) for _ in range(7)], expected, atol=1e-12)


def noisy_model(parts, step=None):
    """Train on noisy rows of a system that is linear apart from its physics."""
    true = np.zeros(SERIES.shape)
    for t in range(1, ROWS):
        true[t] = 0.5 * true[t - 1] + 0.1 * DRIVE[t, 0]
        true[t] += step(true[t - 1 : t], DRIVE[t : t + 1])[0] if step else 0
    noisy = true + 0.05 * np.random.default_rng(2).normal(size=true.shape)
    training = training_set(noisy, SYNC, scored=False)
    filtered = {"observation_noise": "auto", "refine": 6, "tikhonov": 1e-6}
    return trained(parts | filtered, DRIVE, step, training), noisy, true


@pytest.mark.parametrize("step", [None, physics])
@pytest.mark.parametrize("name", ["reservoir", "delays", "open tiles", "slope"])
def test_the_filter_of_a_forced_model_takes_noise_out(name, step):
    model, noisy, true = noisy_model(CASES[name], step)
    rows = model.forecaster.denoise(model.standardize(noisy)[None], Forcing.of_series(DRIVE)).rows
    assert np.std(model.to_rows(rows[0]) - true) < np.std(noisy - true)


def test_a_filter_steps_as_it_forecasts_from_the_longer_history():
    model, noisy, _ = noisy_model(CASES["delays"])
    rows = model.standardize(noisy)
    stepping = model.forecaster.stepping(rows[:60], Forcing.of_series(DRIVE[:60]))
    for row in range(60, 66):
        expected = forecast(model, row, 1, series=noisy)[0]
        np.testing.assert_allclose(stepping.step(DRIVE[row]), expected, atol=1e-6)
        stepping.measure(rows[row])


@pytest.mark.parametrize("target", ["state", "increment"])
def test_a_forced_models_exponents_are_those_of_what_is_fed_back(target):
    rates = np.array([0.9, 0.8, 0.7, 0.6, 0.5, 0.4])
    series = np.random.default_rng(0).normal(size=SERIES.shape)
    for t in range(1, ROWS):
        series[t] = rates * series[t - 1] + DRIVE[t, 0]
    exact = {"nodes": 0, "tikhonov": 1e-20, "solver": "qr", "target": target}
    model = trained(exact, training=training_set(series, 1, scored=False))
    start = model.start(series[:40], Forcing(DRIVE[None, :40], DRIVE[None, 40:]))
    (linearized,) = model.forecaster.linearizations(start)
    found = lyapunov.model_exponents(linearized, 3, 2000).values
    np.testing.assert_allclose(found, np.log(rates[:3]), atol=1e-3)


def test_a_mirror_negates_forcing_and_keeps_parameters():
    forcing = np.column_stack([np.arange(6.0), np.repeat([2.0, 3.0], 3)])
    mirrored = Recording(SERIES[:6], 1, joins=(3,), forcing=forcing).mirrored(np.zeros(DIMENSION))
    np.testing.assert_array_equal(mirrored.forcing, np.r_[forcing, forcing * [-1, 1]])


def test_a_long_run_replays_forcing_and_keeps_its_own_parameter():
    trained_on = [np.column_stack([np.arange(4.0), np.full(4, value)]) for value in (1, 2)]
    found = long_future(np.array([[[9.0, 7.0]]]), trained_on, 6)
    np.testing.assert_array_equal(found[0].T, [[0, 1, 2, 3, 0, 1], [7] * 6])


@pytest.mark.parametrize(
    ("forcing", "values", "message"),
    [
        (1, {"stride": 2}, "pass over forcing"),
        (0, {"feedback": "false"}, "name those columns"),
        (1, {"feedback": "false", "tile": 2}, "tile = 0"),
        (1, {"feedback": "false", "refine": 2}, "without feedback"),
    ],
)
def test_what_cannot_go_with_forcing_is_named(forcing, values, message):
    assert message in problems(SPACE._replace(forcing=forcing), VALUES | values)[0]
