"""List and check what an HDF5 file holds, without following any link or loading any values."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sweep.errors import InputError
from sweep.files.limits import check_bytes, check_values
from sweep.lazy import deferred
from sweep.readers.table import quote

h5py = deferred("h5py")

_MOST_OBJECTS = 10_000
_TEXT_BYTES = 1000  # allowed for each string of a length that the file does not declare
# The numbers under which the HDF Group registers the common compression filters.
_FILTERS = {307: "bzip2", 32001: "blosc", 32004: "lz4", 32015: "zstd", 32026: "blosc2"}


@dataclass
class Contents:
    """These are a file's objects, by their full names."""

    datasets: dict[str, Any] = field(default_factory=dict)
    links: list[str] = field(default_factory=list)  # whatever points elsewhere
    matlab_objects: dict[str, str] = field(default_factory=dict)  # each with its kind


def list_contents(path: Path, root: Any) -> Contents:
    contents = Contents()
    groups = [("", root)]
    seen = {root.id}
    while groups:
        prefix, group = groups.pop()
        if len(group) + len(seen) > _MOST_OBJECTS:
            raise InputError(
                f"{path}: the file has more than {_MOST_OBJECTS:,} arrays and groups, which is "
                "the limit. Save the series as one array."
            )
        for key in group:
            name = prefix + key
            if key.startswith("#"):  # where MATLAB keeps the contents of cells and objects
                continue
            if not isinstance(group.get(key, getlink=True), h5py.HardLink):
                contents.links.append(name)
                continue
            found = group[key]
            if kind := matlab_object_kind(found):
                contents.matlab_objects[name] = kind
            elif isinstance(found, h5py.Group):
                if found.id in seen:
                    contents.links.append(name)
                else:
                    groups.append((f"{name}/", found))
            elif isinstance(found, h5py.Dataset):
                if found.is_virtual or found.external:
                    contents.links.append(name)
                elif found.shape is not None:
                    contents.datasets[name] = found
            seen.add(found.id)
    return contents


def matlab_object_kind(found: Any) -> str | None:
    """Name what MATLAB saved, if the numbers stored for it are not its values."""
    if "MATLAB_sparse" in found.attrs:
        return "sparse"
    if "MATLAB_empty" in found.attrs:  # its numbers are its shape
        return "empty array"
    if "MATLAB_object_decode" in found.attrs:
        return as_text(found.attrs.get("MATLAB_class", "object"))
    return None


def as_text(attribute: Any) -> str:
    return attribute.decode("utf-8", "replace") if isinstance(attribute, bytes) else str(attribute)


def check_size(path: Path, dataset: Any) -> None:
    count = math.prod(dataset.shape)
    kind = dataset.dtype
    check_values(path, count * len(kind.names or "1"))
    check_bytes(path, count * (_TEXT_BYTES if kind.hasobject else kind.itemsize), "expands to")


def check_chunks(path: Path, dataset: Any) -> None:
    """Refuse a vast chunk, which is unpacked whole however little of it is in use."""
    check_bytes(path, math.prod(dataset.chunks or ()) * dataset.dtype.itemsize, "expands to")


def check_filters(path: Path, datasets: dict[str, Any]) -> None:
    """Refuse data that is compressed in a way that this installation of HDF5 cannot undo."""
    for name, dataset in datasets.items():
        properties = dataset.id.get_create_plist()
        for place in range(properties.get_nfilters()):
            number = properties.get_filter(place)[0]
            if not h5py.h5z.filter_avail(number):
                raise InputError(
                    f"{path}: {quote(name)} is compressed with the HDF5 filter "
                    f"{_FILTERS.get(number, number)}, which is not installed. Save it with gzip "
                    "(zlib), or install hdf5plugin and set HDF5_PLUGIN_PATH to its PLUGIN_PATH."
                ) from None
