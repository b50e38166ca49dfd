"""Read Parquet files. The footer gives the expanded size before any data is read."""

import dataclasses
import datetime
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from sweep.config.reading import ReadOptions
from sweep.errors import InputError
from sweep.files.limits import check_bytes, check_values
from sweep.readers.axes import array_tables
from sweep.readers.table import Column, Table, check_shape, make_columns, quote


def read_parquet(path: Path, options: ReadOptions, channels: int | None) -> list[Table]:
    with path.open("rb") as file:
        footer = pq.read_metadata(file)
        groups = [footer.row_group(i) for i in range(footer.num_row_groups)]
        leaves = [footer.schema.column(i) for i in range(footer.num_columns)]
        chunks = [(g.column(i), leaf) for g in groups for i, leaf in enumerate(leaves)]
        check_values(path, sum(chunk.num_values for chunk, _ in chunks))
        sizes = (max(c.total_uncompressed_size, c.num_values * leaf.length) for c, leaf in chunks)
        check_bytes(path, sum(sizes), "expands to")
        # Repeated strings stay in their dictionary until their full size is known.
        strings = [leaf.path for leaf in leaves if leaf.physical_type == "BYTE_ARRAY"]
        table = pq.ParquetFile(file, read_dictionary=strings).read(use_threads=False)
    check_bytes(path, sum(map(_text_bytes, table.columns)), "expands to")
    names = table.column_names
    named = not all(name.isdigit() for name in names)
    check_shape(path, table.shape, options, channels, named=named)
    data = [_convert(path, name, column) for name, column in zip(names, table.columns, strict=True)]
    if options.transpose:
        if not all(isinstance(column, np.ndarray) and column.dtype.kind == "f" for column in data):
            raise InputError(f"{path}: transpose = true needs a table of numbers only.")
        return array_tables(path, np.column_stack(data), options, channels)
    columns = tuple(
        dataclasses.replace(column, zone=_zone(stored))
        for column, stored in zip(make_columns(names, data), table.columns, strict=True)
    )
    return [Table(path, columns, row_labels=_range_index(table))]


def _zone(column: pa.ChunkedArray) -> datetime.tzinfo | None:
    if not pa.types.is_timestamp(column.type) or column.type.tz is None:
        return None
    return column.slice(0, 0).to_pandas().dt.tz


def _range_index(table: pa.Table) -> Column | None:
    """Give the row numbers of the frame that was saved, which pandas keeps in the metadata."""
    for index in (table.schema.pandas_metadata or {}).get("index_columns", ()):
        if isinstance(index, dict) and index.get("kind") == "range":
            labels = range(index["start"], index["stop"], index["step"])
            if len(labels) == table.num_rows:
                values = np.arange(labels.start, labels.stop, labels.step, dtype=np.float64)
                return Column(table.num_columns, "index", str(index.get("name") or ""), values)
    return None


def _is_bytes(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())


def _text_bytes(column: pa.ChunkedArray) -> int:
    if not (pa.types.is_dictionary(column.type) and _is_bytes(column.type.value_type)):
        return 0
    lengths = (pc.binary_length(chunk.dictionary).take(chunk.indices) for chunk in column.chunks)
    return sum(pc.sum(length).as_py() or 0 for length in lengths)


def _convert(path: Path, name: str, column: pa.ChunkedArray) -> np.ndarray | pa.Array:
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    kind = column.type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return column.cast(pa.float64(), safe=False).to_numpy()
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind) or pa.types.is_duration(kind):
        return column.to_numpy()
    if pa.types.is_nested(kind):
        raise InputError(
            f"{path}: column {quote(name)} holds lists or records. Save one column a channel."
        )
    return pc.utf8_trim_whitespace(column.cast(pa.large_string()).fill_null("")).combine_chunks()
