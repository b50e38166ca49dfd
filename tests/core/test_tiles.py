"""Input windows and tiles, against plain NumPy."""

import itertools

import numpy as np
import pytest

from core import symmetric
from core.features.paper import reservoir_of
from core.models.closed_loop import closed_loop, synchronize
from core.models.network import draw_network
from core.recording import Recording
from core.space import Space
from core.systems.base import simulate
from core.systems.ginzburg_landau import GinzburgLandau
from core.systems.kuramoto_sivashinsky import KuramotoSivashinsky
from core.systems.lorenz96 import Lorenz96
from core.training.sensitivity import reservoir as sensitivity
from core.training.sets import training_set
from core.training.train import fit_transforms, regressions
from tests import reference
from tests.networks import (
    DEFAULTS,
    feature_count,
    moments,
    paper_network,
    random_reservoir,
)

LINKS = [{"spectral_radius": 0}, {"spectral_radius": 0, "leak_rate": 0.6}, {"leak_rate": 0.8}]
TILINGS = {
    "ring": (Space.of((12,), True), {"tile": 2, "halo": 3, "input_window": 3}),
    "line": (Space.of((15,)), {"tile": 3, "halo": 4, "input_window": "all"}),
    "own": (Space.of((8,), True), {"tile": 4, "halo": 1, "shared": "false"}),
    "torus": (Space.of((2, 4, 6), True), {"tile": 2, "halo": 1, "input_window": 2}),
    "cylinder": (Space.of((5, 4)), {"tile": 1, "halo": 1, "input_window": 3, "periodic": "x"}),
}


def windowed(window, dimension=7, **values):
    space, rng = Space.of((dimension,), True), np.random.default_rng(0)
    return random_reservoir(rng, space, nodes=21, input_scale=0.9, input_window=window, **values)


def tiles(name, **values):
    space, own = TILINGS[name]
    sizes = {"nodes": 13, "input_scale": 0.8, "bias_scale": 0.5}
    values = DEFAULTS | sizes | own | values
    return draw_network(np.random.default_rng(0), space, values)


def noise(rows, dimension):
    return np.random.default_rng(1).normal(size=(rows, dimension))


def seen_from(corner, tiling, series):
    """What a tile reads, (time, inputs), by padding the field."""
    space, halo = tiling.space, tiling.halo
    field = series.reshape(-1, space.variables, *space.sites)
    for axis, (first, periodic) in enumerate(zip(corner, space.periodic, strict=True), 2):
        widths = [(halo, halo + tiling.tile) if a == axis else (0, 0) for a in range(field.ndim)]
        field = np.pad(field, widths, "wrap" if periodic else "constant")
        field = field.take(range(first, first + tiling.tile + 2 * halo), axis)
    return field.reshape(len(series), -1)


def own_channels(corner, tiling):
    numbers = np.arange(tiling.space.dimension).reshape(-1, *tiling.space.sites)
    return numbers[:, *(slice(first, first + tiling.tile) for first in corner)].ravel()


def test_a_window_is_centred_on_the_channel_that_a_node_reads_without_one():
    plain, wide = windowed(1), windowed(3)
    np.testing.assert_array_equal(wide.input_index, np.sort((plain.input_index + [-1, 0, 1]) % 7))  # noqa: RUF005
    assert 0.9 < np.abs(wide.input_weights).max() / (0.9 / np.sqrt(3)) <= 1
    assert (wide.adjacency != plain.adjacency).nnz == 0 and (wide.bias == plain.bias).all()
    assert np.array_equal(*(windowed(w).input_matrix.toarray() for w in (7, "all")))


def test_a_window_moves_inwards_at_an_open_end_and_is_square_on_a_grid():
    assert Space.of((5,)).windows(5, 3)[[0, 1, 4]].tolist() == [[0, 1, 2], [0, 1, 2], [2, 3, 4]]
    assert Space.of((4, 5), True).windows(20, 3)[0].tolist() == [0, 1, 4, 5, 6, 9, 15, 16, 19]
    assert Space.of((2, 4, 4)).windows(16, 2)[5].tolist() == [0, 1, 4, 5, 16, 17, 20, 21]


