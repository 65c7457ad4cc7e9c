"""A script that decodes some columns of a Parquet file, for `parquet.py` to run.

    python parquet_decoder.py FILE FIRST COUNT

It has a process of its own, because the library aborts its process on some damaged files. It writes
a line of JSON, which is a `Description`, and then rows of float64: `COUNT` of the described columns
from `FIRST` on, with times in seconds and NaN for nulls. It imports nothing of somnode's, so that
it starts quickly.
"""

import json
import mmap
import re
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, TypedDict

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from arro3.core import Array, DataType, RecordBatch, Schema

# The exit status if the computer is at fault, and not the file.
NOT_THE_FILE = 78

_UNITS_PER_S = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
_BATCH_VALUES = 1 << 19
_MIN_BATCH_ROWS = 1024
_MAX_ROWS = 1 << 32
# In a file's footer: a key of its metadata, and the length of the value that follows.
_METADATA_ENTRY = re.compile(rb"\x18[\x01-\x7f][ -~\x80-\xff]+\x18([\x80-\xff]{0,3}[\x00-\x7f])")
_TYPE_HINTS_KEY = b"ARROW:schema"


class NumericColumn(TypedDict):
    """A column of numbers, timestamps or durations."""

    name: str
    is_timestamp: bool
    is_duration: bool
    has_zone: bool


class Description(TypedDict):
    """A file's columns of numbers and times, in order, and its metadata."""

    columns: list[NumericColumn]
    metadata: dict[str, str]


def _value_type(kind: "DataType") -> "DataType":
    """Return the type of a column's values, which for a categorical is that of its categories."""
    return (kind.value_type or kind) if kind.is_dictionary(kind) else kind


def _is_numeric(kind: "DataType") -> bool:
    tests = (kind.is_integer, kind.is_floating, kind.is_timestamp, kind.is_duration)
    return any(test(kind) for test in tests)


def _numbers(values: "Array", stated: "DataType") -> NDArray[np.float64]:
    """Return a piece of a column. Without the type hints, only `stated` has a duration's unit."""
    kind = _value_type(values.type)
    values = values.cast(kind)
    if kind.time_unit:
        values = values.cast(kind.int64())
    values = values.cast(kind.float64())
    numbers = np.array(values.to_pylist(), float) if values.null_count else values.to_numpy()
    return np.asarray(numbers / _UNITS_PER_S[kind.time_unit or stated.time_unit or "s"])


def _without_hints(path: str) -> mmap.mmap:
    """Return a view of the file without Arrow's type hints, and with metadata that is plain text.

    pyarrow writes two things that the library cannot take: metadata that is not UTF-8, and a hint
    that a column of booleans is categorical. The file itself is not changed.
    """
    with open(path, "rb") as file:
        view = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
    footer = max(0, len(view) - 8 - int.from_bytes(view[-8:-4], "little"))
    for entry in list(_METADATA_ENTRY.finditer(view, footer)):
        length = sum((byte & 0x7F) << 7 * i for i, byte in enumerate(entry[1]))
        value = slice(entry.end(), entry.end() + length)
        if view[value.stop : value.stop + 1] == b"\0":  # which ends an entry
            view[value] = re.sub(rb"[\x80-\xff]", b"?", view[value])
    if (at := view.rfind(_TYPE_HINTS_KEY, footer)) >= 0:
        view[at : at + len(_TYPE_HINTS_KEY)] = _TYPE_HINTS_KEY.lower()
    return view


def _open(path: str) -> tuple["Schema", Iterable["RecordBatch"]]:
    from arro3.io import read_parquet

    source: str | mmap.mmap = path
    try:
        schema = read_parquet(source).schema
    except BaseException:  # a panic in Rust is not an Exception
        source = _without_hints(path)
        schema = read_parquet(source).schema
    categories = [_value_type(kind) for kind in schema.types if kind.is_dictionary(kind)]
    if any(kind.is_boolean(kind) for kind in categories):
        source = _without_hints(path)
    rows = max(_MIN_BATCH_ROWS, _BATCH_VALUES // max(1, len(schema.names)))
    return schema, read_parquet(source, batch_size=rows)


def _write(data: bytes) -> None:
    try:
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
    except OSError as error:
        print(f"a temporary file cannot be written: {error.strerror}", file=sys.stderr)
        sys.exit(NOT_THE_FILE)


def decode(path: str, first: int, count: int) -> None:
    """Write the description and the chosen columns to standard output, a piece at a time."""
    schema, batches = _open(path)
    kinds = [_value_type(each) for each in schema.types]
    numeric = [i for i, kind in enumerate(kinds) if _is_numeric(kind)]
    description: Description = {
        "columns": [
            {
                "name": schema.names[i],
                "is_timestamp": kinds[i].is_timestamp(kinds[i]),
                "is_duration": kinds[i].is_duration(kinds[i]),
                "has_zone": kinds[i].tz is not None,
            }
            for i in numeric
        ],
        "metadata": {
            key.decode("latin-1"): value.decode("latin-1")
            for key, value in sorted(schema.metadata.items())
        },
    }
    _write(json.dumps(description).encode() + b"\n")
    chosen, rows = numeric[first : first + count], 0
    if not chosen:
        return
    for batch in batches:
        rows += batch.num_rows
        if rows > _MAX_ROWS:
            raise ValueError("it claims more rows than it can hold")
        _write(np.column_stack([_numbers(batch.column(i), kinds[i]) for i in chosen]).tobytes())


if __name__ == "__main__":
    try:
        import arro3.io  # noqa: F401
    except ImportError:
        print("the package arro3-io is not installed", file=sys.stderr)
        sys.exit(NOT_THE_FILE)
    decode(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
