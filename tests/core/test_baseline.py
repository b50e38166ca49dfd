"""The NumPy baseline of the speed benchmark gives our numbers, and does no needless work."""

from unittest import mock

import numpy as np

from benchmarks import plain
from core import symmetric
from core.models.closed_loop import closed_loop, synchronize
from core.scoring import metrics
from core.space import Space
from core.systems.base import simulate
from core.systems.kuramoto_sivashinsky import KuramotoSivashinsky
from core.training.sets import training_set
from tests import reference
from tests.networks import (
    moments,
    paper_network,
    paper_regression,
    random_reservoir,
    solve_readout,
)


def test_the_baseline_scores_as_we_do_and_ends_a_forecast_when_it_strays():
    rng, system = np.random.default_rng(0), KuramotoSivashinsky(grid_points=16)
    training = training_set(simulate(system, [rng], 1000)[0], 30)
    histories, truth = np.split(simulate(system, rng.spawn(4), 330), [30], axis=1)
    reservoir = random_reservoir(rng, Space.of((16,)), nodes=48, leak_rate=0.8)
    network = paper_network(reservoir)
    data, start = (
        moments(paper_regression(reservoir), training),
        synchronize(network, training.standardize(histories)),
    )
    ours = closed_loop(network, solve_readout(data, 1e-4, []))
    readout = plain.readout(symmetric.unpack(data[0]), data[1], 0, 0, 1e-4)

    loop = plain.Loop(reservoir, readout, start)
    loop.step = mock.Mock(wraps=loop.step)
    valid = plain.valid_steps(loop, truth, training)
    assert list(valid) == list(metrics.valid_steps(ours, start, truth, training))
    assert loop.step.call_count == valid.max() + 1 < 300

    loop, step = plain.Loop(reservoir, readout, start), reference.ks_map(16, 22, 0.25)
    np.testing.assert_allclose(
        plain.mean_map_errors(loop, start.inputs, 20, step, training),
        metrics.climate(ours, start, 20, system, training).map_error_mean,
        rtol=1e-5,
    )
