"""Splitting recorded data: trajectories, gaps, and keeping test rows apart."""

import numpy as np
import pandas as pd
import pytest

import sweep
from core.scoring.climate_check import Yardstick
from core.systems.base import simulate
from core.systems.lorenz63 import Lorenz63
from core.training.sets import training_set
from sweep.config.loading import load_config
from sweep.data.opening import open_source
from tests.support import assert_same_numbers, run_inline

FIT = {"nodes": 100, "input_scale": 0.5, "bias_scale": 0.5, "lmnt": 1e-9}
TIME = np.arange(2000)
WAVE = np.column_stack([np.sin(0.3 * TIME), np.cos(0.17 * TIME)])


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def runs():
    return simulate(Lorenz63(), [np.random.default_rng(i) for i in range(70)], 1000)


def opened(ensemble=None, **system):
    return open_source(load_config({"system": system, "ensemble": ensemble or {}}))


def table(system, **sizes):
    ensemble = {"reservoirs": 2, "climate_runs": 1, "climate_steps": 50} | sizes
    tables = {"reservoir": {"nodes": 30}, "family": [{"tikhonov": 1e-8}]}
    return {"system": system, "ensemble": ensemble} | tables


def test_fifty_short_trajectories_forecast_as_well_as_one_with_as_many_trained_rows(runs):
    long = simulate(Lorenz63(), [np.random.default_rng(99)], 101 + 50 * 199)[0]

    def valid_steps(data):
        steps = []
        for model in (sweep.fit(data, seed=seed, **FIT) for seed in range(3)):
            assert model.settings["train_steps"] == 50 * 199
            for run in runs[50:]:
                errors = (model.forecast(run[:101], 899) - run[101:]) / long.std(axis=0)
                steps.append(np.argmax(np.append(np.linalg.norm(errors, axis=1), 1) > 0.4))
        return np.median(steps)

    pooled, single = valid_steps(list(runs[:50, :300])), valid_steps(long)
    assert pooled == pytest.approx(single, rel=0.15) and single > 250


def test_every_form_of_many_trajectories_gives_one_model(runs):
    some = runs[:4, :150]
    stacked = pd.concat(pd.DataFrame(run).assign(run=i) for i, run in enumerate(some))
    stacked.set_axis([*"xyz", "run"], axis=1).to_csv("stacked.csv", index=False)
    np.save("all.npy", some)
    for i, run in enumerate(some):
        np.save(f"{i}.npy", run)
    forms = [some, "all.npy", stacked, "stacked.csv", [f"{i}.npy" for i in range(4)]]
    wanted = sweep.fit(list(some), **FIT).forecast(some[0], 5)
    for form in (*forms, [pd.DataFrame(run) for run in some], sweep.read(some)):
        assert np.array_equal(sweep.fit(form, **FIT).forecast(some[0], 5), wanted)
    assert sweep.fit(list(some[:, :, 0]), **FIT).settings["train_steps"] == 4 * 49


def test_no_step_is_taken_across_a_join():
    rising = [start + np.arange(length)[:, None] for start, length in ((0.0, 20), (1e3, 30))]
    found = training_set(np.concatenate(rising), 5, joins=(20,))
    assert (
        found.mean_step * found.scaling.scale[0] == pytest.approx(1)
        and found.train_steps == 14 + 24
    )


def test_a_sweep_pools_trajectories_of_any_length_and_resumes_from_its_folder(runs, tmp_path):
    lengths = [30, *range(300, 520, 20), 40]
    data = [run[:length] for run, length in zip(runs, lengths, strict=False)]
    run = sweep.load(run_inline(table(data, sync_steps=50), tmp_path / "run").folder)
    assert run.config["ensemble"]["train_steps"] == sum(lengths[1:10]) - 9 * 51
    model = sweep.fit(data[:10], sync_steps=50, nodes=30, tikhonov=1e-8)
    assert np.array_equal(run.model().forecast(data[11], 5), model.forecast(data[11], 5))
    run_inline("run/config.toml", tmp_path / "again")
    assert_same_numbers(run, sweep.load("again"))


def test_joins_do_not_make_a_cycle_look_aperiodic():
    def circle(rows, phase):
        return np.column_stack([wave(0.3 * TIME[:rows] + phase) for wave in (np.sin, np.cos)])

    series = np.concatenate([circle(60, 1.1 * number) for number in range(50)])
    training = training_set(series, 20, joins=tuple(range(60, 3000, 60)))
    yardstick = Yardstick(training, 4000)
    assert yardstick.accepts(training.standardize(circle(yardstick.length, 3.6)))


