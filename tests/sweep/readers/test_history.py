"""A history is parsed once, whatever a model has to find out about it."""

import numpy as np
import pandas as pd
import pytest

import sweep
from sweep.readers import history


@pytest.fixture
def parses(monkeypatch):
    """Collects the options of every parse of a history."""
    seen = []
    parse = history.tables_of

    def counted(data, name, options, channels):
        seen.append(options)
        return parse(data, name, options, channels)

    monkeypatch.setattr(history, "tables_of", counted)
    return seen


def wave(rows, sites):
    return np.sin(0.3 * np.arange(rows)[:, None] + 2 * np.pi * np.arange(sites) / 8)


@pytest.mark.parametrize("sites", [16, 32])
def test_shared_tiles_parse_a_file_of_any_domain_once(tmp_path, parses, sites):
    model = sweep.fit(wave(300, 16), nodes=20, tile=4, halo=2, shared=True, sync_steps=20)
    np.savetxt(tmp_path / "history.csv", wave(60, sites), delimiter=",")
    forecast = model.forecast(tmp_path / "history.csv", 3)
    assert len(parses) == 1
    np.testing.assert_array_equal(forecast, model.forecast(wave(60, sites), 3))


def test_a_remembered_time_column_needs_no_second_parse(tmp_path, parses):
    frame = pd.DataFrame(wave(300, 2), columns=["a", "b"]).assign(when=np.arange(300) / 4)
    frame.to_csv(tmp_path / "data.csv", index=False)
    model = sweep.fit(tmp_path / "data.csv", nodes=20, time_column="when", gaps="interpolate")
    assert model.forecast(tmp_path / "data.csv", 2, as_frame=True).index.tolist() == [75, 75.25]
    assert len(parses) == 1
