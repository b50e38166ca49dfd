"""`auto` finds out by itself whether a filter pays."""

from dataclasses import replace

import numpy as np
import pytest

import sweep
from benchmarks.noisy import LORENZ63
from sweep.automatic.character import character_of
from sweep.automatic.search_plan import plan_search
from sweep.config.reading import ReadOptions
from sweep.readers.dataset import read_data
from tests import flows

PROBLEM = replace(LORENZ63, rows=1500, histories=20, history_rows=150)


def filtered_designs(rows):
    families = plan_search(character_of(read_data(rows, ReadOptions())), None)["family"]
    designs = [family["reservoir"] for family in families]
    return [design for design in designs if "observation_noise" in design]


@pytest.fixture(scope="module")
def model():
    return sweep.auto(PROBLEM.data[1], trials=15, workers=1, quiet=True)


def test_a_filter_leads_on_noisy_chaos_and_forecasts_nearly_as_long_as_the_true_equations(model):
    assert model.members[0].settings["observation_noise"] == "auto"
    assert PROBLEM.score(lambda rows: model)[0] > 0.7 * PROBLEM.limit()


def test_the_verdict_names_the_noise_that_was_found(model):
    found = model.verdict.partition("The best finds ")[2].split()[0]
    assert float(found) == pytest.approx(PROBLEM.noise, rel=0.1)


def test_its_model_denoises_and_forecasts_from_a_history_with_gaps(model):
    scaling, _, histories, futures = PROBLEM.data
    history = histories[0].copy()
    history[::3] = history[-2:] = np.nan
    errors = (model.forecast(history, 5) - futures[0, :5]) / scaling.scale
    assert np.abs(errors).max() < PROBLEM.noise
    low, high = model.band(history, 5)
    assert ((low < futures[0, :5]) & (futures[0, :5] < high)).all()
    changes = (model.denoise(histories[0]) - histories[0]) / scaling.scale
    assert changes.std() == pytest.approx(PROBLEM.noise, rel=0.15)


def test_clean_data_gets_no_filter_to_pay_for():
    assert not filtered_designs(flows.trajectories(flows.FineLorenz63(), 1, 1500)[0])


def test_one_noisy_variable_gets_filters_that_read_its_past_and_a_field_local_slopes():
    assert filtered_designs(PROBLEM.data[1][:, :1])[0]["delays"] > 3
    field = flows.trajectories(flows.FineLorenz96(), 1, 600)[0]
    noisy = field + 0.2 * np.random.default_rng(0).normal(size=field.shape)
    assert {"tile": 1, "target": "slope"}.items() <= filtered_designs(noisy)[0].items()
