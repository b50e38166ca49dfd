import io
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.io

from sweep.errors import InputError
from sweep.files import limits

VALUES = np.random.default_rng(0).integers(-500, 500, (20, 3))
SAVERS = {
    "npy": np.save,
    "npz": lambda file, a: np.savez_compressed(file, u=a, dt=0.1),
    "mat": lambda file, a: scipy.io.savemat(file, {"u": a, "dt": 0.1}, do_compression=True),
    "parquet": lambda file, a: pd.DataFrame(a).rename(columns=str).to_parquet(file),
}
each_format = pytest.mark.parametrize("kind", SAVERS)


def saved(save, *arguments, **keywords):
    file = io.BytesIO()
    save(file, *arguments, **keywords)
    return file.getvalue()


@each_format
@pytest.mark.parametrize("dtype", ["int16", "float32", "float64"])
def test_values_come_back_as_contiguous_floats_whatever_the_extension(read, kind, dtype):
    values = read(saved(SAVERS[kind], np.asfortranarray(VALUES, dtype))).values
    assert values.tolist() == VALUES.tolist()
    assert values.dtype == np.float64 and values.flags.c_contiguous


@each_format
def test_a_vector_is_one_channel(read, kind):
    assert read(saved(SAVERS[kind], VALUES[:, 0])).values.tolist() == VALUES[:, :1].tolist()


@each_format
def test_a_wide_array_needs_transpose(read, kind):
    content = saved(SAVERS[kind], VALUES.T)
    with pytest.raises(InputError, match="transpose = true"):
        read(content)
    assert read(content, transpose=True).values.tolist() == VALUES.tolist()
    assert read(content, transpose=False).values.shape == (3, 20)


@each_format
def test_a_file_cut_short_is_refused(read, kind):
    content = saved(SAVERS[kind], VALUES)
    with pytest.raises(InputError, match="cut short"):
        read(content[: len(content) * 2 // 3])


@each_format
def test_too_many_values_are_refused_however_well_they_compress(read, kind, monkeypatch):
    monkeypatch.setattr(limits, "MAX_VALUES", 1000)
    with pytest.raises(InputError, match="2,000 values"):
        read(saved(SAVERS[kind], np.zeros((1000, 2))))


def test_repeated_parquet_text_counts_at_its_full_size(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 100_000)
    with pytest.raises(InputError, match="expands to"):
        read(pd.DataFrame({"x": range(500), "note": "a" * 500}).to_parquet())


@pytest.mark.parametrize("save", [lambda file, a: np.savez(file, **a), scipy.io.savemat])
def test_several_arrays_need_array(read, save):
    content = saved(save, {"t": np.arange(20), "u": VALUES})
    with pytest.raises(InputError, match='array = "u"'):
        read(content)
    assert read(content, array="u").values.tolist() == VALUES.tolist()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (saved(np.save, VALUES.astype(object)), "pickled"),
        (saved(np.savez, u=VALUES.astype(object)), "pickled"),
        (pickle.dumps(VALUES), "pickle"),
        (saved(np.save, VALUES * 1j), "imaginary"),
        (saved(np.save, VALUES) * 2, "several arrays"),
        (saved(scipy.io.savemat, {"s": {"u": VALUES}}), "struct"),
        (saved(np.save, np.array([1, np.nan, 2])), "row 1, column 0.*gaps"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_a_series_is_refused_with_its_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_parquet_date_index_gives_the_step(read):
    index = pd.date_range("2024-03-30", periods=20, freq="6h", tz="Europe/Paris")
    series = read(pd.DataFrame(VALUES, index, list("abc")).assign(site="north").to_parquet())
    assert (series.columns, series.dt, series.time_unit) == (("a", "b", "c"), 6, "hours")


def test_record_fields_are_column_names(read):
    series = read(saved(np.save, np.rec.fromarrays([np.arange(20) / 2, VALUES[:, 0]], names="t,u")))
    assert (series.columns, series.dt) == (("u",), 0.5)
