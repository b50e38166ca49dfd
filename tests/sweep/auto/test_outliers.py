"""A value far from all others is named, and ruins nothing. Spiky data is left alone."""

import logging

import numpy as np
import pandas as pd
import pytest

import sweep
from core.systems.base import simulate
from core.systems.lorenz63 import Lorenz63
from sweep.config.loading import load_config
from sweep.data.opening import open_source
from sweep.experiment.row_ranges import RowRange

LORENZ = simulate(Lorenz63(), [np.random.default_rng(0)], 620)[0]
KNOWN, FUTURE = LORENZ[:600], LORENZ[600:]
SMALL_FIT = {"nodes": 50, "tikhonov": 1e-6, "sync_steps": 20}


def auto(data, **options):
    return sweep.auto(data, **{"trials": 6, "workers": 1, "quiet": True} | options)


def spoilt(cells, rows=KNOWN):
    rows = rows.copy()
    for place, value in cells.items():
        rows[place] = value
    return rows


def error(model, history):
    return np.sqrt(np.mean((model.forecast(history, 10) - FUTURE[:10]) ** 2)) / KNOWN.std()


def named(caplog):
    return [r.getMessage() for r in caplog.records if "far from all others" in r.getMessage()]


@pytest.fixture(autouse=True)
def warnings(caplog):
    caplog.set_level(logging.WARNING, "sweep")


@pytest.fixture(scope="module")
def clean_model():
    return auto(KNOWN)


@pytest.mark.parametrize(
    "cells",
    [
        {(300, 1): 1e6},
        {(560, 0): 1e6},  # among the held-out rows
        {(0, 0): -1e9, (100, 2): 1e6, (101, 2): 1e6, (250, 0): 500, (590, 1): 1e4},
        {(row, 0): -999 for row in range(20, 600, 45)},
    ],
    ids=["one", "held out", "several", "fill values"],
)
def test_auto_names_outliers_and_forecasts_well_from_the_same_series(cells, caplog):
    series = spoilt(cells)
    model = auto(series)
    row, column = min(cells)
    (warning,) = named(caplog)
    assert warning.startswith(f"{len(cells)} value(s)")
    assert f"{cells[row, column]:g} in row {row}, column {column} of data" in warning
    assert error(model, series) < 0.02 and model.settings["held_out_errors"]["this model"] < 0.5


@pytest.mark.parametrize("row", [590, 599])
def test_an_outlier_in_a_history_is_named_and_replaced(clean_model, row, caplog):
    history = spoilt({(row, 0): -999})
    assert error(clean_model, history) < 0.02 and history[row, 0] == -999
    assert f"-999 in row {row}, column 0 of history" in named(caplog)[0]


def test_fit_and_sweeps_name_an_outlier_and_keep_it(caplog):
    frame = pd.DataFrame(spoilt({(300, 1): 1e6}), columns=list("xyz"))
    sweep.fit(frame, **SMALL_FIT)
    assert '1e+06 in row 300, column 1 ("y")' in named(caplog)[0].replace("'", '"')
    for system in ({}, {"rolling": True}):
        source = open_source(load_config({"system": system}, data=frame))[1]
        assert any("1e+06 in row 300" in warning for warning in source.warnings)
        assert source.training_series(0, False).max() == 1e6


def test_auto_keeps_outliers_when_told_to(caplog):
    model = auto(spoilt({(300, 1): 1e6}), trials=1, outliers="keep", simple="none")
    assert "can ruin the fit" in named(caplog)[0] and error(model, KNOWN) > 1


def test_the_held_out_rows_have_no_say_in_what_becomes_of_earlier_ones():
    def early_rows(series):
        table = {"system": {"rolling": True, "outliers": "replace"}}
        source = open_source(load_config(table, data=series))[1]
        return source.training_series(RowRange.BEFORE_HELD_OUT, False)

    series = spoilt({(300, 1): 1e3, (527, 0): 1e6})  # the last row before the held-out ones
    louder = np.r_[series[:528], 1e3 * series[528:]]
    assert np.array_equal(early_rows(series), early_rows(louder))
    assert np.abs(early_rows(series)[:527] - KNOWN[:527]).max() < 0.5
    assert early_rows(series)[527, 0] == KNOWN[526, 0]  # as in any gap at a cut


def integrate_and_fire(rng, rows):
    """Give a leaky neuron's voltage, with each spike one sample wide."""
    voltages = [-70.0]
    for drive in rng.normal(0.75, 0.2, rows - 1):
        now = voltages[-1]
        voltages.append(-70 if now > 0 else 40 if now > -55 else now + drive - (now + 70) / 20)
    return np.array(voltages)


SPIKY = {
    "rare counts": lambda rng, n: rng.poisson(0.02, n),
    "counts": lambda rng, n: rng.poisson(3, n),
    "rain": lambda rng, n: (rng.random(n) < 0.1) * rng.gamma(0.4, 10, n),
    "log-normal": lambda rng, n: rng.lognormal(0, 3, n),
    "Cauchy": lambda rng, n: rng.standard_cauchy(n),
    "spikes in noise": lambda rng, n: rng.normal(size=n) + 50 * (rng.random(n) < 0.02),
    "a neuron": integrate_and_fire,
    "a late change of level": lambda rng, n: rng.normal(size=n) + 1e5 * (np.arange(n) > n - 20),
}


@pytest.mark.parametrize("kind", SPIKY)
def test_data_that_is_really_spiky_is_left_alone(kind):
    for seed in range(10):
        series = SPIKY[kind](np.random.default_rng(seed), 1000).astype(float)
        source = open_source(load_config({"system": {"rolling": True}}, data=series))[1]
        assert not any("far from all others" in warning for warning in source.warnings)


def test_a_single_spike_in_a_short_history_stays_if_the_model_knows_spikes(caplog):
    series = np.random.default_rng(0).normal(size=2000) + 50 * (np.arange(2000) % 100 == 50)
    for bounds in (0, 0.1):
        sweep.fit(series, bounds=bounds, **SMALL_FIT).forecast(series[-100:], 5)
    assert not named(caplog)


def test_a_folder_resumes_with_its_outliers_as_it_began(tmp_path, monkeypatch):
    monkeypatch.setattr("sweep.tracking.tracker.Tracker.start", lambda self: None)
    monkeypatch.setattr("sweep.driver.outputs.FolderOutputs.publish", lambda self, check: None)
    series = spoilt({(300, 1): 1e6})
    for name, options in (("replaced", {}), ("kept", {"outliers": "keep"})):
        first = auto(series, trials=1, out=tmp_path / name, **options)
        again = auto(series, trials=1, out=tmp_path / name)
        assert np.array_equal(again.forecast(KNOWN, 5), first.forecast(KNOWN, 5))
    with pytest.raises(sweep.InputError, match=r"system\.outliers was 'keep'"):
        auto(series, out=tmp_path / "kept", outliers="replace")
