"""Noise that a sweep adds to a simulated system."""

import numpy as np
import pytest

import sweep
from sweep.config.loading import load_config
from sweep.data.opening import open_source
from sweep.experiment.points import Point, SystemNoise
from sweep.experiment.work import Member
from sweep.worker.evaluator import Evaluator
from tests.support import small

LORENZ63 = {"kind": "lorenz63", "lyapunov_time": 1.1}


def opened(system):
    return open_source(load_config(small(system=system)))


@pytest.mark.parametrize("system", [LORENZ63, {"grid_points": 16}], ids=["Lorenz 63", "KS"])
def test_dynamics_noise_has_its_size_and_is_part_of_the_true_state(system):
    _, clean = opened(system)
    series = clean.with_noise(SystemNoise(dynamics=0.02)).training_series(0, fresh=False)
    kicks = series[1:] - clean.system.step(series[:-1])
    spread = clean.training_series(0, fresh=False).std(axis=0)
    np.testing.assert_allclose(kicks.std(axis=0) / spread, 0.02, rtol=0.1)
    np.testing.assert_allclose(clean.system.admissible(kicks), kicks, atol=1e-12)


def test_measurement_noise_is_on_the_histories_and_not_on_the_truth():
    evaluator = Evaluator(*opened(LORENZ63))
    designs = (Point.of("", {"measurement_noise": level}).design for level in (0, 0.1))
    (clean, truth), (noisy, same) = (evaluator.tests(Member(one, 0, 0)) for one in designs)
    np.testing.assert_array_equal(truth, same)
    assert ((noisy - clean) / truth.std(axis=(0, 1))).std() == pytest.approx(0.1, rel=0.15)


def test_a_swept_noise_scores_as_a_fixed_one_and_shortens_forecasts(tmp_path):
    def run(name, system, **keys):
        family = {"name": "lmnt", "tikhonov": 1e-14, "lmnt": [1e-12, 1e-3]} | keys
        table = small(system=system, family=[family], resources={"executor": "local"})
        return sweep.run(table, out=tmp_path / name, workers=1, quiet=True)

    swept = run("swept", LORENZ63, measurement_noise=[0, 0.01], dynamics_noise=[0, 0.01])
    times = swept.summary.set_index(["measurement_noise", "dynamics_noise", "lmnt"]).valid_time
    fixed = run("fixed", LORENZ63 | {"observation_noise": 0.01}).summary.set_index("lmnt")
    assert times[0.01, 0].to_dict() == fixed.valid_time.to_dict()
    assert times[0, 0, 1e-12] > 2 * max(times[0, 0, 1e-3], *times[0.01, 0], *times[0, 0.01])


def test_noise_is_refused_where_there_is_no_true_state(tmp_path):
    rows = np.random.default_rng(0).normal(size=(500, 2))
    with pytest.raises(sweep.InputError, match="dynamics_noise: only a simulated system"):
        sweep.run({"family": [{"dynamics_noise": 0.1}]}, data=rows, out=tmp_path)
    with pytest.raises(sweep.InputError, match="fit has no parameter `measurement_noise`"):
        sweep.fit(rows, measurement_noise=0.1)
    both = small(system=LORENZ63 | {"observation_noise": 0.1}, family=[{"measurement_noise": 0.1}])
    with pytest.raises(sweep.InputError, match="sets that too"):
        load_config(both)
