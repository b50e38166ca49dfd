"""What `auto` makes of clean data."""

from types import SimpleNamespace

import numpy as np
import pytest

import sweep
from sweep.automatic import choosing
from sweep.automatic.character import character_of
from sweep.automatic.search_plan import plan_search
from sweep.config.reading import read_options
from sweep.config.schema import Config
from sweep.experiment.points import Point
from sweep.readers.dataset import read_data
from tests.flows import FineLorenz63, FineLorenz96, trajectories, valid_steps


@pytest.fixture(scope="module")
def series():
    return trajectories(FineLorenz63(), 1, 6000)[0]


def character(rows):
    return character_of(read_data(rows, read_options({})))


def families(rows):
    return {family["name"] for family in plan_search(character(rows), None)["family"]}


def test_it_forecasts_lorenz_63_for_22_lyapunov_times_with_a_band_and_paths(series):
    model = sweep.auto(series[:3000], trials=24, workers=1, quiet=True)
    tests = trajectories(FineLorenz63(), 9, 2500, seed=1)
    assert valid_steps(model, tests, 100) * 0.02 * 0.906 > 22
    low, high = np.stack([model.band(rows[:100], 2400) for rows in tests], axis=1)
    assert (high - low)[:, :200].max() < 1e-4
    inside = (low <= tests[:, 100:]) & (tests[:, 100:] <= high)
    assert inside[:, -600:].mean() > 0.75  # where all track is lost
    paths = model.paths(series, 20_000, count=2)[:, 5000:]
    np.testing.assert_allclose(paths.std(axis=1), [series.std(axis=0)] * 2, rtol=0.05)
    assert np.abs(paths[0] - paths[1]).mean() > 1


def test_it_finds_the_local_slope_of_lorenz_96():
    system = FineLorenz96(sites=26, dt=0.01)
    model = sweep.auto(trajectories(system, 1, 600)[0], trials=6, workers=1, quiet=True)
    assert model.settings["committee"][0]["family"] == "tiles-slope"
    assert valid_steps(model, trajectories(system, 3, 1000, seed=1), 100) * 0.01 * 1.67 > 11


def test_it_validates_further_ahead_only_where_forecasts_are_nearly_perfect(series):
    def steps(rows, horizon=None):
        return plan_search(character(rows), horizon)["ensemble"]["forecast_steps"]

    noisy = series + 1e-3 * np.random.default_rng(0).normal(size=series.shape)
    assert steps(series) == 700 and steps(noisy) < 500
    assert steps(series, horizon=50) == 50


def test_coarse_samples_of_clean_data_are_not_taken_for_noise(series):
    coarse = character(series[::6])
    assert coarse.roughness > 0.01 and not coarse.is_noisy
    assert character(series + 0.5 * np.random.default_rng(0).normal(size=series.shape)).is_noisy


def test_models_of_the_present_row_are_tried_only_where_that_is_the_whole_state(series):
    assert {"present", "polynomial", "slope"} <= families(series)
    assert {"present", "polynomial", "slope"} & families(series[:, 0]) == {"polynomial"}


def test_the_pilot_sees_no_held_out_row(series):
    changed = series.copy()
    changed[5280:] = 0.0
    assert character(changed).pilot == character(series).pilot


def test_models_of_little_skill_get_no_seat_beside_a_few_of_more(monkeypatch):
    errors = [0.1, 0.2, 0.21, 0.22, 0.25, 0.28, *np.linspace(0.3, 0.8, 20)]
    by_point = {Point.of("default", {"nodes": n}): e for n, e in enumerate(errors, 10)}
    monkeypatch.setattr(choosing, "_errors_of_most_validated", lambda store: by_point)

    def seats(**keys):
        config = Config.model_validate({"search": {"committee": 30} | keys})
        return len(choosing.committee_points(SimpleNamespace(config=config)))

    assert (seats(), seats(no_skill=0.8), seats(no_skill=0.1)) == (26, 6, 5)


def test_masked_sites_do_not_make_noise_look_clean():
    rows = np.full((500, 2, 3), np.nan)
    rows[:, 0, 0] = np.random.default_rng(0).normal(size=500)
    assert character(rows).is_noisy


def test_a_short_search_begins_with_reservoirs_where_gaps_were_filled(series):
    gapped = series.copy()
    gapped[50, 0] = np.nan
    for rows, first in (series, "present"), (gapped, "memory"):
        data = read_data(rows, read_options({"gaps": "interpolate"}))
        assert plan_search(character_of(data), None)["family"][0]["name"] == first
