import pytest

from sweep.config.reading import ReadOptions
from sweep.data.readers.series import read_series


@pytest.fixture
def read(tmp_path):
    """Save text or bytes as a file, and read it with the given options."""

    def read(content, *, name="data.csv", min_rows=2, channels=None, **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_series(path, ReadOptions(**options), min_rows=min_rows, channels=channels)

    return read