@pytest.mark.parametrize("links", LINKS)
@pytest.mark.parametrize(("window", "dimension"), [(2, 40), (4, 7), ("all", 7)])
def test_a_windowed_reservoir_equals_the_reference(window, dimension, links):
    reservoir, inputs = windowed(window, dimension, **links), noise(30, dimension)
    np.testing.assert_allclose(
        reservoir.drive(inputs), reference.drive(reservoir, inputs), atol=1e-14
    )
    network, readout = paper_network(reservoir), noise(dimension, feature_count(reservoir)) / 20
    start = synchronize(network, inputs.reshape(6, 5, -1))
    expected = reference.closed_loop(reservoir, readout, start.states, start.inputs, 20)
    np.testing.assert_allclose(
        closed_loop(network, readout).advance(start, 20)[0], expected, atol=1e-13
    )


@pytest.mark.parametrize("edge_cost", [np.inf, 0], ids=["products", "graph"])
@pytest.mark.parametrize("links", LINKS)
@pytest.mark.parametrize(("window", "steps", "samples"), [(3, 1, 59), (3, 4, 56), ("all", 3, 9)])
def test_windowed_lmnt_equals_the_dense_sum(window, steps, samples, links, edge_cost, monkeypatch):
    monkeypatch.setattr(sensitivity, "_EDGE_COST", edge_cost)
    reservoir, series = windowed(window, **links), noise(71, 7)
    chosen = steps + np.arange(samples) * (60 - steps) // samples
    states = reference.drive(reservoir, series)[10:]
    expected = reference.lmnt(reservoir, series[10:], states, steps, chosen)
    found = sensitivity.lmnt_matrix(reservoir, Recording(series, 10), steps, samples)
    np.testing.assert_allclose(symmetric.unpack(found), expected, atol=1e-13)


def test_the_estimate_of_dear_lags_converges_to_the_exact_matrix(monkeypatch):
    reservoir = windowed("all", leak_rate=0.7, spectral_radius=0.9)

    def error(rows):
        recording, found = Recording(noise(rows, 7), 10), []
        for dear, steps in (0, 4), (np.inf, 4), (np.inf, 1):
            monkeypatch.setattr(sensitivity, "_DEAR", dear)
            found.append(sensitivity.lmnt_matrix(reservoir, recording, steps))
        estimate, exact, first_lag = found
        return np.linalg.norm(estimate - exact) / np.linalg.norm(exact - first_lag)

    few, many = error(600), error(60_000)
    assert 0 < many < min(0.03, few / 5)


def test_a_reservoir_with_no_radius_has_no_links_and_its_lmnt_is_its_jacobian():
    reservoir, recording = windowed(3, spectral_radius=0), Recording(noise(71, 7), 10)
    assert reservoir.adjacency.nnz == 0
    later = Recording(recording.series, 13)  # so that K = 1 has the samples of K = 4
    np.testing.assert_allclose(
        sensitivity.lmnt_matrix(reservoir, recording, 4),
        sensitivity.lmnt_matrix(reservoir, later, 1),
        atol=1e-14,
    )


@pytest.mark.parametrize("links", LINKS)
@pytest.mark.parametrize("name", TILINGS)
def test_tiles_on_their_own_output_equal_the_reference(name, links):
    network = tiles(name, **links)
    tiling, readout = network.arrangement.sites, noise(*network.readout_shape) / 10
    histories = noise(15, tiling.space.dimension).reshape(3, 5, -1)
    found = closed_loop(network, readout).advance(synchronize(network, histories), 6)[0]
    readouts = np.split(readout, tiling.group_count)
    for run, series in enumerate(histories):
        for _ in range(6):
            after = np.full(series.shape[1], np.nan)
            for part, own, corners in zip(
                regressions(network), readouts, tiling.corners, strict=True
            ):
                for corner in corners:
                    inputs = seen_from(corner, tiling, series)
                    state = reference.drive(reservoir_of(part.features), inputs)[-1]
                    after[own_channels(corner, tiling)] = own @ reference.features(
                        inputs[-1], state
                    )
            series = np.vstack([series, after])
        np.testing.assert_allclose(found[:, run], series[5:], atol=1e-13)


