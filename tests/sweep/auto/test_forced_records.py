"""A record with forcing keeps its seasons and trend, and the verdict's forecasts can be had."""

import numpy as np
import pandas as pd
import pytest

import sweep
from benchmarks import forced_records, forced_systems
from core.models.simple.registry import BASELINES, INFORMED
from sweep.automatic.character import character_of
from sweep.automatic.search_plan import plan_search
from sweep.config.reading import read_options
from sweep.readers.dataset import read_data

SALES = forced_records.sales(np.random.default_rng(0))
RECORD = pd.DataFrame(np.c_[SALES.values, SALES.forcing], columns=["sales", "promotion", "price"])
FORCING = ["promotion", "price"]
PAST, FUTURE = RECORD[:180], RECORD[180:]
TITLES = {kind.kind: kind.title for kind in BASELINES} | INFORMED


def auto(data=PAST, **options):
    return sweep.auto(data, **{"trials": 6, "horizon": 12, "workers": 1, "quiet": True} | options)


def growing(states):
    return 1.005 * states


@pytest.fixture(scope="module")
def model():
    return auto(forcing=FORCING)


def test_it_beats_the_same_record_without_its_forcing(model):
    alone = auto(PAST[["sales"]])

    def error(forecast):
        misses = [forecast(n)[:, 0] - SALES.values[n : n + 6] for n in range(180, 210, 3)]
        return np.abs(misses).mean()

    forced = error(lambda n: model.forecast(RECORD[:n], 6, forcing=RECORD[n:]))
    assert forced < 0.6 * error(lambda n: alone.forecast(RECORD[["sales"]][:n], 6))
    assert model.members[0].settings["season"] == 12 and model.members[0].settings["response"]


def test_a_planned_promotion_acts_on_its_own_row_by_its_true_size(model):
    plans = ({"promotion": np.arange(6) == row, "price": 12.0} for row in (-1, 3))
    without, with_it = (model.forecast(PAST, 6, forcing=plan)[:, 0] for plan in plans)
    np.testing.assert_array_equal(with_it[:3], without[:3])
    np.testing.assert_allclose(np.log(with_it / without)[3:], [0.3, -0.08, 0], atol=0.04)


def test_it_does_all_that_a_committee_does(model, tmp_path):
    forecast = model.forecast(PAST, 12, forcing=FUTURE)
    low, high = model.band(PAST, 12, forcing=FUTURE)
    assert (low < forecast).all() and (forecast < high).all() and (high / low).max() < 1.6
    paths = model.paths(PAST, 12, 100, forcing=FUTURE)
    np.testing.assert_allclose(paths.mean(axis=0), forecast, rtol=0.05)
    np.testing.assert_allclose(model.denoise(PAST), PAST[["sales"]], rtol=0.15)
    stepper = model.stepper(PAST)
    stepped = [stepper.step(row) for row in SALES.forcing[180:192]]
    np.testing.assert_allclose(stepped, forecast, rtol=1e-9)
    stepper.measure(2 * stepped[-1])
    assert stepper.step(SALES.forcing[192]) > 1.1 * model.forecast(PAST, 13, forcing=FUTURE)[-1]
    assert np.isfinite(model.forecast(None, 12, forcing=FUTURE)).all()
    model.save(tmp_path / "model.npz")
    for other in sweep.load_model(tmp_path / "model.npz"), model.refit(PAST):
        np.testing.assert_allclose(other.forecast(PAST, 12, forcing=FUTURE), forecast, rtol=1e-9)


@pytest.mark.parametrize("kind", TITLES)
def test_one_argument_gives_each_of_the_verdicts_forecasts_as_the_model(kind, tmp_path):
    model = auto(forcing=FORCING, physics=growing, simple=kind)
    errors = model.settings["held_out_errors"]
    assert errors["this model"] == pytest.approx(errors[TITLES[kind]], rel=1e-6)
    model.save(tmp_path / "model.npz")
    expected = model.forecast(PAST, 5, forcing=FUTURE)
    for other in sweep.load_model(tmp_path / "model.npz", physics=growing), model.refit(PAST):
        np.testing.assert_allclose(other.forecast(PAST, 5, forcing=FUTURE), expected)


@pytest.mark.parametrize("train", [auto, sweep.fit])
@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"simple": "linear"}, "needs forcing"),
        ({"simple": "physics"}, "needs a model of one step"),
        ({"simple": "mean", "response": 3}, "needs forcing"),
    ],
)
def test_what_needs_forcing_or_physics_is_refused_without(train, keys, cause):
    with pytest.raises(sweep.InputError, match=cause):
        train(PAST[["sales"]], **keys)


def test_useless_physics_costs_a_seasonal_record_nothing():
    alone, given = (auto(PAST[["sales"]], physics=physics) for physics in (None, np.cos))
    np.testing.assert_allclose(given.forecast(PAST, 12), alone.forecast(PAST, 12), rtol=1e-9)


def character(rows):
    return character_of(read_data(rows, read_options({"forcing": [0]})))


def is_record(rows):
    return character(rows).is_record


@pytest.mark.parametrize("system", ["pendulum", "hysteresis", "wiener_hammerstein", "narma"])
@pytest.mark.parametrize("count", [150, 600])
def test_a_resonance_to_the_forcing_is_no_season(system, count):
    for rng in np.random.default_rng(0).spawn(4):
        rows = getattr(forced_systems, system)(count, rng)
        rows[:, 1] += 0.05 * rows[:, 1].std() * rng.standard_normal(count)
        assert not is_record(rows)


def test_a_response_to_forcing_that_repeats_is_not_learnt_by_heart():
    rng = np.random.default_rng(0)
    forcing = np.resize(rng.standard_normal(48), 1000)
    response = np.roll(forcing, 1) * np.roll(forcing, 40) + 0.1 * rng.standard_normal(1000)
    assert not is_record(np.c_[forcing, response])
    assert character(np.c_[rng.standard_normal(1000), response]).traits.seasons == (48,)
    search = plan_search(character(np.c_[forcing, response]), None)
    assert {family["reservoir"].get("simple") for family in search["family"]} == {None, "linear"}


def test_modes_go_with_forcing():
    rng = np.random.default_rng(0)
    forcing = rng.standard_normal((300, 1))
    clean = forcing @ rng.standard_normal((1, 30))
    rows = np.hstack([forcing, clean + 0.1 * rng.standard_normal(clean.shape)])
    for keys in {"simple": "mean", "response": 1}, {"nodes": 0, "tikhonov": 1e-6}:
        model = sweep.fit(rows[:250], forcing=0, modes=2, sync_steps=5, **keys)
        assert np.std(model.forecast(rows[:250], 50, forcing=forcing[250:]) - clean[250:]) < 0.05
