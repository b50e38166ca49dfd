"""How plans rank searches. The arithmetic stands in for the trial, so nothing is timed."""

import pytest

from sweep.config.loading import load_config
from sweep.data.opening import open_source
from sweep.planning import estimate as planning
from tests.support import small

WIDE = {
    "name": "lmnt",
    "tikhonov": {"log10": [-16, -6], "step": 1},
    "lmnt": {"log10": [-8, -4], "step": 0.2},
}


@pytest.fixture(autouse=True)
def without_a_trial(monkeypatch):
    monkeypatch.setattr(planning, "_LONGEST_TRIAL", 0)


def planned(**search):
    table = small(family=[WIDE], search=search)
    table["ensemble"] |= {"reservoirs": 20, "training_sets": 10}
    return planning.estimate(*open_source(load_config(table)))


def test_a_race_is_less_work_than_its_grid_but_uses_fewer_workers():
    grid, race = planned(strategy="grid"), planned(strategy="race")
    assert not grid.measured
    assert race.seconds < grid.seconds / 2
    assert race.serial > grid.serial
    assert race.worthwhile_workers < grid.worthwhile_workers
    assert race.on(1) > race.on(10) > race.on(10_000) > race.serial


def test_a_tolerance_spares_work_and_a_survey_or_confirmation_adds_it():
    plain = planned(strategy="race", confirm=False).seconds
    assert planned(strategy="race", confirm=False, tolerance=0.01).seconds < plain
    assert planned(strategy="race", confirm=False, survey=True).seconds > plain
    assert planned(strategy="race", confirm=True).seconds > plain


def test_a_winner_is_priced_as_stable_though_the_sample_missed_the_stable_corner():
    config = load_config(small(family=[WIDE]))
    sample = planning._sample(config, config.family[0], 4)
    safest = planning._safest(config, config.family[0], sample[0])
    assert safest not in sample
    assert [safest.parameters[key] for key in ("tikhonov", "lmnt")] == pytest.approx([1e-6, 1e-4])
    times = planning._times(sample, safest, lambda point, _: 9.0 if point == safest else 1.0)
    assert (times.both, times.slowest) == (1.0, 9.0)


def test_a_family_with_no_stable_sample_is_priced_like_another_of_its_design():
    families = [
        WIDE,
        WIDE | {"name": "missed"},
        WIDE | {"name": "smaller", "reservoir": {"nodes": 32}},
        {"name": "single", "tikhonov": 1e-9},
    ]
    config = load_config(small(family=families))
    samples = [planning._sample(config, family, 4) for family in config.family]
    times = [planning._Times(1.0, 1.0, slowest) for slowest in (9.0, 2.0, 3.0, 4.0)]
    raised = planning._with_stable_winners(samples, times)
    assert raised == [(1.0, 1.0, slowest) for slowest in (9.0, 9.0, 3.0, 4.0)]
