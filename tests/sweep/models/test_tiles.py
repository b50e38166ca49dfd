"""Windows and tiles as keys of a sweep."""

import numpy as np
import pandas as pd
import pytest

import sweep
from core.systems.base import simulate
from core.systems.ginzburg_landau import GinzburgLandau
from core.systems.lorenz96 import Lorenz96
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


def lorenz96(sites, rows, seed=0):
    return simulate(Lorenz96(sites=sites), [np.random.default_rng(seed)], rows)[0]


@pytest.mark.parametrize("links", [0, 0.1])
def test_a_shared_model_forecasts_a_larger_ring_also_from_its_file(links, tmp_path):
    keys = TILES | SCALES | {"nodes": 200, "spectral_radius": links}
    model = sweep.fit(lorenz96(12, 1500), tikhonov=1e-11, lmnt=1e-9, sync_steps=10, **keys)
    assert "6 shared tiles of 200 nodes, periodic" in repr(model)
    wide = lorenz96(60, 40, seed=1)
    forecast = model.forecast(wide[:20], 20)
    np.testing.assert_allclose(forecast, wide[20:], atol=0.5)
    model.save(tmp_path / "model.npz")
    pd.DataFrame(wide[:20]).add_prefix("x").to_csv(tmp_path / "wide.csv", index=False)
    again = sweep.load_model(tmp_path / "model.npz")
    np.testing.assert_allclose(again.forecast(tmp_path / "wide.csv", 20), forecast, atol=1e-6)
    assert again.lyapunov_exponents(wide, count=1, steps=400)[0] / 0.02 == pytest.approx(
        1.7, abs=0.7
    )
    with pytest.raises(sweep.InputError, match="its tile of 2 does not divide the 59 sites"):
        model.forecast(wide[:, :59], 1)


def test_own_tiles_forecast_a_ring_that_varies_in_space_and_shared_ones_do_not():
    series = lorenz96(12, 4020) * np.linspace(1, 3, 12) + np.arange(12)
    keys = TILES | SCALES | {"nodes": 200, "tikhonov": 1e-11, "lmnt": 1e-9}
    own, shared = (
        np.abs(
            sweep.fit(series[:4000], shared=flag, **keys).forecast(series[:4000], 20)
            - series[4000:]
        ).max()
        for flag in (False, True)
    )
    assert own < 1 and shared > 5 * own


@pytest.mark.parametrize(("periodic", "side"), [("auto", 12), (False, 8)])
def test_tiles_forecast_a_field_in_its_shape(periodic, side):
    system = GinzburgLandau(grid_points=12, length=12, dt=0.05, transient_time=30)
    field = simulate(system, [np.random.default_rng(0)], 1010)[0].reshape(-1, 2, 12, 12)[
        ..., :side, :side
    ]
    keys = {"tile": 2, "halo": 2, "spectral_radius": 0, "periodic": periodic} | SCALES
    model = sweep.fit(field[:1000], tikhonov=1e-10, lmnt=1e-6, sync_steps=4, **keys)
    error = model.forecast(field[:1000], 10) - field[1000:]
    assert (
        error.shape == (10, 2, side, side) and error.std() < 0.2 * (field[999] - field[1000:]).std()
    )


@pytest.mark.parametrize(
    "change", [{"tile": 5}, {"halo": -1}, {"sites": [6]}, {"shared": False}, {"gain": np.zeros(3)}]
)
def test_a_damaged_model_of_tiles_is_refused(change, tmp_path):
    sweep.fit(lorenz96(12, 200), tikhonov=1e-6, **TILES | SCALES).save(tmp_path / "m.npz")
    np.savez(tmp_path / "m.npz", **dict(np.load(tmp_path / "m.npz")) | change)
    with pytest.raises(sweep.InputError, match="not a usable model"):
        sweep.load_model(tmp_path / "m.npz")
