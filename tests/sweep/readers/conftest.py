import dataclasses

import pytest

from sweep.config.reading import ReadOptions
from sweep.readers.dataset import read_data
from sweep.readers.objects import tables_of
from sweep.readers.table_series import to_series


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def read(tmp_path):
    """Save text or bytes as a file, and read it with the given options."""

    def read(content, *, name="data.csv", min_rows=2, channels=None, **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        chosen = ReadOptions(**options)
        if channels is None:
            data = read_data(path, chosen)
            (series,) = data.trajectories
            return dataclasses.replace(series, notes=data.notes)
        (table,) = tables_of(path, "history", chosen, channels)
        (series,) = to_series(table, chosen, min_rows=min_rows, channels=channels)
        return series

    return read