def test_pooled_training_sets_share_no_trajectory(runs):
    config, source = opened({"training_sets": 3}, data=runs[:12, :300])
    sets = [source.training_series(i, False) for i in range(3)]
    assert source.joins(0) == (300, 600) and config.ensemble.train_steps == 3 * 239
    assert len(np.unique(np.concatenate([*sets, *source.test]), axis=0)) == 12 * 300


def test_the_shortest_train_file_is_named_where_it_cuts_the_others(runs):
    lists = {"train": [runs[0], runs[1][:400]], "test": [runs[2]]}
    assert "train-1, cuts all the others to its 400 rows" in opened(**lists)[1].warnings[0]
    config, source = opened(**lists, pool=True)
    assert config.ensemble.train_steps == 1400 - 2 * 101 and not source.warnings


@pytest.mark.parametrize("options", [{}, {"columns": ["z", "x", "y"], "time_column": "t"}])
def test_a_named_file_trains_for_an_unnamed_test_file(runs, options):
    pd.DataFrame(runs[0], pd.Index(TIME[:1000] / 50, name="t"), [*"xyz"]).to_csv("train.csv")
    np.save("test.npy", runs[1])
    source = opened(kind="files", train=["train.csv"], test=["test.npy"], **options)[1]
    assert np.array_equal(source.test[0], runs[1][:, ["xyz".index(c) for c in source.columns]])


@pytest.mark.parametrize(
    "change",
    [
        lambda rows: rows.round(5),
        lambda rows: rows.round(2),
        lambda rows: np.trunc(rows * 1e4) / 1e4,
        lambda rows: rows.astype(np.float32),
        lambda rows: np.vectorize(lambda value: float(f"{value:.4g}"))(rows),
        lambda rows: np.concatenate([rows[::-1][:100] + 1, rows[:450]]).round(5),
    ],
)
def test_a_rounded_copy_of_training_rows_is_no_test_file(runs, change):
    with pytest.raises(sweep.InputError, match="shares rows"):
        opened(train=[runs[0]], test=[change(runs[0][400:])])
    with pytest.raises(sweep.InputError, match="shares rows"):
        opened(train=[change(runs[0][400:])], test=[runs[0]])
    assert len(opened(train=[runs[0][:400]], test=[change(runs[0][400:])])[1].test) == 1


@pytest.mark.parametrize("decimals", [2, 5])
def test_the_continuation_of_a_rounded_cycle_is_no_copy(decimals):
    wave = WAVE[:, :1].round(decimals)
    assert len(opened(train=[wave[:1000]], test=[wave[1000:]])[1].test[0]) == 1000


@pytest.mark.parametrize("sizes", [{}, {"train_steps": 1399}])
@pytest.mark.parametrize("option", ["gaps", "uneven"])
def test_no_test_row_reaches_training_through_a_gap(sizes, option):
    def trained(shift):
        frame = pd.DataFrame(WAVE + shift * (TIME >= 1500)[:, None], pd.Index(TIME, name="time"))
        is_lost = (TIME >= 1480) & (TIME < 1520)
        frame = frame[~is_lost] if option == "uneven" else frame.mask(np.c_[is_lost, is_lost])
        return opened(sizes, data=frame, **{option: "interpolate"})[1].training_series(0, False)

    assert np.array_equal(trained(0), trained(5))
    assert len(trained(0)) == (1500 if sizes else 1480)


def test_filled_rows_are_not_scored_as_truth(tmp_path):
    gapped = np.where(((TIME > 1500) & (TIME % 90 < 15))[:, None], np.nan, WAVE)
    sizes = {"sync_steps": 30, "forecast_steps": 100, "forecasts": 10}
    run_inline(table({"data": gapped, "gaps": "interpolate"}, **sizes), tmp_path / "run")
    assert (sweep.load("run").forecasts()["valid_steps"] == 100).all()


def test_a_forecast_that_fails_within_a_gap_is_valid_only_up_to_it(tmp_path):
    changed = np.where((TIME >= 1950)[:, None], WAVE + 5, WAVE)
    changed[1900:1950] = np.nan
    sizes = {"sync_steps": 30, "forecast_steps": 469, "forecasts": 1}
    run_inline(table({"data": changed, "gaps": "interpolate"}, **sizes), tmp_path / "run")
    assert (sweep.load("run").forecasts()["valid_steps"] == 1900 - 1531).all()
