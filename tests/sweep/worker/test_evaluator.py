import tracemalloc

import numpy as np
import pytest

from core.models.loops.whole_kernel import WholeKernelLoop
from sweep.config.loading import load_config
from sweep.data.opening import open_source
from sweep.experiment.points import grid_points
from sweep.experiment.work import BOTH, Member, Task, Unit
from sweep.worker import replay
from sweep.worker.evaluator import Evaluator
from tests.support import small


def opened(table):
    config, source = open_source(load_config(table))
    return config, source, [p for family in config.family for p in grid_points(config, family)]


def task(points, reservoir=0, training_set=0, keep=False):
    member = Member(points[0].design, reservoir, training_set)
    return Task(member, [Unit(point, BOTH) for point in points], keep)


def test_a_noise_level_has_one_gram_matrix_for_all_its_tikhonov_values():
    config, source, points = opened(
        small(family=[{"noise": [1e-4, 1e-3], "tikhonov": [1e-9, 1e-6, 1e-3]}])
    )
    evaluator = Evaluator(config, source)
    assert sum(evaluator.run(task([point])).matrices for point in points) == 2


def test_matrices_beyond_the_memory_budget_come_back_from_disk_unchanged(tmp_path):
    config, source, points = opened(small(resources={"cache_dir": str(tmp_path)}))
    evaluator = Evaluator(config, source, memory=0, run_id="0")
    first, _, again = (evaluator.run(task(points[:1], r, keep=True)) for r in (0, 1, 0))
    assert (first.matrices, again.matrices) == (2, 0)
    np.testing.assert_array_equal(first.results[0].climate, again.results[0].climate)
    for path in tmp_path.glob("*.npz"):
        path.write_bytes(path.read_bytes()[:-500])
    repaired = Evaluator(config, source, run_id="0").run(task(points[:1]))
    assert repaired.matrices == 2
    np.testing.assert_array_equal(first.results[0].climate, repaired.results[0].climate)


def test_making_room_gives_up_the_oldest_matrices_and_no_more():
    config, source, points = opened(small())
    evaluator = Evaluator(config, source, memory=1e9)
    tasks = [task(points[:1], reservoir, keep=True) for reservoir in (0, 1, 2)]
    assert [evaluator.run(each).matrices for each in tasks] == [2, 2, 2]
    evaluator.make_room(1e9 - evaluator._cache._bytes + 100_000)  # more than one of its matrices
    assert [evaluator.run(each).matrices > 0 for each in tasks] == [True, False, False]


def test_a_cache_folder_never_serves_another_seed(tmp_path):
    for seed in (0, 1):
        config, source, points = opened(small(seed=seed, resources={"cache_dir": str(tmp_path)}))
        assert Evaluator(config, source, run_id="0").run(task(points[:1])).matrices == 2


def test_a_singular_system_is_an_unstable_member():
    dead = {"nodes": 8, "input_scale": 0, "bias_scale": 0}
    config, source, points = opened(small(reservoir=dead, family=[{"name": "none"}]))
    (result,) = Evaluator(config, source).run(task(points)).results
    assert not result.valid_steps.any() and not result.climate[2].any()
    assert np.isinf(result.climate[0]).all()


def test_a_grids_memory_does_not_grow_with_its_members():
    config, source, points = opened(small())
    evaluator, held = Evaluator(config, source, memory=1e9), []
    evaluator.run(task(points[:1]))
    tracemalloc.start()
    for index in range(1, 13):
        evaluator.run(task(points[:1], index % 2, index))
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] == pytest.approx(held[2], rel=0.2)


def test_a_replayed_run_that_overflows_after_its_last_whole_window_is_left_out(monkeypatch):
    config, source, points = opened(small())
    evaluator, member, point = Evaluator(config, source), Member(points[2].design, 0, 0), points[2]
    truth = replay.measure_truth(evaluator, replay.TruthOrder(member, 2, 600))
    order = replay.MemberOrder(
        truth, member, [replay.Replay(point, [0, 1], None, False)], 600, False
    )
    assert len(replay.replay_member(evaluator, order)[0].shares) == 2
    advance = WholeKernelLoop.advance

    def overflowing(*arguments):
        outputs, end = advance(*arguments)
        outputs[-1, 0] = np.nan
        return outputs, end

    monkeypatch.setattr(WholeKernelLoop, "advance", overflowing)
    (found,) = replay.replay_member(evaluator, order)
    assert len(found.shares) == len(found.spectra) == 1


@pytest.mark.parametrize("observation_noise", [0, "auto"])
def test_the_refined_model_that_is_handed_over_is_the_one_that_was_scored(
    observation_noise, tmp_path
):
    table = small(
        system={"kind": "lorenz63"},
        reservoir={"nodes": 0, "polynomial": 2, "target": "increment", "refine": [0, 2]}
        | {"observation_noise": observation_noise},
        family=[{"tikhonov": 1e-6}],
        resources={"cache_dir": str(tmp_path)},
    )
    config, source, points = opened(table)
    readouts = []
    for point in points:
        member = Member(point.design, 0, 0)
        evaluator = Evaluator(config, source, run_id="0")
        (result,) = evaluator.run(task([point])).results
        # Another worker finds the refined readout on the disk.
        other = Evaluator(config, source, run_id="0")
        other.turn_to(member, keep=False)
        model = other.model(member, point).trained
        assert model.forecaster.filters == bool(observation_noise)
        histories, truth = evaluator.tests(member)
        start = model.forecaster.synchronize(model.standardize(histories[: len(truth)]))
        limit = 0.2 * evaluator.training(member).mean_distance
        assert np.array_equal(
            model.loop().valid_steps(start, truth, model.scaling, limit), result.valid_steps
        )
        readouts.append(model.forecaster.readout)
    assert not np.array_equal(*readouts)
