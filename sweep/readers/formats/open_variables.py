"""Read variables of files that the user has opened with netCDF4, h5netcdf, h5py or SciPy.

Indexing one of these gives stored numbers or a bare array. Here it means what its file does.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from sweep.config.reading import ReadOptions
from sweep.errors import InputError
from sweep.lazy import deferred
from sweep.readers.axes import array_tables
from sweep.readers.formats.hdf import plain_values
from sweep.readers.formats.hdf_contents import as_text, check_filters, matlab_object_kind
from sweep.readers.formats.labelled import labelled_tables
from sweep.readers.formats.netcdf import has_scales
from sweep.readers.table import Table, with_notes

xarray = deferred("xarray")

_OPEN_FILES = (("netCDF4", "Dataset"), ("h5netcdf", "Group"), ("h5py", "Group"))
_NO_COORDINATE = "This is a netCDF dimension but not a netCDF variable"


def is_instance(data: Any, module: str, *classes: str) -> bool:
    """Check a type without importing its library, whose objects exist only once it is loaded."""
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(data, tuple(getattr(loaded, c) for c in classes))


def open_variable_tables(
    path: Path, data: Any, options: ReadOptions, channels: int | None
) -> list[Table] | None:
    """Make tables of such a variable. Any other object gives None."""
    if any(is_instance(data, *kind) for kind in _OPEN_FILES):
        raise InputError(
            f"{path} is an open file or group. Give its path, or one of its variables."
        )
    if is_instance(data, "h5netcdf", "Variable"):
        data = data._h5ds  # h5netcdf offers no public way to a variable's group
    if is_instance(data, "netCDF4", "Variable"):
        labelled = _from_netcdf4(data)
    elif isinstance(data, scipy.io.netcdf_variable):
        variable = _stored(data.dimensions, data.data.copy(), data._attributes)
        labelled = xarray.DataArray(variable)
        labelled.encoding = variable.encoding
    elif is_instance(data, "h5py", "Dataset"):
        if kind := matlab_object_kind(data):
            raise InputError(f"{path} is a MATLAB {kind}. Save it as a plain numeric matrix.")
        try:
            if not has_scales(data):
                notes: list[str] = []
                values = plain_values(data, notes)
                tables = array_tables(path, values, options, channels, in_memory=True)
                return with_notes(tables, notes)
            labelled = _from_hdf5(data)
        except OSError:
            check_filters(path, {data.name: data})
            raise
    else:
        return None
    return labelled_tables(path, labelled, options, channels, in_memory=True)


def _from_netcdf4(data: Any) -> Any:
    def stored(variable: Any) -> Any:
        settings = variable.mask, variable.scale
        variable.set_auto_maskandscale(False)
        try:
            values = variable[...]
        finally:
            variable.set_auto_mask(settings[0])
            variable.set_auto_scale(settings[1])
        attributes = {key: variable.getncattr(key) for key in variable.ncattrs()}
        return _stored(variable.dimensions, values, attributes)

    found = {axis.name: axis.group().variables.get(axis.name) for axis in data.get_dims()}
    for name in str(getattr(data, "coordinates", "")).split():
        found.setdefault(name, data.group().variables.get(name))
    coordinates = {
        name: stored(variable)
        for name, variable in found.items()
        if variable is not None and variable.ndim == 1 and variable.dimensions[0] in data.dimensions
    }
    return _labelled(data.name, stored(data), coordinates)


def _from_hdf5(data: Any) -> Any:
    def stored(dataset: Any, dimensions: list[str]) -> Any:
        return _stored(dimensions, dataset[()], dataset.attrs)

    scales = [axis[0] for axis in data.dims]
    dimensions = [scale.name.rpartition("/")[2] for scale in scales]
    coordinates = {
        name: stored(scale, [name])
        for name, scale, length in zip(dimensions, scales, data.shape, strict=True)
        if scale.shape == (length,) and _NO_COORDINATE not in as_text(scale.attrs.get("NAME"))
    }
    return _labelled(data.name.rpartition("/")[2], stored(data, dimensions), coordinates)


def _stored(dimensions: Any, values: np.ndarray, attributes: Any) -> Any:
    """Make the variable that xarray would open with nothing decoded."""
    marks = {k: as_text(v) if isinstance(v, bytes) else v for k, v in attributes.items()}
    return xarray.Variable(dimensions, values, marks, {"dtype": values.dtype})


def _labelled(name: str, variable: Any, coordinates: dict[str, Any]) -> Any:
    coordinates.pop(name, None)
    return xarray.Dataset({name: variable}, coordinates)[name]
