"""A long forecast takes a small multiple of its result's memory."""

import tracemalloc

import numpy as np
import pytest

import sweep

WAVE = np.sin(np.arange(300) / 4) + 0.1 * np.random.default_rng(0).standard_normal(300)
RING = np.sin(0.3 * np.arange(300)[:, None] - 2 * np.pi * np.arange(16) / 16)
KEYS = {"nodes": 8, "tikhonov": 1e-3, "bounds": 0.1, "sync_steps": 40}


def peak_in_results(call, history, steps):
    call(history, 10)  # which compiles the kernels
    tracemalloc.start()
    try:
        result = call(history, steps)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    return peak / np.asarray(result).nbytes


@pytest.fixture(scope="module")
def committee():
    return sweep.auto(WAVE, trials=8, workers=1, quiet=True)


@pytest.mark.parametrize("method", ["forecast", "band"])
def test_a_committee_does_not_hold_every_members_forecast(committee, method):
    assert peak_in_results(getattr(committee, method), WAVE, 300_000) < 5


@pytest.mark.parametrize(
    ("data", "keys"),
    [
        (WAVE, {"delays": 12}),
        (WAVE, {"delays": 8, "stride": 3}),
        (RING, {"tile": 4, "halo": 1}),
    ],
)
def test_a_single_model_does_not_hold_its_delayed_states(data, keys):
    model = sweep.fit(data, **KEYS, **keys)
    assert peak_in_results(model.forecast, data, 400_001 // data[0].size) < 4


def test_working_in_stretches_changes_neither_a_forecast_nor_a_band(committee, monkeypatch):
    whole = committee.forecast(WAVE, 300), *committee.band(WAVE, 300)
    monkeypatch.setattr("core.models.loops.base._BLOCK_VALUES", 1)
    in_stretches = committee.forecast(WAVE, 300), *committee.band(WAVE, 300)
    np.testing.assert_allclose(in_stretches, whole, atol=1e-12)
