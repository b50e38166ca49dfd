"""Apply NetCDF's conventions, by which attributes say what a variable's stored numbers mean.

The gaps are those that the netCDF4 library masks. The unpacking is xarray's.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from core.arrays import Bools
from sweep.lazy import deferred

xarray = deferred("xarray")

FILL_KEYS = ("_FillValue", "missing_value")
_PACKING_KEYS = ("scale_factor", "add_offset")
_RANGE_KEYS = ("valid_range", "valid_min", "valid_max")
# When xarray applies these, it moves them from a variable's attributes to its encoding.
_APPLIED_KEYS = (*FILL_KEYS, *_PACKING_KEYS, "_Unsigned")
# What NetCDF leaves where nothing was written, if a variable names no `_FillValue`.
# Bytes have none, since each of their values is likely to be data.
_DEFAULT_FILLS = {
    "i2": -(2**15) + 1,
    "i4": -(2**31) + 1,
    "i8": -(2**63) + 2,
    "u2": 2**16 - 1,
    "u4": 2**32 - 1,
    "u8": 2**64 - 2,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}


class Validity(NamedTuple):
    """These mark the numbers that are no data. Each limit is an array of one number, or empty."""

    fills: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray

    def gaps(self, values: np.ndarray) -> Bools:
        found = np.isin(values, self.fills)
        for limit in self.lowest:
            found |= values < limit
        for limit in self.highest:
            found |= values > limit
        return found

    def unpacked(self, attributes: Mapping[str, Any]) -> "Validity":
        """Give the same for values that are already unpacked."""
        fills, lowest, highest = (_unpacked(numbers, attributes) for numbers in self)
        if np.any(np.less(attributes.get("scale_factor", 1), 0)):
            return Validity(fills, lowest=highest, highest=lowest)
        return Validity(fills, lowest, highest)


def find_validity(
    kind: np.dtype, attributes: Mapping[str, Any], name: str, notes: list[str]
) -> Validity:
    """Read the fills and the valid range of a variable whose stored type is `kind`."""
    marks = dict.fromkeys((*FILL_KEYS, *_RANGE_KEYS), np.empty(0, kind))
    for key in (key for key in marks if attributes.get(key) is not None):
        mark = _in_type(attributes[key], kind)
        if mark is None:
            notes.append(
                f"`{key}` of {name} is not used, as {attributes[key]} cannot be stored in its "
                f"type, {kind.name}."
            )
        else:
            marks[key] = mark
    limits = marks["valid_min"][:1], marks["valid_max"][:1]
    if len(marks["valid_range"]) == 2:
        limits = marks["valid_range"][:1], marks["valid_range"][1:]
    fills = np.concatenate([marks[key] for key in FILL_KEYS])
    return Validity(*(with_sign(numbers, attributes) for numbers in (fills, *limits)))


def decoded(variable: Any, name: str, notes: list[str]) -> Any:
    """Give an xarray variable in its real units with NaN for gaps, decoded already or not."""
    variable = variable.compute()
    values = variable.to_numpy()
    if values.dtype.kind not in "iuf":
        return variable
    attributes = variable.attrs
    stored_type = np.dtype(variable.encoding.get("dtype", object))
    if any(key in attributes for key in _APPLIED_KEYS):
        validity = find_validity(values.dtype, _with_fill(attributes, values.dtype), name, notes)
        values = with_sign(values, attributes)
        gaps = validity.gaps(values)
        values = _unpacked(values, attributes)
    elif stored_type.kind in "iuf":  # it comes straight from a file
        marks = _with_fill({**variable.encoding, **attributes}, stored_type)
        gaps = find_validity(stored_type, marks, name, notes).unpacked(marks).gaps(values)
    else:
        # Arithmetic drops the encoding and may keep the attributes, which then mean nothing.
        gaps = values == _DEFAULT_FILLS["f8"]
        if outside := find_validity(values.dtype, attributes, name, []).gaps(values).sum():
            notes.append(
                f"{outside} value(s) of {name} lie outside its valid range. They are kept, as it "
                "did not come straight from a file; set them to NaN if they are gaps."
            )
    if gaps.any():
        values = np.where(gaps, np.nan, values)
    kept = {k: value for k, value in attributes.items() if k not in (*_APPLIED_KEYS, *_RANGE_KEYS)}
    return xarray.Variable(variable.dims, values, kept)


def with_sign(stored: np.ndarray, attributes: Mapping[str, Any]) -> np.ndarray:
    """Take integers as unsigned, or as signed, where the attribute `_Unsigned` says so."""
    flag = attributes.get("_Unsigned", "")
    flag = (flag.decode("latin-1") if isinstance(flag, bytes) else str(flag)).lower()
    kind = {"true": "u", "false": "i"}.get(flag)
    if kind is None or stored.dtype.kind not in "iu":
        return stored
    return stored.astype(f"{kind}{stored.dtype.itemsize}")


def _with_fill(attributes: Mapping[str, Any], kind: np.dtype) -> dict[str, Any]:
    """Add the default fill of this type, unless the attributes have one of their own."""
    default = _DEFAULT_FILLS.get(kind.str[1:])
    if attributes.get("_FillValue") is not None or default is None:
        return dict(attributes)
    return {**attributes, "_FillValue": np.array(default, kind)}


def _in_type(attribute: Any, kind: np.dtype) -> np.ndarray | None:
    """Give an attribute's numbers in the variable's type, or None if that would change them."""
    given = np.ravel(attribute)
    if given.dtype.kind not in "iuf":
        return None
    with np.errstate(all="ignore"):
        cast = given.astype(kind)
    return cast if np.array_equal(cast, given, equal_nan=True) else None


def _unpacked(stored: np.ndarray, attributes: Mapping[str, Any]) -> np.ndarray:
    # A whole number as the scale would keep the stored type, which may then overflow.
    packing = {k: 1.0 * np.ravel(attributes[k])[0] for k in _PACKING_KEYS if k in attributes}
    if not packing:
        return stored
    packed = xarray.Dataset({"packed": ("value", stored.ravel(), packing)})
    with np.errstate(over="ignore"):  # a fill may be near the largest float
        return xarray.decode_cf(packed)["packed"].to_numpy().reshape(stored.shape)
