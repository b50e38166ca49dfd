"""The filter and the smoother against Gaussian algebra on all rows at once."""

import numpy as np
import pytest

from core.filtering.dynamics import Noise
from core.filtering.extended import filled, follow
from core.filtering.likeliest_noise import likeliest_noise, squared_pulls
from core.filtering.patches import Patches
from core.filtering.uncertainty import Uncertainty
from core.kernels.extended_kalman import UNKNOWN
from core.space import Space

NOISE = Noise(np.array([0.04, 0.01]), np.array([0.002, 0.005]))
TURN = np.array([[0.9, 0.4], [-0.4, 0.9]])
MATRICES = {"one row": TURN, "two rows": np.hstack([0.7 * TURN, [[0.1, -0.2], [0.0, 0.2]]])}


class LinearDynamics:
    tile_channels = np.zeros(1, int)

    def __init__(self, matrix, patches=None):
        self.matrix = matrix
        self.patches = patches or Patches.whole(len(matrix))
        self.width = len(matrix)
        self.delays = self.depth = matrix.shape[1] // len(matrix)

    def remember(self, rows):
        return np.empty((len(rows), 1, 0))

    def step(self, inputs, memory):
        return inputs @ self.matrix.T, memory

    def simulate(self, steps, noise, seed=0):
        """Give the true rows and the measured ones."""
        rng = np.random.default_rng(seed)
        rows = np.sqrt(noise.model) * rng.normal(size=(steps, len(self.matrix)))
        rows[: self.depth] = 0.5 * rng.normal(size=rows[: self.depth].shape)
        for step in range(self.depth, steps):
            rows[step] += self.matrix @ rows[step - self.depth : step][::-1].ravel()
        return rows, rows + np.sqrt(noise.observation) * rng.normal(size=rows.shape)


def exact(dynamics, rows, noise):
    """Give the mean and covariance of all true rows, and −2 log likelihood less its constant.

    As in the filter, the first rows lie about their measured values with a large variance.
    """
    steps, m = rows.shape
    first = dynamics.depth * m
    differences = np.eye(rows.size)
    for step in range(dynamics.depth, steps):
        for lag, block in enumerate(np.hsplit(dynamics.matrix, dynamics.depth), 1):
            differences[step * m : (step + 1) * m, (step - lag) * m : (step - lag + 1) * m] = -block
    response = np.linalg.inv(differences)
    variances = np.tile(noise.model, steps)
    variances[:first] += UNKNOWN
    mean = response[:, :first] @ rows.ravel()[:first]
    covariance = response * variances @ response.T
    seen = ~np.isnan(rows.ravel())
    measured = covariance[np.ix_(seen, seen)] + np.diag(np.tile(noise.observation, steps)[seen])
    errors = (rows.ravel() - mean)[seen]
    gain = np.linalg.solve(measured, covariance[seen]).T
    cost = np.linalg.slogdet(measured)[1] + errors @ np.linalg.solve(measured, errors)
    return (mean + gain @ errors).reshape(rows.shape), covariance - gain @ covariance[seen], cost


@pytest.fixture(params=MATRICES.values(), ids=MATRICES)
def dynamics(request):
    return LinearDynamics(request.param)


@pytest.fixture
def rows(dynamics):
    """These have gaps of one value, of whole rows, and at the end."""
    _, rows = dynamics.simulate(40, NOISE)
    rows[7, 0] = rows[15:19] = rows[-1, 1] = np.nan
    return rows


def test_the_filter_is_the_exact_kalman_filter_on_a_linear_system(dynamics, rows):
    track = follow(dynamics, rows[None], NOISE)
    for step in range(dynamics.depth, len(rows)):
        known = exact(dynamics, rows[:step], NOISE)[0]
        newest_first = known[::-1][: dynamics.depth].ravel()
        np.testing.assert_allclose(track.inputs[0, step], newest_first, atol=1e-8)
    last = np.arange(rows.size).reshape(rows.shape)[::-1][: dynamics.depth].ravel()
    covariance = exact(dynamics, rows, NOISE)[1][np.ix_(last, last)]
    np.testing.assert_allclose(track.covariances[0, 0], covariance, atol=1e-9)


def test_the_smoother_gives_the_exact_mean_of_every_row(dynamics, rows):
    smoothed = follow(dynamics, rows[None], NOISE).smoothed(NOISE)[0]
    np.testing.assert_allclose(smoothed, exact(dynamics, rows, NOISE)[0], atol=1e-8)


def test_the_cost_is_the_exact_likelihood_of_the_rows_after_the_first(dynamics, rows):
    track = follow(dynamics, rows[None], NOISE)
    wanted = exact(dynamics, rows, NOISE)[2] - exact(dynamics, rows[: dynamics.depth], NOISE)[2]
    assert track.cost(NOISE) * track.measured == pytest.approx(wanted, rel=1e-8)


def test_the_pulls_give_the_likelihoods_derivative_by_each_variance(dynamics, rows):
    seen, expected = squared_pulls(follow(dynamics, rows[None], NOISE), NOISE)
    for place in np.ndindex(2, 2):
        nudge = np.zeros((2, 2))
        nudge[place] = 1e-7
        above, below = (exact(dynamics, rows, Noise(*(NOISE + by)))[2] for by in (nudge, -nudge))
        assert (expected - seen)[place] == pytest.approx((above - below) / 2e-7, rel=1e-5)


