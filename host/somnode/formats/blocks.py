"""Takes a log apart into records, and lays those of each epoch out over time."""

import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from somnode.formats.log_records import Record, change_ms_of
from somnode.formats.outages import RecordPlacer
from somnode.model.errors import SomnodeError
from somnode.model.hypnogram import Codes
from somnode.model.log_header import LoggedBand
from somnode.model.piezo_epochs import LOGGED_FEATURES
from somnode.model.settings import (
    PhaseSettings,
)
from somnode_protocol import limits, piezo, records, stages
from somnode_protocol.blocks import valid_blocks
from somnode_protocol.timebase import TICK_FRAMES, TICKS_PER_S

_unpack_record_head = struct.Struct(records.RECORD_HEAD).unpack_from
_PIEZO_SENSORS = range(limits.PIEZO_SENSORS)
_STAGE_KINDS = {records.STAGES, *(records.PIEZO_STAGES + i for i in _PIEZO_SENSORS)}
_ROW_BYTES = {records.PIEZO_RESULTS + i: piezo.RESULT_BYTES for i in _PIEZO_SENSORS}
_ROW_BYTES |= {records.PIEZO_FEATURES + i: LOGGED_FEATURES for i in _PIEZO_SENSORS}
_MIN_PAYLOAD_BYTES = dict.fromkeys(
    (
        *range(records.PHASE, records.TRIGGER + 1),
        *range(records.MANNER, records.QUOTA + 1),
        *(records.ACKNOWLEDGE, records.TEST_PULSE, records.PAUSE, records.RESUME),
    ),
    struct.calcsize(records.EVENT_PAYLOAD),
) | {records.ENVIRONMENT: struct.calcsize(records.ENVIRONMENT_PAYLOAD)}
_CLOCK_CHANGE_KINDS = (records.CLOCK_REFUSED, records.OUTAGE_CORRECTED, records.START_CORRECTED)


@dataclass
class LogContents:
    """A log's records, and how many of its bytes are in valid and in unreadable blocks."""

    records: list[Record] = field(default_factory=list)
    valid_bytes: int = 0
    unreadable_bytes: int = 0
    last_tick: int = 0


def check_version(version: int, name: str) -> None:
    """Raise SomnodeError if the log `name` has a format that is newer than this release's."""
    if version > records.VERSION:
        raise SomnodeError(
            f"{name} has log format version {version}, and this release reads up to version"
            f" {records.VERSION}. Upgrade somnode."
        )


def _records_in(data: bytes, start: int, end: int, tick: int) -> Iterator[Record]:
    at, end = start + records.BLOCK_HEAD_BYTES, end - records.CRC_BYTES
    while at < end:
        kind, offset, size = _unpack_record_head(data, at)
        at += records.RECORD_HEAD_BYTES + size
        if at > end:
            raise ValueError("a record runs past its block")
        yield Record(kind, tick + offset, data[at - size : at])


def headers_in(data: bytes, name: str) -> Iterator[bytes]:
    """Yield the payload of each copy of the header, which has a block to itself."""
    for start, end, version, tick, _ in valid_blocks(data):
        check_version(version, name)
        if data[start + records.BLOCK_HEAD_BYTES] == records.HEADER:
            with suppress(ValueError, struct.error):
                yield from (each.payload for each in _records_in(data, start, end, tick))


def split_records(
    data: bytes, name: str, bands: list[LoggedBand] | None, phases: list[PhaseSettings] | None
) -> LogContents:
    """Return a log's records at their true ticks. `bands` and `phases` are those of its header."""
    contents, placer, read_until = LogContents(), RecordPlacer(), 0
    row_bytes = _ROW_BYTES | ({records.FEATURES: 2 + len(bands)} if bands else {})
    for start, end, version, tick, span in valid_blocks(data):
        check_version(version, name)
        try:
            check_time((tick - placer.excess_ticks) / TICKS_PER_S, None)
            found = list(_records_in(data, start, end, tick))
            for record in found:
                _check_record(record, row_bytes, phases, placer.excess_ticks)
        except (ValueError, struct.error):
            contents.unreadable_bytes += end - start
            continue
        contents.valid_bytes += end - start
        if found and found[0].kind == records.AMEND:
            phases = None  # the header no longer says how many there are
        if start > read_until:
            placer.note_damage()
        placer.add_block(found, tick + span)
        read_until = end
    contents.records, contents.last_tick = placer.records, max(placer.block_ends, default=0)
    return contents


