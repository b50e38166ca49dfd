"""Read NetCDF 3 and 4. xarray opens them with nothing decoded, and `labelled` does the rest."""

import contextlib
from pathlib import Path
from typing import Any

from sweep.config.reading import ReadOptions
from sweep.lazy import deferred
from sweep.readers.formats.coordinates import with_coordinates
from sweep.readers.formats.hdf_contents import as_text, check_chunks, check_size
from sweep.readers.formats.labelled import labelled_tables
from sweep.readers.formats.variables import choose
from sweep.readers.table import Table

xarray = deferred("xarray")

_UNDECODED = {"mask_and_scale": False, "decode_times": False, "decode_timedelta": False}


def read_netcdf3(path: Path, options: ReadOptions, channels: int | None) -> list[Table]:
    """Map the file. Nothing in it is compressed, so no header can claim more than is there."""
    with xarray.open_dataset(path.absolute(), engine="scipy", mmap=True, **_UNDECODED) as dataset:
        return labelled_tables(path, dataset, options, channels, in_memory=False)


def is_netcdf4(root: Any, datasets: dict[str, Any]) -> bool:
    """Tell NetCDF-4 from plain HDF5.

    Older libraries left no mark of their own. Their files have a dimension scale on every axis,
    and record the order in which objects were made. Dates in a scale are NetCDF's too.
    """
    if "_NCProperties" in root.attrs or "_nc3_strict" in root.attrs:
        return True
    if any("_Netcdf4Dimid" in found.attrs for found in datasets.values()):
        return True
    arrays = [found for found in datasets.values() if found.ndim and not found.is_scale]
    if not arrays or not all(map(has_scales, arrays)):
        return False
    is_ordered = root["/"].id.get_create_plist().get_link_creation_order()
    units = (as_text(found.attrs.get("units")) for found in datasets.values() if found.is_scale)
    return bool(is_ordered) or any(" since " in unit for unit in units)


def has_scales(dataset: Any) -> bool:
    """Tell whether each axis of an HDF5 dataset has a dimension scale, as in NetCDF-4."""
    return "DIMENSION_LIST" in dataset.attrs and all(len(axis) for axis in dataset.dims)


def read_netcdf4(
    path: Path, datasets: dict[str, Any], options: ReadOptions, channels: int | None
) -> list[Table]:
    """Read one group, with the coordinates that it inherits. `datasets` are the whole file's."""
    for found in datasets.values():
        check_chunks(path, found)
        # Coordinates and text are loaded as the file is opened.
        if found.is_scale or found.dtype.kind in "OS" or "NAME" in found.attrs:
            check_size(path, found)
    group, name = _locate(path, datasets, options.array)
    with contextlib.ExitStack() as stack:

        def opened(group: str) -> Any:
            dataset = stack.enter_context(
                xarray.open_dataset(
                    path.absolute(), engine="h5netcdf", group=group or None, **_UNDECODED
                )
            )
            return with_coordinates(dataset)

        dataset = opened(group)
        inherited = set(dataset.dims)
        while group:
            # A dimension that a group defines hides any of that name further up.
            inherited -= {key for key in inherited if f"{group}/{key}" in datasets}
            group = group.rpartition("/")[0]
            for key, coordinate in opened(group).coords.items():
                applies = coordinate.ndim == 1 and coordinate.dims[0] in inherited
                if applies and key not in dataset.variables:
                    dataset = dataset.assign_coords({key: coordinate.variable})
        options = options.model_copy(update={"array": name})
        return labelled_tables(path, dataset, options, channels, in_memory=False)


def _locate(path: Path, datasets: dict[str, Any], wanted: str | None) -> tuple[str, str | None]:
    """Give the group to read, and the variable wanted in it, if any."""
    if wanted and "/" in wanted:
        choose(path, {name: found.shape for name, found in datasets.items()}, [], wanted)
        group, _, name = wanted.rpartition("/")
        return group, name
    shapes = {
        n: found.shape for n, found in datasets.items() if found.size > 1 and not found.is_scale
    }
    groups = {name.rpartition("/")[0] for name in shapes or datasets}
    if len(groups) == 1:
        return groups.pop(), wanted
    if shapes and "" not in groups:
        choose(path, shapes, [], wanted)  # refuses, and lists the variables of all groups
    return "", wanted
