"""Windows and tiles as keys of a sweep."""

import numpy as np
import pytest

import sweep
from sweep.config.loading import load_config
from sweep.data.opening import open_source
from sweep.experiment.costs import Costs
from sweep.experiment.points import grid_points
from sweep.experiment.work import BOTH
from sweep.worker.evaluator import Evaluator
from tests.support import assert_same_numbers, run_inline, small

RING = {"kind": "lorenz96", "sites": 12, "lyapunov_time": 0.6}
TILES = {"tile": 2, "halo": 3, "input_window": 5, "spectral_radius": 0}
SCALES = {"nodes": 80, "input_scale": 0.3, "bias_scale": 0.7}


def ring(reservoir, **changes):
    family = [{"tikhonov": 1e-9, "lmnt": 1e-7}]
    return small(**{"system": RING, "reservoir": SCALES | reservoir, "family": family} | changes)


@pytest.mark.parametrize("strategy", ["grid", "race", "optuna"])
def test_every_strategy_finds_that_windows_and_tiles_win_on_a_ring(strategy, tmp_path):
    reservoir = TILES | {"tile": [0, 2], "input_window": [1, 5]}
    search = {"strategy": strategy, "trials": 12, "sampler": "random", "confirm": False}
    run = sweep.load(run_inline(ring(reservoir, search=search), tmp_path).folder)
    (winner,) = run.winners.itertuples()
    assert (winner.tile, winner.input_window) == (2, "5")
    assert winner.valid_time > 3 * run.summary.query("input_window == '1'").valid_time.max()
    assert winner.spectrum_distance < 3 * winner.spectrum_distance_floor


@pytest.mark.parametrize("links", [0, 0.3])
def test_each_regularizer_acts_on_tiles(links, tmp_path):
    keys = "noise", "lmnt", "jacobian", "tikhonov"
    families = [{"name": key, "tikhonov": 1e-9} | {key: [1e-6, 0.3]} for key in keys]
    table = ring(TILES | {"spectral_radius": links}, family=families)
    table["ensemble"] |= {"reservoirs": 1, "training_sets": 1, "climate_steps": 10}
    summary = sweep.load(run_inline(table, tmp_path).folder).summary
    times = {key: list(rows.valid_time) for key, rows in summary.groupby("family")}
    assert all(weak > 2 * strong for weak, strong in times.values())
    assert (times["lmnt"] == times["jacobian"]) == (links == 0)


def test_own_tiles_of_one_member_are_trained_by_all_workers_with_the_same_numbers(
    tmp_path, monkeypatch
):
    table, trained = ring(TILES | {"shared": False}), {}
    table["ensemble"] |= {"reservoirs": 1, "training_sets": 1}
    alone = sweep.load(run_inline(table, tmp_path / "alone").folder)
    evaluate = Evaluator.evaluate

    def noting(self, member, *unit):
        trained.setdefault(id(self), []).append(member.share)
        return evaluate(self, member, *unit)

    monkeypatch.setattr(Evaluator, "evaluate", noting)
    together = sweep.load(run_inline(table, tmp_path / "together", workers=3).folder)
    assert sorted(shares[0] for shares in trained.values()) == [(0, 3), (1, 3), (2, 3)]
    assert_same_numbers(alone, together)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"tile": 5}, "tile: 5 does not divide the 12 sites; choose 1, 2, 3, 4, 6, 12"),
        ({"tile": [2, 4], "halo": 5}, "a tile of 4 is wider .* choose from 0 to 4"),
        ({"tile": 2, "halo": 1, "input_window": 5}, 'input_window: 5 .* from 1 to 4, or "all"'),
        ({"input_window": [3, 13]}, "input_window: 13 is wider than the data; .* 1 to 12"),
        ({"halo": 2}, "set `tile` too"),
        ({"tile": 2, "shared": 1}, "shared: must be true or false, not 1"),
    ],
)
def test_what_does_not_fit_the_data_is_refused_with_what_would(keys, cause):
    with pytest.raises(sweep.InputError, match=cause):
        open_source(load_config(ring(keys)))
    if not any(isinstance(value, list) for value in keys.values()):
        with pytest.raises(sweep.InputError, match=cause):
            sweep.fit(np.random.default_rng(0).normal(size=(300, 12)), tikhonov=1, **keys)


def test_the_plan_grows_linearly_with_the_sites():
    def planned(sites, shared):
        table = ring(TILES | {"shared": shared}, system=RING | {"sites": sites})
        config, source = open_source(load_config(table))
        costs, (point,) = Costs(config, source.space), grid_points(config, config.family[0])
        return (
            costs.unit_seconds(point, BOTH),
            costs.preparing_seconds(point),
            costs.working_bytes(),
        )

    for shared in (True, False):
        first, second, third = (np.array(planned(sites, shared)) for sites in (100, 200, 300))
        np.testing.assert_allclose(third - second, second - first, rtol=1e-9, atol=1e-12)
        assert (second > first).tolist() == [True, not shared, True]
