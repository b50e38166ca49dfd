"""Keep data that came from memory in a run folder, already checked, as a plain NPZ file."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, PositiveInt

from sweep.config.reading import ReadOptions
from sweep.errors import InputError
from sweep.files.arrays import read_arrays
from sweep.files.writing import replacing
from sweep.readers.layout import Layout
from sweep.readers.series import Series
from sweep.readers.times.rules import named_rule

_MARK = "reservoir_sweep_data"
_TAIL_BYTES = 2**21  # hold the mark's entry, and the index that names it again
FORMAT = 1


class _About(BaseModel):
    format: int = FORMAT
    columns: tuple[str, ...]
    lengths: list[PositiveInt]
    layout: Layout
    notes: tuple[str, ...]


def write(path: Path, found: Sequence[Series], layout: Layout, notes: tuple[str, ...]) -> None:
    found = [series.with_all_columns() for series in found]
    lengths = [len(series.values) for series in found]
    about = _About(columns=found[0].columns, lengths=lengths, layout=layout, notes=notes)
    arrays: dict[str, Any] = {"values": np.concatenate([series.values for series in found])}
    if any(series.measured is not None for series in found):
        masks = [np.ones(s.values.shape, bool) if s.measured is None else s.measured for s in found]
        arrays["measured"] = np.concatenate(masks)
    with replacing(path) as file:
        np.savez(file, **arrays, **{_MARK: about.model_dump_json()})  # type: ignore[arg-type]


def read(path: Path, options: ReadOptions) -> list[Series] | None:
    """Read a snapshot, or give None for any other file.

    `options` were applied when it was written, and must be those.
    """
    if not _is_snapshot(path):
        return None
    try:
        stored = read_arrays(path, max_bytes=path.stat().st_size)  # we never compress one
        if json.loads(text := str(stored[_MARK]))["format"] > FORMAT:
            raise ValueError("it has a later format; upgrade reservoir-sweep")
        about = _About.model_validate_json(text)
        values = stored["values"].astype(np.float64)
        measured = stored["measured"].astype(bool) if "measured" in stored else None
        shape = sum(about.lengths), len(about.columns)
        is_whole = values.shape == shape and (measured is None or measured.shape == shape)
        if max(about.layout.forced, default=0) >= shape[1]:
            raise ValueError("its forcing is none of its columns")
        if not (is_whole and len(about.layout.positions) == shape[1] and np.isfinite(values).all()):
            raise ValueError("its arrays are not as it describes them")
    except (OSError, ValueError, KeyError, TypeError, MemoryError) as error:
        raise InputError(f"{path} is not usable as a run's data: {error}") from None
    layout = about.layout
    asked = options.model_dump(mode="json", exclude_defaults=True)
    if asked and asked != layout.options:
        raise InputError(
            f"{path} was already read with the options {layout.options}. To use others, give "
            "the original data."
        )
    whole = Series(
        str(path),
        values,
        about.columns,
        named=layout.named,
        positions=layout.positions,
        width=layout.width or 0,
        dimensions=layout.dimensions,
        coordinates=layout.coordinates,
        blank=layout.blank,
        forced=layout.forced,
        dt=layout.step,
        time_unit=layout.unit,
        rule=named_rule(layout.rule),
        measured=measured,
        notes=about.notes,
    )
    ends = np.cumsum(about.lengths).tolist()
    return [whole.part(slice(end - n, end)) for end, n in zip(ends, about.lengths, strict=True)]


def _is_snapshot(path: Path) -> bool:
    """Look for the mark among the last bytes, where it shows even if the index is damaged."""
    try:
        if path.suffix != ".npz" or not path.is_file():
            return False
        with path.open("rb") as file:
            file.seek(max(0, path.stat().st_size - _TAIL_BYTES))
            return f"{_MARK}.npy".encode() in file.read()
    except OSError:
        return False
