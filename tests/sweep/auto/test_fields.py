"""Fields: their modes, a search that fits the machine, a sample of their sites, and maps."""

import re
import tracemalloc

import numpy as np
import pytest
import xarray as xr

import sweep
from benchmarks.fields import masked_waves
from core.systems.base import simulate
from core.systems.kuramoto_sivashinsky import KuramotoSivashinsky
from sweep.automatic import character, search_plan
from sweep.automatic.character import character_of
from sweep.config.loading import load_config
from sweep.config.reading import ReadOptions
from sweep.driver import outputs
from sweep.experiment.costs import Costs
from sweep.files import limits
from sweep.readers.dataset import read_data

WAVES = masked_waves(360, 212, float)
KNOWN, FUTURE = WAVES[:200], WAVES[200:]


def auto(data=KNOWN, **options):
    return sweep.auto(data, **{"trials": 6, "horizon": 12, "workers": 1, "quiet": True} | options)


def planned(data):
    found = character_of(read_data(data, ReadOptions(transpose=False, trajectories=False)))
    return search_plan.plan_search(found, None), found.space


@pytest.fixture
def sampling(monkeypatch):
    """Let a small field count as a large one."""
    monkeypatch.setattr(character, "_MOST_UNSAMPLED", 100)
    monkeypatch.setattr(character, "_MOST_UNSAMPLED_VALUES", 100)
    for module in character, search_plan:
        monkeypatch.setattr(module, "SAMPLED_SITES", 80)


@pytest.fixture(params=["all sites", "sampled sites"])
def model(request):
    if request.param == "sampled sites":
        request.getfixturevalue("sampling")
    return auto()


def test_a_masked_field_is_forecast_by_its_modes_in_its_own_shape(model, tmp_path):
    model.save(tmp_path / "model.npz")
    again = sweep.load_model(tmp_path / "model.npz")
    forecast = again.forecast(KNOWN, 12)
    low, high = again.band(KNOWN, 12)
    for result in forecast, low, again.paths(KNOWN, 12)[0]:
        np.testing.assert_array_equal(np.isnan(result), np.isnan(FUTURE))
    assert np.nanstd(forecast - FUTURE) < 0.13  # with noise of 0.1
    assert 0.8 < ((low < FUTURE) & (high > FUTURE))[np.isfinite(FUTURE)].mean() < 0.98
    assert max(member.settings["modes"] for member in model.members) >= 6
    lost = float(re.search(r"They lose ([\d.]+)%", model.verdict)[1])
    assert lost == pytest.approx(100 * 0.1**2 / 1.5, rel=0.25)


def test_a_committee_of_sampled_sites_is_refitted_on_all_of_them(sampling):
    model = auto(trials=2)
    assert "not checked" in model.verdict
    np.testing.assert_allclose(model.refit(KNOWN).forecast(KNOWN, 3), model.forecast(KNOWN, 3))


def test_a_sampled_field_gives_a_simple_forecast_of_every_site(sampling):
    np.testing.assert_allclose(auto(simple="persistence").forecast(KNOWN, 2)[1], KNOWN[-1])


def test_the_judged_modes_have_not_seen_the_held_out_rows():
    field = KNOWN.copy()
    field[176:] += np.random.default_rng(0).standard_normal(field.shape[1:])
    verdict = auto(field, modes=8, simple="autoregression").verdict
    assert float(re.search(r"They lose ([\d.]+)%", verdict)[1]) > 30


def test_reading_and_fitting_modes_take_a_few_times_the_fields_own_memory(monkeypatch):
    monkeypatch.setattr("core.arrays._BLOCK_VALUES", 2**16)
    field = masked_waves(4000, 500, float)
    sweep.fit(KNOWN, simple="theta", modes=8)  # which loads the libraries
    tracemalloc.start()
    try:
        sweep.fit(field, simple="theta", modes=8)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 3 * field.nbytes  # where the square of the sites would be 8 times it


@pytest.mark.parametrize("memory", [2e9, 64e9])
def test_the_plan_for_an_uneven_field_fits_the_machine(memory, monkeypatch):
    monkeypatch.setattr("sweep.worker.machine.memory_bytes", lambda: memory)
    rng = np.random.default_rng(0)
    field = rng.standard_normal((120, 37, 49)) + 30 * rng.random((37, 49))
    plan, space = planned(field)
    config = load_config(plan, data=field)
    assert Costs(config, space).working_bytes() < 1e9
    assert {"modes", "tiles-near", "simple"} <= {family.name for family in config.family}


def test_a_short_record_of_an_even_field_gets_shared_tiles_with_room():
    system = KuramotoSivashinsky(length=32 * np.pi, grid_points=128)
    series = simulate(system, [np.random.default_rng(12)], 400)[0][::4]
    plan, _ = planned(series)
    assert not any("shared" in family["reservoir"] for family in plan["family"])
    assert plan["reservoir"]["bounds"] > 1
    uneven, _ = planned(series * np.linspace(0.1, 3, 128) ** 3)
    assert uneven["family"][2]["reservoir"]["shared"] == [True, False]


def test_the_report_has_maps_with_the_fields_coordinates(tmp_path, monkeypatch):
    monkeypatch.setattr(outputs.Tracker, "start", lambda self: None)
    monkeypatch.setattr(outputs.Tracker, "finish", lambda *arguments: None)
    places = {"lat": np.linspace(60, 20, 15), "lon": np.arange(24.0)}
    field = xr.DataArray(KNOWN, places, ("time", "lat", "lon"))
    auto(field, simple="autoregression", modes=8, out=tmp_path)
    assert '<figure id="held-out-maps">' in (tmp_path / "report.html").read_text()
    maps = np.load(tmp_path / "analysis/maps.npz")
    np.testing.assert_array_equal(maps["truth"][:, 0], KNOWN[[176, 187]])
    np.testing.assert_array_equal(maps["y"], places["lat"])
    assert np.nanstd(maps["forecast"] - maps["truth"]) < 0.2


def test_a_field_past_the_limits_of_files_is_told_where_to_go(tmp_path, monkeypatch):
    np.save(tmp_path / "field.npy", KNOWN.astype(np.float32))
    monkeypatch.setattr(limits, "MAX_COLUMNS", 100)
    np.testing.assert_allclose(
        sweep.read(tmp_path / "field.npy"), KNOWN.reshape(200, -1), atol=1e-6
    )
    monkeypatch.setattr(limits, "MAX_VALUES", 1000)
    with pytest.raises(sweep.InputError, match="Data in memory has no such limit"):
        sweep.read(tmp_path / "field.npy")
    assert sweep.read(np.load(tmp_path / "field.npy")).shape == (200, 360)
