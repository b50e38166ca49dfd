"""Simple forecasts and adjusted models do all that a model does, or say why not."""

import numpy as np
import pytest

import sweep
from core.models.simple.registry import SIMPLE_FORECASTS
from tests.support import run_inline

TIMES = np.arange(200)
CLEAN = (10 + 0.02 * TIMES + np.sin(2 * np.pi * TIMES / 12))[:, None] * [1, 2, 3]
SERIES = CLEAN + 0.3 * np.random.default_rng(0).standard_normal(CLEAN.shape)
NETWORK = {"nodes": 10, "tikhonov": 1e-3, "sync_steps": 10}
ADJUSTED = {"season": 12, "trend": 4, "logarithm": True, "modes": 2}
CASES = {kind: {"simple": kind} for kind in SIMPLE_FORECASTS} | {
    "adjusted smoothing": ADJUSTED | {"simple": "smoothing"},
    "adjusted network": ADJUSTED | NETWORK,
    "adjusted filter": NETWORK | {"season": 12, "observation_noise": "auto"},
}


@pytest.fixture(scope="module", params=CASES.values(), ids=CASES)
def model(request):
    return sweep.fit(SERIES, **request.param)


def test_it_is_the_same_from_its_file_and_after_a_refit(model, tmp_path):
    model.save(tmp_path / "model.npz")
    assert np.load(tmp_path / "model.npz")["format"] == 3
    for other in sweep.load_model(tmp_path / "model.npz"), model.refit(SERIES):
        np.testing.assert_array_equal(other.forecast(SERIES, 30), model.forecast(SERIES, 30))
        np.testing.assert_array_equal(other.paths(SERIES, 9, 2), model.paths(SERIES, 9, 2))


def test_its_steps_are_its_forecast_and_go_on_from_a_measurement(model):
    stepper = model.stepper(SERIES[:150])
    rows = [stepper.step() for _ in range(20)]
    np.testing.assert_allclose(rows, model.forecast(SERIES[:150], 20), atol=1e-9)
    stepper = model.stepper(SERIES[:150])
    stepper.step()
    stepper.measure(SERIES[150])
    np.testing.assert_allclose(stepper.step(), model.forecast(SERIES[1:151], 1)[0], atol=1e-9)


def test_it_takes_out_noise_and_fills_a_gap(model):
    gapped = np.where((TIMES == 150)[:, None], np.nan, SERIES)
    assert np.std(model.denoise(gapped) - CLEAN) < 0.9 * np.std(SERIES - CLEAN)


def test_it_has_lyapunov_exponents_unless_it_is_a_simple_forecast(model):
    if model.settings["simple"] == "none":
        assert model.lyapunov_exponents(SERIES, 1, 100)[0] < 0.01
    else:
        with pytest.raises(sweep.InputError, match="only simple forecasts"):
            model.lyapunov_exponents(SERIES, 1, 100)


def test_an_adjusted_model_with_a_filter_has_a_band():
    model = sweep.fit(SERIES[:170], **CASES["adjusted filter"], trend=8)
    low, high = model.band(SERIES[:170], 30)
    assert np.mean((low < SERIES[170:]) & (SERIES[170:] < high)) > 0.75
    assert np.median(high - low) < 3


def test_a_history_shorter_than_the_season_is_named(caplog):
    sweep.fit(SERIES, simple="theta", season=12).forecast(SERIES[-8:], 5)
    assert "the model's season 12" in caplog.text


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"season": 1.5}, "at least 2 rows"),
        ({"season": 101}, "fewer than two periods"),
        ({"modes": 4}, "the data has 3 channel"),
        ({"modes": 2, "tile": 1}, "cannot have tiles"),
        ({"simple": "arima"}, 'must be "none" or "persistence"'),
        ({"trend": 1, "physics": lambda states: states}, "cannot go with physics"),
    ],
)
def test_what_does_not_fit_is_refused_with_its_cause(keys, cause):
    with pytest.raises(sweep.InputError, match=cause):
        sweep.fit(SERIES, **NETWORK | keys)


def test_a_logarithm_of_data_that_is_never_positive_throughout_is_refused():
    with pytest.raises(sweep.InputError, match="no channel is always positive"):
        sweep.fit(SERIES - SERIES.mean(axis=0), simple="mean", logarithm=True)


def test_a_sweep_sweeps_them(tmp_path):
    table = {
        "system": {"data": SERIES, "rolling": True},
        "reservoir": {"simple": ["persistence", "theta"], "season": [0, 12], "modes": [0, 1]},
    }
    summary = sweep.load(run_inline(table, tmp_path).folder).summary
    best = summary.loc[summary.error.idxmin()]
    assert len(summary) == 8 and (best.simple, best.season) == ("theta", 12)


class Stopped(Exception):
    pass


@pytest.fixture
def untrained(monkeypatch):
    def stop(*arguments):
        raise Stopped

    for name in "train", "train_on_field":
        monkeypatch.setattr(f"sweep.models.training.{name}", stop)
    monkeypatch.setattr("sweep.worker.machine.memory_bytes", lambda: 16e9)


@pytest.mark.parametrize(("keys", "is_slow"), [({}, True), ({"modes": 32}, False)])
def test_fit_says_before_it_trains_that_many_channels_will_be_slow(
    keys, is_slow, untrained, caplog
):
    field = np.random.default_rng(0).standard_normal((120, 100, 100))
    with pytest.raises(Stopped):
        sweep.fit(field, tikhonov=1e-3, trajectories=False, **keys)
    assert ("will be slow" in caplog.text and "modes=32" in caplog.text) == is_slow


def test_fit_refuses_matrices_that_no_memory_holds_and_says_what_to_use(untrained):
    field = np.random.default_rng(0).standard_normal((120, 30, 30))
    with pytest.raises(sweep.InputError, match=r"need about .* GB.* Use modes=32"):
        sweep.fit(field, tikhonov=1e-3, delays=100)
