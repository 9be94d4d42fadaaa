"""Reading Parquet files."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from econ.dictionaries.arrays import Array

from .grid import Cells
from .options import ReadOptions, TableError, check_size
from .words import rows_text, tidy

_TEXT_TYPES = (pa.string(), pa.large_string(), pa.string_view())
# Hive and Impala store text without saying that it is text.
_BYTES_TYPES = (pa.binary(), pa.large_binary(), pa.binary_view())
# The bytes in memory for each value. Of a text, only its offset is counted here.
_VALUE_BYTES = {"BOOLEAN": 1, "INT32": 4, "FLOAT": 4, "BYTE_ARRAY": 4}
_BATCH_ROWS = 1 << 16
# Text in a delta encoding can be measured only after it is unpacked, so it is read in small steps.
_DELTA_BATCH_ROWS = 1 << 8


def read_parquet(
    content: bytes, options: ReadOptions, notes: list[str]
) -> tuple[list[str], list[Any], Array, set[int]]:
    """Return the names, the columns, the rows' numbers, and the positions of the categories.

    A column of text is returned as `Cells`, and any other as a pyarrow array.
    """
    try:
        schema = pq.read_schema(pa.BufferReader(content))
        data = _read_within_limits(content)
        rows = np.arange(1, len(data) + 1)
        kept = ~np.isin(rows, options.skip_row)
        if not kept.all():
            notes.append(f"Left out, as --skip-row says: {rows_text(rows[~kept].tolist())}.")
            data = data.filter(kept)
        names = [tidy(name) for name in data.column_names]
        # Parquet has no type for categories of numbers, nor for periods. pandas notes them here.
        noted = {c["field_name"]: c for c in (schema.pandas_metadata or {}).get("columns", ())}
        stored = pq.read_metadata(pa.BufferReader(content)).schema
        intervals = {column.path for column in stored if column.converted_type == "INTERVAL"}
        columns, categorical = [], set()
        for j, (field, values) in enumerate(zip(schema, data.columns, strict=True)):
            about = noted.get(field.name, {})
            if field.name in intervals:
                values = _durations(values, names[j], notes)
            elif about.get("pandas_type") == "categorical":
                categorical.add(j)
            columns.append(_column(_as_pandas_meant(values, about), field.type))
    except (TableError, MemoryError):
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise TableError(f"It is not a readable Parquet file ({error}).") from error
    # pandas stores an index that has no name under such a name.
    return (
        ["" if name.startswith("__index_level_") else name for name in names],
        columns,
        rows[kept],
        categorical,
    )


def _read_within_limits(content: bytes) -> Any:
    """Read the file, and stop as soon as its values would take more memory than the limit.

    The sizes that the file declares are not enough, because they count a repeated value once.
    """
    about = pq.read_metadata(pa.BufferReader(content))
    groups = map(about.row_group, range(about.num_row_groups))
    chunks = [(j, group.column(j)) for group in groups for j in range(group.num_columns)]
    check_size(sum(c.total_uncompressed_size for _, c in chunks), about.num_rows, about.num_columns)
    size = sum(
        chunk.num_values
        * max(_VALUE_BYTES.get(chunk.physical_type, 8), about.schema.column(j).length)
        for j, chunk in chunks
    )
    check_size(size)
    texts = [(j, chunk) for j, chunk in chunks if chunk.physical_type == "BYTE_ARRAY"]
    delta = {j for j, chunk in texts if any(name.startswith("DELTA") for name in chunk.encodings)}
    file = pq.ParquetFile(
        pa.BufferReader(content),
        read_dictionary=sorted({j for j, _ in texts} - delta),  # keeps repeated text packed
        coerce_int96_timestamp_unit="us",  # nanoseconds would overflow after the year 2262
    )
    batches = []
    for group in range(about.num_row_groups):
        for batch in file.iter_batches(_DELTA_BATCH_ROWS if delta else _BATCH_ROWS, [group]):
            check_size(size := size + sum(map(_text_bytes, batch.columns)))
            batches.append(batch)
    return pa.Table.from_batches(batches, file.schema_arrow)


def _text_bytes(array: Any) -> int:
    """Return the length of all the text in a pyarrow array, counting each repeat."""
    if pa.types.is_dictionary(array.type):
        if array.type.value_type not in _TEXT_TYPES + _BYTES_TYPES:
            return 0
        return pc.sum(pc.binary_length(array.dictionary).take(array.indices)).as_py() or 0
    if pa.types.is_struct(array.type):
        return sum(map(_text_bytes, array.flatten()))
    if pa.types.is_nested(array.type):
        return _text_bytes(array.values)
    return array.nbytes if array.type in _TEXT_TYPES + _BYTES_TYPES else 0


def _durations(values: Any, name: str, notes: list[str]) -> Any:
    """Convert Parquet's intervals, which are 12 bytes each: months, days and milliseconds."""
    packed = b"".join(cell or bytes(12) for cell in values.to_pylist())
    months, days, milliseconds = np.frombuffer(packed, "<u4").reshape(-1, 3).T.astype(np.int64)
    if months.any():
        notes.append(f"Column {name!r} has durations in months. A month is read as 30 days.")
    total = (30 * months + days) * 86_400_000 + milliseconds
    return pa.array(total, pa.duration("ms"), mask=np.asarray(values.is_null()))


def _as_pandas_meant(values: Any, about: dict[str, Any]) -> Any:
    """Restore a column of pandas: a period as its first moment, and a range as a category."""
    dtype = about.get("numpy_type") or ""
    is_ordered = about.get("pandas_type") == "categorical" and about["metadata"]["ordered"]
    if dtype.startswith(("period[", "interval[")):
        values = values.combine_chunks()
        values = getattr(values, "storage", values)  # pandas may have registered its own types
        gaps = np.asarray(values.is_null())
        if dtype.startswith("period["):
            frequency = pd.api.types.pandas_dtype(dtype).freq
            periods = pd.PeriodIndex.from_ordinals(np.array(values.fill_null(0)), freq=frequency)
            return pa.array(periods.to_timestamp().as_unit("us").to_numpy(), mask=gaps)
        ends = (part.to_pandas() for part in values.flatten())
        ranges = pd.IntervalIndex.from_arrays(*ends, pd.api.types.pandas_dtype(dtype).closed)
        return pa.array(pd.Categorical(ranges, ordered=True).rename_categories(str))
    if is_ordered and not pa.types.is_dictionary(values.type):
        return pa.array(pd.Categorical(values.to_pylist(), ordered=True))
    return values


def _column(values: Any, declared: Any) -> Any:
    """Return text as `Cells`. A categorical column stays one, even if its labels are numbers."""
    if pa.types.is_dictionary(declared) and declared.ordered:  # reading has dropped this flag
        return pa.array(values.to_pandas().cat.as_ordered())
    if declared in _TEXT_TYPES:
        return Cells.trimmed(values.cast(pa.string()))
    if declared in _BYTES_TYPES:
        try:
            return Cells.trimmed(values.cast(pa.binary()).cast(pa.string()))
        except pa.ArrowInvalid:  # it is not UTF-8
            return values
    return values
