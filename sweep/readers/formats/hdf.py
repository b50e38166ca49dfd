"""HDF5, with MAT 7.3 and NetCDF. Only what lies in the file itself is read: no link is followed."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from sweep.config.reading import ReadOptions
from sweep.errors import InputError
from sweep.files.limits import check_bytes, check_values
from sweep.lazy import deferred
from sweep.readers.formats.labelled import labelled_tables
from sweep.readers.formats.variables import choose, timed_tables
from sweep.readers.table import Table, listing, quote

__all__ = ["read_hdf5", "read_netcdf3"]

h5py, xarray = deferred("h5py"), deferred("xarray")

_MOST_OBJECTS = 10_000
_TEXT_BYTES = 1000  # allowed for each string of a length that the file does not declare


def read_hdf5(path: Path, options: ReadOptions, channels: int | None) -> list[Table]:
    with path.open("rb") as file, h5py.File(file, "r") as root:
        datasets, links = _contents(path, root)
        wanted = options.array and options.array.strip("/")
        is_netcdf = "_NCProperties" in root.attrs or any(
            "_Netcdf4Dimid" in found.attrs for found in datasets.values()
        )
        if links and (is_netcdf or not datasets or wanted in links):
            raise InputError(
                f"{path}: {listing([quote(name) for name in links])} leads elsewhere, and links "
                "are never followed. Copy the values into the file, or name their own place."
            )
        if not is_netcdf:
            return _plain(path, datasets, options.model_copy(update={"array": wanted}), channels)
        for name, found in datasets.items():
            _check_chunks(path, found)
            # Coordinates and text are loaded as the file is opened.
            if (
                found.is_scale
                or found.dtype.kind in "OS"
                or "NAME" in found.attrs
                or name in ("time", "t")
            ):
                _check_size(path, found)
        if wanted and "/" in wanted:
            group, _, wanted = wanted.rpartition("/")
        else:
            groups = {name.rpartition("/")[0] for name in datasets}
            group = groups.pop() if len(groups) == 1 else ""
    options = options.model_copy(update={"array": wanted})
    return _netcdf(path, options, channels, engine="h5netcdf", group=group or None)


def read_netcdf3(path: Path, options: ReadOptions, channels: int | None) -> list[Table]:
    """Nothing in it is compressed, and it is mapped, so no header can claim more than is there."""
    return _netcdf(path, options, channels, engine="scipy", mmap=True)


def _netcdf(path: Path, options: ReadOptions, channels: int | None, **how: Any) -> list[Table]:
    raw = {"decode_times": False, "decode_timedelta": False}
    with xarray.open_dataset(path.absolute(), **raw, **how) as dataset:
        for name, found in list(dataset.variables.items()):
            if found.ndim == 1 and " since " in str(found.attrs.get("units")):
                check_values(path, found.size)
                dataset.coords[name] = _dates(found)
        return labelled_tables(path, dataset, options, channels, in_memory=False)


def _dates(variable: Any) -> Any:
    try:
        return xarray.decode_cf(xarray.Dataset({"when": variable}))["when"].variable.load()
    except (ValueError, OverflowError):  # "months since" has no fixed length, and stays a count
        return variable


def _contents(path: Path, root: Any) -> tuple[dict[str, Any], list[str]]:
    """The datasets by their full names, and the names of whatever points elsewhere."""
    datasets, links, groups, seen = {}, [], [("", root)], {root.id}
    while groups:
        prefix, group = groups.pop()
        if len(group) + len(seen) > _MOST_OBJECTS:
            raise InputError(
                f"{path}: the file has more than {_MOST_OBJECTS:,} arrays and groups, which is "
                "the limit. Save the series as one array."
            )
        for key in group:
            if key.startswith("#"):  # where MATLAB keeps the contents of cells
                continue
            if not isinstance(group.get(key, getlink=True), h5py.HardLink):
                links.append(prefix + key)
                continue
            found = group[key]
            if isinstance(found, h5py.Group):
                if found.id in seen:
                    links.append(prefix + key)
                else:
                    groups.append((f"{prefix}{key}/", found))
            elif isinstance(found, h5py.Dataset):
                if found.is_virtual or found.external:
                    links.append(prefix + key)
                elif found.shape is not None:
                    datasets[prefix + key] = found
            seen.add(found.id)
    return datasets, links


def _plain(
    path: Path, datasets: dict[str, Any], options: ReadOptions, channels: int | None
) -> list[Table]:
    if any("pandas_type" in found.parent.attrs for found in datasets.values()):
        raise InputError(
            f"{path}: this is a pandas store, parts of which are pickled and never loaded. "
            "Pass the frame from pandas.read_hdf itself, or save it with to_parquet."
        )
    is_matlab = any("MATLAB_class" in found.attrs for found in datasets.values())
    # MATLAB stores its axes in the opposite order.
    shapes = {name: found.shape[:: -1 if is_matlab else 1] for name, found in datasets.items()}
    series = [name for name, found in datasets.items() if _is_numbers(found) and found.size > 1]
    series = [name for name in series if not datasets[name].is_scale] or series

    def load(name: str) -> np.ndarray:
        found = datasets[name]
        if not _is_numbers(found):
            raise InputError(
                f"{path}: {quote(name)} is text, a cell or complex, and not an array of real "
                "numbers. Save a plain numeric array, or choose another with `array`."
            )
        _check_size(path, found)
        _check_chunks(path, found)
        values = _decoded(np.asarray(found[()]), found.attrs)
        return values.T if is_matlab else values

    name = choose(path, shapes, series, options.array)
    labels = [axis.label for axis in datasets[name].dims]
    if all(labels) and len(set(labels)) == len(labels) > 0:
        folder = name.rpartition("/")[0]
        scales = {label: f"{folder}/{label}".lstrip("/") for label in labels}
        coordinates = {
            label: load(scales[label])
            for label, length in zip(labels, shapes[name], strict=True)
            if shapes.get(scales[label]) == (length,) and scales[label] in {*datasets} - {name}
            if _is_numbers(datasets[scales[label]])
        }
        labelled = xarray.DataArray(load(name), coordinates, labels)
        return labelled_tables(path, labelled, options, channels, in_memory=False)
    usable = {key: shape for key, shape in shapes.items() if _is_numbers(datasets[key])}
    return timed_tables(path, name, usable, load, options, channels, is_matlab=is_matlab)


def _is_numbers(dataset: Any) -> bool:
    kind = dataset.dtype
    if kind.hasobject or dataset.attrs.get("MATLAB_class") in (b"char", "char"):
        return False
    return kind.kind in "biuf" or kind.names not in (None, ("real", "imag"))


def _decoded(values: np.ndarray, marks: Any) -> np.ndarray:
    """By the attributes of the CF conventions, which plain HDF5 files borrow."""
    if values.dtype.names:
        return values
    if fills := [marks[key] for key in ("_FillValue", "missing_value") if key in marks]:
        values = np.where(np.isin(values, np.hstack(fills).astype(values.dtype)), np.nan, values)
    if "scale_factor" in marks or "add_offset" in marks:
        values = values * np.float64(marks.get("scale_factor", 1)) + marks.get("add_offset", 0)
    return values


def _check_size(path: Path, dataset: Any) -> None:
    count, kind = math.prod(dataset.shape), dataset.dtype
    check_values(path, count * len(kind.names or "1"))
    check_bytes(path, count * (_TEXT_BYTES if kind.hasobject else kind.itemsize), "expands to")


def _check_chunks(path: Path, dataset: Any) -> None:
    """A chunk is unpacked whole, however little of it is in use."""
    check_bytes(path, math.prod(dataset.chunks or ()) * dataset.dtype.itemsize, "expands to")
