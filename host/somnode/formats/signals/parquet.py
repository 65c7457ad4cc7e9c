"""Parquet, with a column for each channel, as AccuSleePy's recordings are."""

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from somnode.formats.signals.arrays import (
    Column,
    Columns,
    is_rate,
    is_time,
    spool,
    timed_by,
    with_unit,
)
from somnode.formats.stamps import number
from somnode.model.errors import SomnodeError

MAGIC = b"PAR1"
_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
_MOST_ROWS = 1 << 32


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import pyarrow
    import pyarrow.parquet

    try:
        with pyarrow.parquet.ParquetFile(path) as file:
            yield file
    except (pyarrow.ArrowException, OSError, ValueError):
        raise SomnodeError(
            f"{path.name} is damaged or cut short, so it cannot be read as Parquet. Save it again."
        ) from None


def _column(path: Path, field: Any, length: int, rate_hz: float | None) -> Column:
    per_second = _PER_SECOND.get(getattr(field.type, "unit", ""))

    @functools.cache
    def values() -> Any:
        with _opened(path) as file:
            batches = (each.column(0) for each in file.iter_batches(columns=[field.name]))
            if per_second:
                batches = (each.cast("int64") for each in batches)
            blocks = (each.to_numpy(zero_copy_only=False) / (per_second or 1) for each in batches)
            whole = spool(blocks, 1)
            if len(whole) != length:
                raise ValueError
        return whole

    return with_unit(Column(field.name, length, lambda a, b: values()[a:b, 0], rate_hz))


def read(path: Path) -> Columns:
    from pyarrow import types

    with _opened(path) as file:
        schema, length = file.schema_arrow, file.metadata.num_rows
        groups = (file.metadata.row_group(i) for i in range(file.metadata.num_row_groups))
        if not length == sum(group.num_rows for group in groups) <= _MOST_ROWS:
            raise SomnodeError(f"{path.name} claims {length} rows, which it cannot hold.")
    stated = [
        number(value.decode("latin-1"))
        for key, value in (schema.metadata or {}).items()
        if is_rate(key.decode("latin-1"))
    ]
    found, clocks = Columns(), []
    for field in schema if length else ():
        timed = types.is_timestamp(field.type) or types.is_duration(field.type)
        if timed or types.is_integer(field.type) or types.is_floating(field.type):
            column = _column(path, field, length, next(iter(stated), None))
            if timed or is_time(field.name):
                clocks.append(column)
            elif not field.name.startswith("__index"):
                found.columns.append(column)
    if clocks and not stated:
        timed_by(found, clocks[0])
    return found
