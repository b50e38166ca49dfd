"""The unit of the data changes no result, even where the squares of its values overflow."""

import numpy as np
import pytest

import sweep
from core.systems.base import simulate
from core.systems.lorenz63 import Lorenz63
from core.systems.lorenz96 import Lorenz96
from sweep.config.loading import load_config
from sweep.data.opening import open_source
from sweep.experiment.points import grid_points
from sweep.experiment.work import BOTH, Member
from sweep.worker.evaluator import Evaluator

LORENZ = simulate(Lorenz63(), [np.random.default_rng(0)], 600)[0]
RING = simulate(Lorenz96(sites=12), [np.random.default_rng(0)], 300)[0]

# Powers of two, about 1e170 and 1e-170, which round nothing.
pytestmark = [
    pytest.mark.parametrize("unit", [2.0**565, 2.0**-565], ids=["huge", "tiny"]),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]


@pytest.mark.parametrize(("rows", "keys"), [(LORENZ, {}), (RING, {"tile": 2, "halo": 2})])
def test_fit_forecasts_the_same(rows, keys, unit):
    def forecast(series):
        model = sweep.fit(series, nodes=30, tikhonov=1e-6, sync_steps=20, **keys)
        return model.forecast(series, 10)

    assert np.array_equal(forecast(rows * unit) / unit, forecast(rows))


def test_auto_forecasts_the_same_with_a_unit_for_each_channel(unit):
    def forecast_and_band(series):
        model = sweep.auto(series, trials=3, quiet=True)
        return np.array([model.forecast(series, 10), *model.band(series, 10)])

    units = np.array([unit, 1, 1 / unit])
    assert np.array_equal(forecast_and_band(LORENZ * units) / units, forecast_and_band(LORENZ))


def test_a_sweep_scores_the_same(unit):
    def score(series):
        table = {
            "system": {"observation_noise": 0.001},
            "reservoir": {"nodes": 30},
            "family": [{"tikhonov": 1e-6}],
        }
        config, source = open_source(load_config(table, data=series))
        (point,) = grid_points(config, config.family[0])
        return Evaluator(config, source).evaluate(Member(point.design, 0, 0), point, BOTH)

    np.testing.assert_equal(tuple(score(LORENZ * unit)), tuple(score(LORENZ)))
