"""A flipped bit in one of our NPZ files changes nothing that is read, or is noticed as damage."""

import io
import itertools

import numpy as np
import pytest

import sweep
from sweep.config.loading import load_config
from sweep.data.user_systems.sampled_steps import SampledSteps
from sweep.readers import snapshot
from sweep.readers.dataset import read_data
from sweep.results import equations
from sweep.results.analyses import Truth
from sweep.worker.cache import DiskCache

ROWS = np.random.default_rng(0).normal(size=(400, 2))  # more than zipfile reads at once


def model(folder):
    path = folder / "model.npz"
    sweep.fit(ROWS, nodes=5, tikhonov=1e-3, sync_steps=5, bounds=0.1).save(path)

    def read():
        saved = folder / "again.npz"
        sweep.load_model(path).save(saved)
        return dict(np.load(io.BytesIO(saved.read_bytes())))

    return path, read


def analysis(folder):
    Truth(ROWS, ROWS[0], 4, *ROWS[:6]).save(folder, "truth")
    return folder / "analysis/truth.npz", lambda: (t := Truth.load(folder, "truth")) and vars(t)


def data_snapshot(folder):
    path = folder / "data.npz"
    data = read_data([ROWS[:150], ROWS[150:]])
    snapshot.write(path, data.trajectories, data.layout, ())
    return path, lambda: [series.values for series in read_data(path).trajectories]


def cached_matrices(folder):
    cache = DiskCache(folder, "", 1e6)
    cache.get("key", lambda: (ROWS, ROWS[0]))
    return cache.path("key"), lambda: cache.get("key", lambda: (ROWS, ROWS[0]))


def training_sets(folder):
    path = folder / "inputs/training-sets.npz"
    path.parent.mkdir()
    np.savez(path, sets=[ROWS], columns=["x", "y"], shape=[2], dt=1.0)
    config = load_config({})
    return path, lambda: equations.kept_training(config, folder).train


def sampled_steps(folder):
    path = folder / "steps.npz"
    SampledSteps(ROWS, -ROWS).save(path)
    return path, lambda: tuple(SampledSteps.load(path))


@pytest.mark.parametrize(
    "write", [model, analysis, data_snapshot, cached_matrices, training_sets, sampled_steps]
)
def test_a_flipped_bit_is_harmless_or_is_noticed(write, tmp_path):
    path, read = write(tmp_path)
    whole = path.read_bytes()
    expected = read()
    rng = np.random.default_rng(0)
    # The first array's header and the archive's index are where a checksum does not speak first.
    places = itertools.chain(
        range(130), rng.integers(len(whole), size=100), range(len(whole) - 300, len(whole))
    )
    for place in places:
        damaged = bytearray(whole)
        damaged[place] ^= 1 << rng.integers(8)
        path.write_bytes(damaged)
        try:
            found = read()
        except sweep.InputError as error:
            assert path.name in str(error)
        else:
            if found is not None:  # an analysis is made again
                np.testing.assert_equal(found, expected)


def test_a_model_whose_index_skips_its_last_array_is_refused(tmp_path):
    path, _ = model(tmp_path)
    content = bytearray(path.read_bytes())
    entry = content.rindex(b"PK\x01\x02", 0, content.rindex(b"PK\x01\x02"))
    content[entry + 33] ^= 1  # the length of its comment, which then takes in the next entry
    path.write_bytes(content)
    with pytest.raises(sweep.InputError, match="its index lists"):
        sweep.load_model(path)
