"""Keep data that came from memory in a run folder, already checked, as a plain NPZ file."""

import json
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, PositiveInt

from sweep.config.reading import ReadOptions
from sweep.errors import InputError
from sweep.files.writing import replacing
from sweep.readers.layout import Layout
from sweep.readers.series import Series
from sweep.readers.times.rules import named_rule

_MARK = "reservoir_sweep_data"
FORMAT = 1


class _About(BaseModel):
    format: int = FORMAT
    columns: tuple[str, ...]
    lengths: list[PositiveInt]
    layout: Layout
    notes: tuple[str, ...]


def write(path: Path, found: Sequence[Series], layout: Layout, notes: tuple[str, ...]) -> None:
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
    try:
        if path.suffix != ".npz" or not path.is_file():
            return None
        with zipfile.ZipFile(path) as archive:
            if f"{_MARK}.npy" not in archive.namelist():
                return None
            size = sum(member.file_size for member in archive.infolist())
    except (OSError, zipfile.BadZipFile):
        return None
    try:
        if size > path.stat().st_size:
            raise ValueError("it is compressed")
        with np.load(path, allow_pickle=False) as stored:
            if json.loads(text := str(stored[_MARK]))["format"] > FORMAT:
                raise ValueError("it has a later format; upgrade reservoir-sweep")
            about = _About.model_validate_json(text)
            values = stored["values"].astype(np.float64)
            measured = stored["measured"].astype(bool) if "measured" in stored else None
        shape = sum(about.lengths), len(about.columns)
        is_whole = values.shape == shape and (measured is None or measured.shape == shape)
        if not (is_whole and len(about.layout.positions) == shape[1] and np.isfinite(values).all()):
            raise ValueError("its arrays are not as it describes them")
    except (ValueError, KeyError, TypeError, EOFError, MemoryError, zipfile.BadZipFile) as error:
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
        blank=layout.blank,
        dt=layout.step,
        time_unit=layout.unit,
        rule=named_rule(layout.rule),
        measured=measured,
        notes=about.notes,
    )
    ends = np.cumsum(about.lengths).tolist()
    return [whole.part(slice(end - n, end)) for end, n in zip(ends, about.lengths, strict=True)]