def test_both_noises_of_each_channel_are_found_from_a_start_that_is_far_off(dynamics):
    _, rows = dynamics.simulate(8000, NOISE)
    noise = Noise(np.full(2, 0.5), np.full(2, 0.5))
    track = follow(dynamics, rows[None], noise)
    for _ in range(3):
        noise = likeliest_noise(track, noise, np.arange(4).reshape(2, 2))
    np.testing.assert_allclose(np.sqrt(noise), np.sqrt(NOISE), rtol=0.1)


def test_a_given_variance_stays_and_those_of_one_kind_keep_their_ratio(dynamics, rows):
    track = follow(dynamics, rows[None], NOISE)
    found = likeliest_noise(track, NOISE, np.array([[-1, -1], [0, 0]]))
    assert np.array_equal(found.observation, NOISE.observation)
    first, second = found.model / NOISE.model
    assert first == pytest.approx(second) and first != 1


def test_draws_have_the_filters_covariance(dynamics, rows):
    track = follow(dynamics, rows[None], NOISE)
    uncertainty = Uncertainty(track.patches, track.covariances)
    rng = np.random.default_rng(0)
    draws = [uncertainty.drawn(0, rng).ravel() for _ in range(4000)]
    covariance = track.covariances[0, 0]
    np.testing.assert_allclose(np.cov(draws, rowvar=False), covariance, atol=0.1 * covariance.max())


SURE = Noise(np.full(2, 0.0025), np.full(2, 1e-10))
CIRCLING = LinearDynamics(TURN / np.hypot(0.9, 0.4))


@pytest.mark.parametrize("jump", [0.3, 3.0, 1e6])
def test_a_filter_that_is_sure_of_its_model_finds_back_after_a_jump(jump):
    true, rows = CIRCLING.simulate(400, SURE)
    added = jump * CIRCLING.simulate(200, SURE, seed=1)[0]
    added *= jump / np.linalg.norm(added[0])
    rows[200:] += added if jump < 1e3 else np.where(np.arange(200)[:, None] < 10, added, 0)
    true[200:] += added if jump < 1e3 else 0
    track = follow(CIRCLING, rows[None], SURE)
    in_doubt = np.flatnonzero(track.doubts[0])
    assert 200 < in_doubt[0] < 206 and in_doubt[-1] < 240
    assert np.abs(track.smoothed(SURE)[0, 250:] - true[250:]).max() < 0.02


def test_one_outlier_neither_moves_the_filter_nor_puts_it_in_doubt():
    true, rows = CIRCLING.simulate(100, SURE)
    rows[-2] += 20
    track = follow(CIRCLING, rows[None], SURE)
    assert not track.doubts.any()
    assert np.abs(track.smoothed(SURE)[0, -1] - true[-1]).max() < 0.02


def test_a_step_that_overflows_leaves_the_rows_as_they_were_measured():
    _, rows = CIRCLING.simulate(30, SURE)
    track = follow(LinearDynamics(np.full((2, 2), 1e308)), rows[None], SURE)
    np.testing.assert_allclose(track.smoothed(SURE)[0], rows, atol=0.01)
    assert np.isfinite(track.cost(SURE))


SPACES = {
    "ring": Space((150,), (True,)),
    "line of two variables": Space((70,), (False,), 2),
    "cylinder": Space((11, 13), (True, False)),
}


def diffusion(space):
    """Make a step in which each channel keeps some of itself, and reads the sites around it."""
    corners = np.indices(space.sites).reshape(len(space.sites), -1).T
    around = np.tile(space.patches(corners - 1, (3,) * len(space.sites)), (space.variables, 1))
    weights = np.random.default_rng(0).uniform(0, 1, around.shape) * (around >= 0)
    matrix = 0.5 * np.eye(space.dimension)
    shares = 0.48 * weights / weights.sum(axis=1, keepdims=True)
    np.add.at(matrix, (np.arange(space.dimension)[:, None], around), shares)
    return matrix


@pytest.mark.parametrize("space", SPACES.values(), ids=SPACES)
def test_patches_have_the_exact_jacobian_and_filter_nearly_as_well_as_the_whole(space):
    matrix = diffusion(space)
    patches = Patches.local(space, reach=1)
    assert len(patches.channels) > 1
    assert sorted(patches.channels[patches.own]) == list(range(space.dimension))
    noise = Noise(np.full(space.dimension, 0.04), np.full(space.dimension, 0.002))
    true, rows = LinearDynamics(matrix).simulate(60, noise)
    local = follow(LinearDynamics(matrix, patches), rows[None], noise)
    for channels, jacobians in zip(patches.channels, local.systems.jacobians[0], strict=True):
        np.testing.assert_allclose(jacobians[-1], matrix[np.ix_(channels, channels)], atol=1e-8)
    whole = follow(LinearDynamics(matrix), rows[None], noise)
    errors = [np.std(track.smoothed(noise)[0] - true) for track in (local, whole)]
    assert errors[0] < 1.03 * errors[1]


def test_a_larger_field_has_more_patches_but_no_larger_ones_and_no_more_colours():
    small, large = (Patches.local(Space((sites,), (True,)), 6) for sites in (312, 3120))
    assert large.channels.shape == (10 * len(small.channels), small.size)
    assert len(large.nearest) == len(small.nearest) == 13


def test_gaps_are_filled_linearly_and_an_empty_channel_with_zero():
    rows = np.array([[np.nan, 1, np.nan, 3, np.nan], [np.nan] * 5]).T
    assert filled(rows[None])[0].T.tolist() == [[1, 1, 2, 3, 3], [0] * 5]
