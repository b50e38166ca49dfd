import numpy as np
import pandas as pd
import pytest

import sweep
from core.systems.base import simulate
from core.systems.lorenz63 import Lorenz63
from sweep.experiment.work import Member
from sweep.models.winners import reopen
from tests.support import command, run_inline, small


@pytest.fixture(scope="module")
def lorenz():
    return simulate(Lorenz63(), [np.random.default_rng(0)], 4100)[0]


@pytest.fixture(scope="module")
def model(lorenz):
    frame = pd.DataFrame(lorenz[:4000], columns=["x", "y", "=z"])
    return sweep.fit(frame, dt=0.02, nodes=100, input_scale=0.5, bias_scale=0.5, lmnt=1e-9)


def test_a_fitted_model_forecasts_in_the_users_units(model, lorenz):
    np.testing.assert_allclose(model.forecast(lorenz[:4000], 50), lorenz[4000:4050], atol=0.2)


def test_a_good_model_has_the_true_leading_exponents(model, lorenz):
    values, errors = model.lyapunov_exponents(lorenz, count=2, steps=10_000)
    assert (np.abs(values - [0.906, 0]) < 3 * errors + 0.01).all() and (errors < 0.1).all()


def test_the_archive_alone_gives_the_forecast_by_the_papers_equations(model, lorenz, tmp_path):
    from scipy.sparse import csr_array

    model.save(tmp_path / "model.npz")
    m = dict(np.load(tmp_path / "model.npz"))
    parts = m["adjacency_data"], m["adjacency_indices"], m["adjacency_indptr"]
    adjacency, state = csr_array(parts, shape=(100, 100)), np.zeros(100)
    for inputs in (lorenz[:200] - m["mean"]) / m["scale"]:
        drive = adjacency @ state + m["input_weights"] @ inputs + m["bias"]
        state = (1 - m["leak_rate"]) * state + m["leak_rate"] * np.tanh(drive)
    outputs = m["readout"] @ np.concatenate([[1], inputs, state, state**2])
    expected = outputs * m["scale"] + m["mean"]
    np.testing.assert_allclose(model.forecast(lorenz[:200], 1)[0], expected, atol=1e-8)


def test_an_exported_model_repeats_the_sweeps_forecasts_in_a_new_process(tmp_path):
    table = small(system={"kind": "lorenz63", "lyapunov_time": 1.1}, family=[{"tikhonov": 1e-8}])
    store = run_inline(table, tmp_path / "run")
    done = command(
        "export", "run", "--reservoir=2", "--training-set=1", "-o", "m.npz", cwd=tmp_path
    )
    assert done.returncode == 0, done.stderr
    (entry,), evaluator = store.entries.values(), reopen(store)
    member = Member(entry.point.design, 2, 1)
    (histories, futures), training = evaluator.tests(member), evaluator.training(member)
    np.savetxt(tmp_path / "history.txt", histories[3])
    done = command("forecast", "m.npz", "history.txt", "--steps=300", "-o", "out.csv", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    forecast = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1)
    errors = np.linalg.norm((forecast - futures[3]) / training.scaling.scale, axis=1)
    stored = store.scores[entry.point.id].valid_steps[2 * 2 + 1, 3]
    assert 20 < stored == np.argmax(errors > 0.2 * training.mean_distance)
    again = sweep.load(store.folder).model(reservoir=2, training_set=1)
    assert np.array_equal(forecast, again.forecast(histories[3], 300))


def test_columns_are_matched_by_name_and_stay_text(model, lorenz, tmp_path):
    model.save(tmp_path / "m.npz")
    frame = pd.DataFrame(lorenz[:200], columns=["x", "y", "=z"])[["=z", "x", "y"]]
    frame.to_csv(tmp_path / "history.csv", index=False)
    command("forecast", "m.npz", "history.csv", "--steps=5", "-o", "out.csv", cwd=tmp_path)
    written = pd.read_csv(tmp_path / "out.csv")
    assert list(written) == ["x", "y", "'=z"]
    assert np.array_equal(written, model.forecast(lorenz[:200], 5))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"bias": np.zeros(99)}, "not a usable model"),
        ({"adjacency_indices": lambda old: old + 100}, "not a usable model"),
        ({"mean": np.array([{}] * 3)}, "allow_pickle"),
        ({"format": 99}, "upgrade"),
    ],
)
def test_a_damaged_model_is_refused(model, tmp_path, change, cause):
    model.save(tmp_path / "m.npz")
    arrays = dict(np.load(tmp_path / "m.npz"))
    arrays |= {key: new(arrays[key]) if callable(new) else new for key, new in change.items()}
    np.savez(tmp_path / "m.npz", **arrays)
    with pytest.raises(sweep.InputError, match=cause):
        sweep.load_model(tmp_path / "m.npz")


def test_a_wrong_history_is_refused(model, lorenz):
    with pytest.raises(sweep.InputError, match="has 2 column"):
        model.forecast(lorenz[:, :2], 5)
    with pytest.raises(sweep.InputError, match="gap in row 1"):
        model.forecast([[1, 2, 3], [1, np.nan, 3]], 5)
