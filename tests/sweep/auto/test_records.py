"""On records, simple forecasts and adjustments take part, and any parameter can be given."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest

import sweep
from core.models.simple.registry import BASELINES
from core.systems.base import simulate
from core.systems.lorenz63 import Lorenz63
from core.systems.lorenz96 import Lorenz96
from sweep.automatic.character import character_of
from sweep.driver import outputs
from sweep.readers.dataset import read_data
from tests.support import command

RNG = np.random.default_rng(0)
MONTHS = np.arange(168)
CLEAN = 100 * 1.012**MONTHS * np.resize(RNG.uniform(0.7, 1.3, 12), len(MONTHS))
SALES = CLEAN * (1 + 0.02 * RNG.standard_normal(len(MONTHS)))
KNOWN = SALES[:144]
LORENZ = simulate(Lorenz63(), [np.random.default_rng(0)], 2000)[0]


def auto(data=KNOWN, **options):
    return sweep.auto(data, **{"trials": 6, "workers": 1, "quiet": True} | options)


def values_of(model, key):
    return [member.settings[key] for member in model.members]


@pytest.fixture(scope="module")
def model():
    return auto(horizon=12, trials=16)


def test_growth_and_a_season_that_multiply_are_found_and_undone(model):
    np.testing.assert_allclose(model.forecast(KNOWN, 24)[:, 0], CLEAN[144:], rtol=0.06)
    best = model.members[0].settings
    assert (best["season"], best["logarithm"]) == (12, "true")
    low, high = (end[:, 0] for end in model.band(KNOWN, 24))
    assert np.mean((low < SALES[144:]) & (high > SALES[144:])) > 0.75
    assert ((high - low) / CLEAN[144:]).max() < 0.5


def test_simple_forecasts_and_networks_sit_together_and_all_survive_the_file(model, tmp_path):
    assert "none" in values_of(model, "simple") and len(set(values_of(model, "simple"))) > 2
    model.save(tmp_path / "model.npz")
    again = sweep.load_model(tmp_path / "model.npz")
    np.testing.assert_array_equal(again.band(SALES, 30), model.band(SALES, 30))
    np.testing.assert_array_equal(again.paths(SALES, 30, 20), model.paths(SALES, 30, 20))
    assert np.std(again.denoise(SALES) / CLEAN) < np.std(SALES / CLEAN)
    assert np.isfinite(again.lyapunov_exponents(SALES, 1, 100)[0]).all()


def test_a_refit_on_the_same_rows_gives_the_same_forecast(model):
    expected = model.forecast(KNOWN, 12)
    np.testing.assert_allclose(model.refit(KNOWN).forecast(KNOWN, 12), expected, rtol=1e-9)
    with pytest.raises(sweep.InputError, match="too few rows"):
        model.refit(KNOWN[:20])


def test_the_held_out_rows_choose_no_season_and_no_member(model):
    changed = auto(np.r_[KNOWN[:127], KNOWN[127:][::-1]], horizon=12, trials=16)
    assert changed.settings["committee"] == model.settings["committee"]


def test_stretches_of_zeros_that_one_forecast_hits_do_not_make_it_the_only_member():
    rng = np.random.default_rng(1)
    demand = rng.poisson(3, 300) * (rng.random(300) < 0.1)
    model = auto(demand, horizon=6)
    assert len(model.members) > 2 and model.settings["committee"][0]["error"] > 0.01


def test_an_exact_cycle_is_forecast_exactly():
    cycle = np.resize(RNG.normal(size=37), 540)
    np.testing.assert_allclose(auto(cycle[:500]).forecast(cycle[:500], 40)[:, 0], cycle[500:])


def test_a_season_that_dates_suggest_may_be_longer_than_sync_steps():
    day = np.resize(np.repeat(RNG.normal(size=24), 12), 1000)
    index = pd.date_range("2024-03-04", periods=760, freq="5min")
    frame = pd.DataFrame({"load": day[:760] + 0.1 * RNG.standard_normal(760)}, index)
    model = auto(frame, horizon=60)
    assert model.members[0].settings["season"] == 288 > model.settings["sync_steps"]
    assert np.std(model.forecast(frame, 240)[:, 0] - day[760:]) < 0.2


def test_thirty_rows_give_a_model_that_says_how_little_it_rests_on():
    line = 5 + 0.5 * np.arange(36)
    series = line[:30] + 0.2 * RNG.standard_normal(30)
    model = auto(series)
    np.testing.assert_allclose(model.forecast(series, 6)[:, 0], line[30:], atol=0.6)
    assert "rests on very little: 26 rows chose the model, and 4 judged it" in model.verdict
    low, high = model.band(series, 6)
    assert (low < high).all()


@pytest.mark.parametrize("noise", [0, 0.05, 0.2])
@pytest.mark.parametrize("channels", [1, 3])
def test_chaos_is_not_taken_for_a_record(noise, channels):
    series = LORENZ + noise * LORENZ.std(axis=0) * np.random.default_rng(1).normal(size=(2000, 3))
    assert not character_of(read_data(series[:, :channels])).is_record


@pytest.mark.parametrize("sites", [10, 20, 40])
def test_a_noisy_chaotic_ring_is_not_taken_for_a_record(sites):
    for rng in np.random.default_rng(0).spawn(3):
        ring = simulate(Lorenz96(sites=sites), [rng], 3000)[0]
        noisy = ring + 0.05 * ring.std() * rng.standard_normal(ring.shape)
        assert not character_of(read_data(noisy)).is_record


@pytest.mark.parametrize("kind", BASELINES, ids=lambda kind: kind.kind)
def test_one_argument_gives_each_forecast_of_the_verdict_as_the_model(kind, model):
    simple = auto(horizon=12, simple=kind.kind)
    assert values_of(simple, "simple") == [kind.kind]
    expected = model.settings["held_out_errors"][kind.title]
    assert simple.settings["held_out_errors"]["this model"] == pytest.approx(expected)
    low, high = simple.band(KNOWN, 12)
    assert (low < high).all()


def test_a_verdict_that_finds_a_simple_forecast_ahead_names_that_argument():
    verdict = auto(nodes=5, tikhonov=10.0, season=0, trend=0).verdict
    (kind,) = re.findall(r'simple="(\w+)" gives that as the model', verdict)
    assert "did just as" in auto(simple=kind).verdict


def test_every_member_has_a_given_value_or_one_in_a_given_range():
    model = auto(nodes=np.int64(17), tikhonov={"log10": [-3, -2]}, lmnt=(0, 1e-3), sync_steps=9)
    assert set(values_of(model, "nodes")) == {17} and model.settings["sync_steps"] == 9
    assert all(1e-3 <= value <= 1e-2 for value in values_of(model, "tikhonov"))
    assert set(values_of(model, "lmnt")) <= {0, 1e-3}


def test_a_given_season_holds_for_simple_forecasts_too():
    model = auto(season=24)
    assert set(values_of(model, "season")) == {24} and set(values_of(model, "simple")) != {"none"}


def test_families_that_were_planned_without_a_given_part_are_left_out():
    model = auto(LORENZ[:400], nodes=0)
    assert {one["family"] for one in model.settings["committee"]} <= {"polynomial", "slope"}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"nodes": -1}, "auto: nodes: must be a whole number"),
        ({"simple": "ets"}, 'auto: simple: must be "none" or'),
        ({"season": 100}, "fewer than two periods"),
        ({"modes": 2}, "the data has 1 channel"),
        ({"sync_steps": 0}, "sync_steps"),
        ({"seasn": 12}, "Did you mean `season`"),
    ],
)
def test_a_parameter_that_fits_no_family_is_refused_with_its_cause(options, cause):
    with pytest.raises(sweep.InputError, match=cause):
        auto(**options)


def test_a_folder_resumes_with_its_parameters_and_refuses_others(tmp_path, monkeypatch):
    monkeypatch.setattr(outputs.FolderOutputs, "start_tracking", lambda self: None)
    monkeypatch.setattr(outputs.FolderOutputs, "publish", lambda self, check: None)
    first = auto(simple="theta", out=tmp_path)
    for again in auto(simple="theta", out=tmp_path), auto(out=tmp_path):
        assert again.settings == first.settings
    with pytest.raises(sweep.InputError, match="did not have simple = mean"):
        auto(simple="mean", out=tmp_path)


def test_the_command_takes_parameters_and_prints_them_in_its_config(tmp_path):
    np.savetxt(tmp_path / "sales.csv", KNOWN)
    settings = "--set", "simple=theta", "--set", "reservoir.season=[0, 12]"
    done = command("auto", "sales.csv", *settings, cwd=tmp_path)
    printed = tomllib.loads(done.stdout.partition("\n\nRoot mean square")[0])
    assert all(family["reservoir"]["season"] == [0, 12] for family in printed["family"])
    assert set(values_of(sweep.load_model(tmp_path / "sales-model.npz"), "simple")) == {"theta"}
