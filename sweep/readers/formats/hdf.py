"""Read HDF5, which MAT 7.3 and NetCDF-4 also are. Only what lies in the file itself is read."""

from pathlib import Path
from typing import Any

import numpy as np

from sweep.config.reading import ReadOptions
from sweep.errors import InputError
from sweep.lazy import deferred
from sweep.readers.formats import conventions, matlab
from sweep.readers.formats.hdf_contents import (
    Contents,
    as_text,
    check_chunks,
    check_filters,
    check_size,
    list_contents,
)
from sweep.readers.formats.labelled import labelled_tables
from sweep.readers.formats.netcdf import is_netcdf4, read_netcdf4
from sweep.readers.formats.variables import choose, timed_tables, vector_table
from sweep.readers.table import Table, listing, quote, with_notes

h5py = deferred("h5py")
xarray = deferred("xarray")


def read_hdf5(path: Path, options: ReadOptions, channels: int | None) -> list[Table]:
    options = options.model_copy(update={"array": options.array and options.array.strip("/")})
    with path.open("rb") as file, h5py.File(file, "r") as root:
        contents = list_contents(path, root)
        is_netcdf = is_netcdf4(root, contents.datasets)
        is_empty = not (contents.datasets or contents.matlab_objects)
        if contents.links and (is_netcdf or is_empty or options.array in contents.links):
            raise InputError(
                f"{path}: {listing([quote(name) for name in contents.links])} leads elsewhere, and "
                "links are never followed. Copy the values into the file, or name their own place."
            )
        try:
            if is_netcdf:
                return read_netcdf4(path, contents.datasets, options, channels)
            notes: list[str] = []
            return with_notes(_read_plain(path, contents, options, channels, notes), notes)
        except OSError:
            check_filters(path, contents.datasets)
            raise


def plain_values(dataset: Any, notes: list[str]) -> np.ndarray:
    """Load a dataset, and apply those of NetCDF's attributes that plain HDF5 files borrow."""
    values = np.asarray(dataset[()])
    if values.dtype.kind not in "biuf":
        return values
    marks = dict(dataset.attrs)
    for key in conventions.FILL_KEYS:
        if key in marks:  # h5py stores a Python float as a double, whatever the dataset's type
            marks[key] = np.asarray(marks[key]).astype(values.dtype)
    validity = conventions.find_validity(values.dtype, marks, quote(dataset.name), notes)
    values = conventions.with_sign(values, marks)
    if (gaps := validity.gaps(values)).any():
        values = np.where(gaps, np.nan, values)
    if "scale_factor" in marks or "add_offset" in marks:
        values = values * np.float64(marks.get("scale_factor", 1)) + marks.get("add_offset", 0)
    return values


def _read_plain(
    path: Path, contents: Contents, options: ReadOptions, channels: int | None, notes: list[str]
) -> list[Table]:
    datasets = contents.datasets
    if any("pandas_type" in found.parent.attrs for found in datasets.values()):
        raise InputError(
            f"{path}: this is a pandas store, parts of which are pickled and never loaded. "
            "Pass the frame from pandas.read_hdf itself, or save it with to_parquet."
        )
    is_matlab = any("MATLAB_class" in found.attrs for found in datasets.values())
    # MATLAB stores its axes in the opposite order.
    shapes = {name: found.shape[:: -1 if is_matlab else 1] for name, found in datasets.items()}
    numeric = {name: shape for name, shape in shapes.items() if _is_numbers(datasets[name])}
    series = [name for name in numeric if datasets[name].size > 1]
    series = [name for name in series if not datasets[name].is_scale] or series
    notes += matlab.check_objects(path, contents.matlab_objects, series, options)

    def load(name: str) -> np.ndarray:
        if name not in numeric:
            raise InputError(
                f"{path}: {quote(name)} is text, a cell or complex, and not an array of real "
                "numbers. Save a plain numeric array, or choose another with `array`."
            )
        check_size(path, datasets[name])
        check_chunks(path, datasets[name])
        values = plain_values(datasets[name], notes)
        return values.T if is_matlab else values

    simple = {name: shape for name, shape in numeric.items() if not datasets[name].dtype.names}
    if table := vector_table(path, simple, series, load, options):
        return [table]
    name = choose(path, shapes, series, options.array)
    labels = [axis.label for axis in datasets[name].dims]
    if not (labels and all(labels) and len(set(labels)) == len(labels)):
        return timed_tables(path, name, numeric, load, options, channels, is_matlab=is_matlab)
    folder = name.rpartition("/")[0]
    coordinates = {}
    for label, length in zip(labels, shapes[name], strict=True):
        scale = f"{folder}/{label}".lstrip("/")
        if scale != name and numeric.get(scale) == (length,):
            coordinates[label] = load(scale)
    labelled = xarray.DataArray(load(name), coordinates, labels)
    return labelled_tables(path, labelled, options, channels, in_memory=False)


def _is_numbers(dataset: Any) -> bool:
    kind = dataset.dtype
    if kind.hasobject or as_text(dataset.attrs.get("MATLAB_class")) == "char":
        return False
    return kind.kind in "biuf" or kind.names not in (None, ("real", "imag"))
