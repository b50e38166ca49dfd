"""The response to forcing: what its regression finds, and what it must not be fooled by."""

import numpy as np
import pytest
from scipy.signal import lfilter

from core.recording import Recording
from core.transforms.adjustments.response import Response
from core.transforms.scaling import Scaling
from tests.networks import DEFAULTS

TIMES = np.arange(600)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def fitted(values, forcing, joins=(), **keys):
    recording = Recording(values[:, None], 0, forcing=forcing, joins=joins)
    return Response.fit(recording, Scaling.fit(recording.series), DEFAULTS | {"response": 8} | keys)


def response_to(response, forcing):
    found = -response.split(np.zeros((1, len(forcing), 1)), forcing[None]).remainder[0, :, 0]
    return found - found.mean()


def test_it_is_a_weighted_sum_of_means_over_spans_of_lags():
    forcing = noise(40, 2)
    response = fitted(noise(40, seed=1), forcing, response=6)
    response = Response(6, response.scaling, response.knots, noise(32, 1, seed=2), np.zeros(1))
    own = response.scaling.forward(forcing)
    inputs = np.hstack([own, *(np.abs(own - knot) for knot in response.knots)])
    spans = [0], [1], [2, 3], [4, 5]
    features = [
        np.concatenate([inputs[np.maximum(row - np.array(lags), 0)].mean(axis=0) for lags in spans])
        for row in range(40)
    ]
    expected = (features @ response.weights)[:, 0]
    np.testing.assert_allclose(
        response_to(response, forcing), expected - expected.mean(), atol=1e-9
    )


def test_restoring_goes_on_from_the_forcing_that_was_kept():
    forcing, series = noise(2, 80, 2), noise(2, 80, 1, seed=1)
    response = fitted(forcing[0].sum(axis=1).cumsum(), forcing[0])
    later = response.split(series, forcing).remainder[:, 50:].transpose(1, 0, 2)
    kept = response.split(series[:, 47:50], forcing[:, :50]).kept
    first, kept = response.restore(later[:3], kept, forcing[:, 50:53])
    rest, _ = response.restore(later[3:], kept, forcing[:, 53:])
    np.testing.assert_allclose(np.r_[first, rest].transpose(1, 0, 2), series[:, 50:], atol=1e-9)


def test_a_lagged_response_that_bends_is_found_on_a_walk():
    forcing = noise(600, 1)
    true = lfilter([1, 0.5], [1], np.abs(forcing[:, 0]) + forcing[:, 0])
    response = fitted(true + np.cumsum(0.3 * noise(600, seed=1)), forcing)
    assert np.std(response_to(response, forcing) - true) < 0.1 * true.std()


def test_forcing_gets_no_credit_for_a_season_that_it_shares():
    wave = np.sin(2 * np.pi * TIMES / 12) + (TIMES % 12 == 3)
    forcing = (wave + 0.2 * noise(600))[:, None]
    values = forcing[:, 0] + 5 * wave + 0.1 * noise(600, seed=1)
    found = response_to(fitted(values, forcing, season=12.0), forcing)
    assert np.std(found - forcing[:, 0]) < 0.15 * forcing.std()


@pytest.mark.parametrize("seed", range(5))
def test_one_walk_gets_no_credit_for_another(seed):
    forcing, values = np.split(np.cumsum(0.1 + noise(600, 2, seed=seed), axis=0), 2, axis=1)
    assert response_to(fitted(values[:, 0], forcing), forcing).std() < 0.15 * values.std()


def test_no_forcing_acts_across_the_join_of_two_trajectories():
    forcing = np.r_[noise(50, 1), 9 + noise(50, 1, seed=1)]
    lagged = np.concatenate([np.r_[part[:1], part[:-1]] for part in np.split(forcing[:, 0], 2)])
    found = response_to(fitted(lagged, forcing, joins=(50,)), forcing[:50])
    np.testing.assert_allclose(found, lagged[:50] - lagged[:50].mean(), atol=1e-3)


@pytest.mark.parametrize("rows", [2, 3, 30])
def test_constant_forcing_and_very_few_rows_give_a_finite_response(rows):
    forcing = np.c_[np.ones(rows), noise(rows)]
    for values in noise(rows, seed=1), np.zeros(rows):
        assert np.abs(response_to(fitted(values, forcing), forcing)).max() < 10
