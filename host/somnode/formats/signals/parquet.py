"""Reads Parquet with a column for each channel, as AccuSleePy's recordings are.

The library can neither count a file's rows nor decode one column alone. So the file is gone through
once to count them, and once more for each column that is used, a few megabytes at a time.
"""

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from somnode.formats.signals.arrays import (
    Column,
    Columns,
    is_rate,
    is_time,
    set_rate_from_times,
    spool,
    with_unit,
)
from somnode.formats.signals.reader import RecordingReader
from somnode.formats.stamps import number
from somnode.model.errors import SomnodeError
from somnode.model.hypnogram import Floats

if TYPE_CHECKING:
    from arro3.core import Array, DataType, RecordBatchReader

_MAGIC = b"PAR1"
_UNITS_PER_S = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
_MAX_ROWS = 1 << 32
_BATCH_VALUES = 1 << 19
_MIN_BATCH_ROWS = 1024


@contextmanager
def _batches(path: Path, rows: int) -> Iterator["RecordBatchReader"]:
    """Open the file, and explain whatever goes wrong while it is read."""
    from arro3.io import read_parquet

    try:
        yield read_parquet(path, batch_size=rows)
    except (KeyboardInterrupt, SystemExit, GeneratorExit, SomnodeError):
        raise
    except BaseException:  # the library raises plain Exceptions, and Rust's panics are not even so
        raise SomnodeError(
            f"{path.name} is damaged or cut short, so it cannot be read as Parquet. Save it again."
        ) from None


def _value_type(kind: "DataType") -> "DataType":
    """Return the type of a column's values, which for a categorical is that of its categories."""
    return (kind.value_type or kind) if kind.is_dictionary(kind) else kind


def _numbers(values: "Array") -> Floats:
    """Return a piece of a column, with times in seconds and NaN for nulls."""
    kind = _value_type(values.type)
    values = values.cast(kind)
    if kind.time_unit:
        values = values.cast(kind.int64())
    values = values.cast(kind.float64())
    numbers = np.array(values.to_pylist(), float) if values.null_count else values.to_numpy()
    return np.asarray(numbers / _UNITS_PER_S[kind.time_unit or "s"])


def _column(
    path: Path, index: int, name: str, length: int, batch_rows: int, rate_hz: float | None
) -> Column:
    def pieces() -> Iterator[Floats]:
        with _batches(path, batch_rows) as batches:
            yield from (_numbers(batch.column(index)) for batch in batches)

    @functools.cache
    def values() -> Floats:
        whole = spool(pieces(), 1)
        if len(whole) != length:
            raise ValueError("it changed while it was read")
        return whole

    return with_unit(Column(name, length, lambda start, stop: values()[start:stop, 0], rate_hz))


def _count_rows(path: Path, batch_rows: int) -> int:
    rows = 0
    with _batches(path, batch_rows) as batches:
        for batch in batches:
            rows += batch.num_rows
            if rows > _MAX_ROWS:
                raise SomnodeError(f"{path.name} claims over {_MAX_ROWS} rows, which is too many.")
    return rows


def _first_timestamp(times: Column, has_zone: bool) -> datetime | None:
    epoch = datetime(1970, 1, 1, tzinfo=UTC if has_zone else None)
    try:
        return epoch + timedelta(seconds=float(times.read(0, 1)[0]))
    except (ValueError, OverflowError):
        return None


def read(path: Path) -> Columns:
    """Return the columns of numbers, at the rate that the metadata or a column of times gives."""
    with _batches(path, _MIN_BATCH_ROWS) as batches:
        names, metadata = batches.schema.names, batches.schema.metadata
        kinds = [_value_type(each) for each in batches.schema.types]
    batch_rows = max(_MIN_BATCH_ROWS, _BATCH_VALUES // max(1, len(names)))
    length = _count_rows(path, batch_rows)
    found = Columns()
    if not length:
        return found
    stated_rates_hz = [
        number(value.decode("latin-1"))
        for key, value in sorted(metadata.items())
        if is_rate(key.decode("latin-1"))
    ]
    rate_hz = stated_rates_hz[0] if stated_rates_hz else None
    clocks = []
    for index, (name, kind) in enumerate(zip(names, kinds, strict=True)):
        holds_times = kind.is_timestamp(kind) or kind.is_duration(kind)
        if holds_times or kind.is_integer(kind) or kind.is_floating(kind):
            column = _column(path, index, name, length, batch_rows, rate_hz)
            if holds_times or is_time(name):
                clocks.append((column, kind))
            elif not name.startswith("__index"):  # as pandas calls an index with no name
                found.columns.append(column)
    if clocks:
        times, kind = clocks[0]
        if not stated_rates_hz:
            set_rate_from_times(found, times)
        if kind.is_timestamp(kind):
            found.start = _first_timestamp(times, kind.tz is not None)
    return found


READER = RecordingReader((".parquet",), lambda path, start: start.startswith(_MAGIC), read)
