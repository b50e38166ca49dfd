"""MATLAB's objects are never taken for numbers, and a file may have a vector a channel."""

import struct
import zlib

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

import sweep
from tests.formats import save_mat73

VALUES = np.random.default_rng(0).normal(size=(60, 2))
HANDLE = np.uint32([3707764736, 2, 1, 1, 1, 1])  # what MATLAB stores in an object's place
MATRIX, COMPRESSED, INT8, UINT8, INT32, UINT32 = 14, 15, 1, 2, 5, 6


def element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def matrix(array_class, *parts):
    return element(MATRIX, element(UINT32, struct.pack("<II", array_class, 0)) + b"".join(parts))


def unnamed_vector(array_class, kind, values):
    shape = element(INT32, struct.pack("<ii", 1, len(values)))
    return matrix(array_class, shape, element(INT8, b""), element(kind, values.tobytes()))


def save_with_object(path, arrays, kind):
    """Save as -v7 does: an object is an opaque array, and its data a nameless one at the end."""
    scipy.io.savemat(path, arrays)
    with open(path, "rb") as file:
        saved = file.read()
    names = [element(INT8, text) for text in (b"label", b"MCOS", kind.encode())]
    opaque = zlib.compress(matrix(17, *names, unnamed_vector(13, UINT32, HANDLE)))
    workspace = unnamed_vector(9, UINT8, np.arange(200, dtype=np.uint8))
    with open(path, "wb") as file:
        file.write(saved[:128] + struct.pack("<II", COMPRESSED, len(opaque)) + opaque)
        file.write(saved[128:] + workspace)


def save_with_object_73(path, arrays, kind):
    save_mat73(path, arrays)
    with h5py.File(path, "a") as file:
        file["label"] = HANDLE[None]
        file["label"].attrs.update(MATLAB_class=np.bytes_(kind), MATLAB_object_decode=3)


each_version = pytest.mark.parametrize("save", [save_with_object, save_with_object_73])


@each_version
@pytest.mark.parametrize("kind", ["string", "datetime"])
def test_an_object_beside_the_series_is_left_out_with_a_note(save, kind, caplog):
    save("a.mat", {"u": VALUES}, kind)
    assert np.array_equal(sweep.read("a.mat"), VALUES) and kind in caplog.text
    with pytest.raises(sweep.InputError, match=rf'"label".*{kind}'):
        sweep.read("a.mat", array="label")


@each_version
def test_a_table_is_refused_and_never_read_as_its_handle(save):
    save("a.mat", {}, "table")
    with pytest.raises(sweep.InputError, match=r"MATLAB table.*plain numeric matrix"):
        sweep.read("a.mat")


def test_a_sparse_matrix_is_refused_with_the_way_to_a_full_one():
    sparse = scipy.sparse.csc_matrix(VALUES)
    scipy.io.savemat("7.mat", {"s": sparse})
    scipy.io.savemat("logical.mat", {"s": sparse > 0})
    save_mat73("73.mat", {})
    with h5py.File("73.mat", "a") as file:
        file.update({"s/data": sparse.data, "s/ir": sparse.indices, "s/jc": sparse.indptr})
        file["s"].attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=60)
    for path in ("7.mat", "logical.mat", "73.mat"):
        with pytest.raises(sweep.InputError, match=r"sparse matrix.*full\(s\)"):
            sweep.read(path)


def save_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


each_container = pytest.mark.parametrize(
    "save", [scipy.io.savemat, save_mat73, save_hdf5, lambda path, a: np.savez(path, **a)]
)
VECTORS = {"V1": VALUES[:, 0], "V2": VALUES[:, 1]}


@each_container
def test_vectors_of_one_length_are_columns(save):
    save("a.npz", VECTORS | {"fs": 4.0, "t": np.arange(60) / 4})
    frame = sweep.read("a.npz")
    assert list(frame) == ["V1", "V2"] and np.array_equal(frame, VALUES)
    assert frame.index[-1] == 59 / 4
    assert np.array_equal(sweep.read("a.npz", array="V2"), VALUES[:, 1:])


@each_container
def test_columns_picks_vectors_among_other_arrays(save):
    save("a.npz", VECTORS | {"gains": np.arange(3.0), "A": np.eye(4)})
    with pytest.raises(sweep.InputError, match="several arrays"):
        sweep.read("a.npz")
    with pytest.raises(sweep.InputError, match='"V1" has 60, "gains" has 3'):
        sweep.read("a.npz", columns=["V1", "gains"])
    assert np.array_equal(sweep.read("a.npz", columns=["V2", "V1"]), VALUES[:, ::-1])
    model = sweep.fit("a.npz", columns=["V1", "V2"], nodes=5, sync_steps=5, tikhonov=1e-3)
    assert np.array_equal(model.forecast("a.npz", 2), model.forecast(VALUES, 2))