@pytest.mark.parametrize("links", LINKS)
@pytest.mark.parametrize("name", TILINGS)
def test_on_a_short_series_a_groups_matrices_are_the_dense_means_over_its_positions(name, links):
    network = tiles(name, nodes=17, **links)
    tiling, series = network.arrangement.sites, noise(20, network.arrangement.sites.space.dimension)
    steps = 1 if network.features[0].forgets else 3
    for part in regressions(network)[0], regressions(network)[-1]:
        expected = []
        for corner in tiling.positions[part.group]:
            inputs = seen_from(corner, tiling, series)
            states = reference.drive(reservoir_of(part.features), inputs)
            lagged = range(4 + steps * (steps > 1), 19)
            expected.append(
                [
                    *reference.moments(
                        reservoir_of(part.features), inputs[:-1], inputs[1:, tiling.centre], 4
                    ),
                    reference.lmnt(reservoir_of(part.features), inputs, states, steps, lagged),
                ]
            )
        gram, cross = moments(part, Recording(series, 4))
        penalty = part.sensitivity(Recording(series, 4), 3, "all")
        found = symmetric.unpack(gram), cross, symmetric.unpack(penalty)
        for ours, theirs in zip(found, zip(*expected, strict=True), strict=True):
            np.testing.assert_allclose(ours, np.mean(theirs, axis=0), atol=1e-13)


@pytest.mark.parametrize("links", LINKS[::2])
def test_a_long_series_gives_one_sample_a_row_from_every_position(links):
    network = tiles("ring", **links)
    sites = np.tile(np.arange(12.0), (1206, 1))
    blocks = regressions(network)[0].samples(Recording(sites, 5), lambda u: u)
    corners = np.concatenate([targets[:, 0] for _, targets in blocks])
    assert np.bincount(corners.astype(int)).tolist() == [100] * 12


@pytest.mark.parametrize("name", TILINGS)
def test_tiles_cover_every_channel_once(name):
    tiling = tiles(name).arrangement.sites
    channels = [own_channels(c, tiling) for c in itertools.chain(*tiling.corners)]
    assert sorted(np.concatenate(channels)) == list(range(tiling.space.dimension))


def test_shared_tiles_see_one_mean_and_scale_for_a_variable():
    physical = noise(50, 48) * np.arange(1, 49) + np.arange(48)
    training, (space, values) = training_set(physical, 0), TILINGS["torus"]
    network = fit_transforms(tiles("torus"), training, space, DEFAULTS | values)
    seen = network.transforms.forward(training.series).reshape(50, 2, 24)
    by_variable = physical.reshape(50, 2, 24)
    centred = by_variable - by_variable.mean(axis=(0, 2), keepdims=True)
    np.testing.assert_allclose(seen, centred / centred.std(axis=(0, 2), keepdims=True), atol=1e-12)


@pytest.mark.parametrize(
    "system",
    [KuramotoSivashinsky(), Lorenz96(), GinzburgLandau(grid_points=16, length=16)],
    ids=type,
)
@pytest.mark.parametrize(("rows", "level"), [(200, 0), (2000, 0), (2000, 0.02)])
def test_a_ring_is_recognized_in_data_and_a_cut_from_it_is_not(system, rows, level):
    series = simulate(system, [np.random.default_rng(0)], rows)[0]
    series += level * series.std() * noise(*series.shape)
    field = series.reshape(-1, *(system.shape or series.shape[1:]))
    assert all(Space.of(field.shape[1:]).seen_in(series).periodic)
    cut = field[..., : 2 * field.shape[-1] // 3]
    assert not Space.of(cut.shape[1:]).seen_in(cut.reshape(rows, -1)).periodic[-1]


def test_unrelated_or_constant_channels_are_no_ring():
    for series in noise(500, 20), np.ones((500, 20)):
        assert Space.of((20,)).seen_in(series).periodic == (False,)