def _check_record(
    record: Record, row_bytes: dict[int, int], phases: list[PhaseSettings] | None, excess_ticks: int
) -> None:
    """Raises ValueError or struct.error unless the record can be decoded."""
    kind, payload = record.kind, record.payload
    if kind in row_bytes:
        valid = len(payload) % row_bytes[kind] == 0
    elif kind in _STAGE_KINDS:
        valid = max(payload, default=0) >> 5 < len(stages.NAMES)
    elif kind == records.CLOCK:
        frames, utc_ms = struct.unpack_from(records.CLOCK_PAYLOAD, payload)
        check_time((frames / TICK_FRAMES - excess_ticks) / TICKS_PER_S, utc_ms)
        valid = True
    elif kind in _CLOCK_CHANGE_KINDS:
        valid = abs(change_ms_of(payload)) <= limits.LATEST_UTC_MS - limits.EARLIEST_UTC_MS
    else:
        valid = len(payload) >= _MIN_PAYLOAD_BYTES.get(kind, 0)
        valid = valid and not (kind == records.PHASE and phases and payload[0] >= len(phases))
    if not valid:
        raise ValueError("a record makes no sense")


def check_time(time_s: float, utc_ms: int | None) -> None:
    """Raise ValueError if a time in a run, or a UTC, is beyond all that can be true."""
    if time_s > 2 * limits.RUN_S or not 0 <= (utc_ms or 0) <= 2 * limits.LATEST_UTC_MS:
        raise ValueError("its times are impossible")


def _joined(found: list[Record], kind: int) -> tuple[NDArray[np.uint8], np.ndarray, np.ndarray]:
    """Return the payloads of one kind end to end, and the tick and the size of each."""
    own = [each for each in found if each.kind == kind]
    ticks = np.array([each.tick for each in own], int)
    sizes = np.array([len(each.payload) for each in own], int)
    return np.frombuffer(b"".join(each.payload for each in own), np.uint8), ticks, sizes


def _fill_in(
    out: np.ndarray, firsts: np.ndarray, counts: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """Put each record's values from its first place on. Return the places that were filled."""
    places = np.repeat(firsts - (counts.cumsum() - counts), counts) + np.arange(counts.sum())
    inside = (places >= 0) & (places < len(out))
    out[places[inside]] = values[inside]
    return np.asarray(places[inside])


def stages_of(found: list[Record], kind: int, last_tick: int, ticks_each: int) -> Codes:
    """Return the code of each epoch or step of `ticks_each`, from the records of one kind."""
    runs, ticks, sizes = _joined(found, kind)
    lengths = (runs & (records.RUN_EPOCHS - 1)).astype(int) + 1
    counts = np.diff(np.append(0, lengths.cumsum())[np.append(0, sizes.cumsum())])
    codes = np.zeros(last_tick // ticks_each, np.uint8)
    _fill_in(codes, ticks // ticks_each - 1, counts, np.repeat(runs >> 5, lengths))
    return codes


def rows_of(
    found: list[Record], kind: int, last_tick: int, ticks_each: int, width: int
) -> tuple[NDArray[np.uint8], NDArray[np.bool_]]:
    """Return a row for each epoch or step, and which of them the log has."""
    values, ticks, sizes = _joined(found, kind)
    rows = np.zeros((last_tick // ticks_each, width), np.uint8)
    present = np.zeros(len(rows), bool)
    present[_fill_in(rows, ticks // ticks_each - 1, sizes // width, values.reshape(-1, width))] = (
        True
    )
    return rows, present
