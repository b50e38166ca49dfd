"""`ensemble.precision = "mixed"`: what runs in float32, what never does, and what is stored."""

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import sweep
from sweep.config.loading import load_config
from sweep.data.opening import open_source
from sweep.errors import InputError
from sweep.experiment.points import Point
from sweep.experiment.work import BOTH, CLIMATE, FORECASTS, Member, Task, Unit
from sweep.results.folder import read_store
from sweep.worker.evaluator import Evaluator
from tests.support import assert_same_numbers, run_inline, small

LORENZ = {"system": {"kind": "lorenz63"}, "reservoir": {"nodes": 100, "bias_scale": 0.5}}


def problem(precision, **changes):
    table = small(**changes)
    table["ensemble"]["precision"] = precision
    return table


def finished(table, folder, **options):
    return sweep.load(run_inline(table, folder, **options).folder)


def evaluator_and_point(table, run_id=None, **betas):
    config, source = open_source(load_config(table))
    point = Point.of("f", table["reservoir"] | betas)
    return Evaluator(config, source, run_id=run_id), point


def scored(table, fresh=False, stages=BOTH, **betas):
    evaluator, point = evaluator_and_point(table, **betas)
    return evaluator.evaluate(Member(point.design, 0, 0, fresh), point, stages)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    search = {"confirm": True}
    return {
        precision: finished(problem(precision, search=search), tmp_path_factory.mktemp(precision))
        for precision in ("double", "mixed")
    }


def test_a_mixed_sweep_gives_nearly_the_valid_times_and_says_how_each_row_was_computed(runs):
    double, mixed = runs["double"], runs["mixed"]
    for rows in sweep.Run.forecasts, sweep.Run.climate:
        assert set(rows(double)["precision"]) == {"float64"}
        assert set(rows(mixed)["precision"]) == {"float32"}
    assert (double.forecasts()["valid_steps"] == mixed.forecasts()["valid_steps"]).mean() > 0.95
    assert not double.climate()["map_error_mean"].equals(mixed.climate()["map_error_mean"])
    assert double.summary["float32_fraction"].isna().all()
    assert (mixed.summary["float32_fraction"] == 1).all()
    assert "100% of the runs were in float32" in repr(mixed)
    assert "float32" not in repr(double)


def test_confirmation_and_the_models_are_those_of_float64(runs):
    double, mixed = (run.winners.filter(regex="^(point|confirmed_)") for run in runs.values())
    assert double["confirmed_forecasts"].all()
    pd.testing.assert_frame_equal(double, mixed, check_exact=True)
    stored = read_store(runs["mixed"].path)
    assert not stored.fresh_scores[double["point"][0]].is_single.any()
    assert stored.scores[double["point"][0]].is_single.all()
    history = np.random.default_rng(0).normal(size=(40, 16))
    forecasts = [run.model("lmnt", reservoir=1).forecast(history, 5) for run in runs.values()]
    np.testing.assert_array_equal(*forecasts)


def test_mixed_results_do_not_depend_on_workers_or_memory(runs, tmp_path):
    table = problem("mixed", search={"confirm": True})
    assert_same_numbers(runs["mixed"], finished(table, tmp_path, workers=3, memory=1))


@pytest.mark.parametrize("betas", [{"tikhonov": 1e-15}, {"tikhonov": 1e-15, "lmnt": 1e-14}])
def test_clean_lorenz_at_a_tiny_beta_falls_back_to_the_very_numbers_of_float64(betas):
    double, mixed = (scored(problem(name, **LORENZ), **betas) for name in ("double", "mixed"))
    assert not mixed.is_single
    np.testing.assert_equal(tuple(mixed), tuple(double))
    assert scored(problem("mixed", **LORENZ), **betas | {"tikhonov": 1e-4}).is_single


def test_the_guard_is_the_same_for_each_stage_alone():
    table = problem("mixed")
    betas = {"tikhonov": 1e-9, "lmnt": 1e-7}
    both, forecasts, climate = (
        scored(table, stages=stages, **betas) for stages in (BOTH, (FORECASTS,), (CLIMATE,))
    )
    assert both.is_single
    np.testing.assert_equal(tuple(both), tuple(forecasts._replace(climate=climate.climate)))


def test_a_shared_cache_never_gives_float64_a_matrix_of_float32_products(tmp_path):
    def run(precision, **resources):
        table = problem(precision, resources=resources)
        evaluator, point = evaluator_and_point(table, "0" * 32, tikhonov=1e-9, lmnt=1e-7)
        return evaluator.run(Task(Member(point.design, 0, 0), [Unit(point, BOTH)]))

    shared = {"cache_dir": str(tmp_path)}
    assert [run("mixed", **shared).matrices for _ in range(2)] == [2, 0]
    after = run("double", **shared)
    assert after.matrices == 1  # its own LMNT matrix, beside the Gram matrix that they share
    np.testing.assert_equal(tuple(after.results[0]), tuple(run("double").results[0]))


@pytest.mark.parametrize(
    ("design", "is_single"),
    [
        ({"tile": 4, "halo": 2, "nodes": 30}, True),
        ({"solver": "qr", "lmnt": 1e-7}, True),
        ({"delays": 2, "bounds": 0.1, "lmnt": 1e-7}, True),
        ({"polynomial": 2, "lmnt": 1e-7}, False),
        ({"modes": 5, "lmnt": 1e-7}, False),
        ({"simple": "autoregression"}, False),
    ],
)
def test_every_kind_of_model_is_scored_and_says_in_what(design, is_single):
    double, mixed = (scored(problem(name), tikhonov=1e-6, **design) for name in ("double", "mixed"))
    assert mixed.is_single == is_single
    np.testing.assert_allclose(mixed.valid_steps, double.valid_steps, atol=is_single)


@pytest.mark.parametrize(("first", "then"), [("double", "mixed"), ("mixed", "double")])
def test_a_folder_refuses_the_other_precision(runs, first, then):
    with pytest.raises(InputError, match=f"ensemble.precision was '{first}' and is now '{then}'"):
        run_inline(problem(then), runs[first].path)


def test_rows_from_before_the_column_are_float64(tmp_path):
    run_inline(small(), tmp_path)
    for path in tmp_path.glob("*/part-*.parquet"):
        pq.write_table(pq.read_table(path).drop_columns("precision"), path)
    run = sweep.load(tmp_path)
    assert set(run.forecasts()["precision"]) == set(run.climate()["precision"]) == {"float64"}
    assert "ensemble.precision" not in read_store(tmp_path).manifest.identity
