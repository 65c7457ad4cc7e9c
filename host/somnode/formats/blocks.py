"""Takes a log apart into records, and lays those of each epoch out over time."""

import struct
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from somnode.errors import SomnodeError
from somnode.hypnogram import Codes
from somnode_protocol import limits, records, stages
from somnode_protocol.blocks import sound_blocks
from somnode_protocol.timebase import TICKS_PER_S


@dataclass(slots=True)
class Record:
    kind: int
    tick: int
    payload: bytes


@dataclass
class Contents:
    records: list[Record] = field(default_factory=list)
    sound_bytes: int = 0
    last_tick: int = 0


def check_version(version: int, name: str) -> None:
    if version > records.VERSION:
        raise SomnodeError(
            f"{name} has log format version {version}, and this release reads up to version"
            f" {records.VERSION}. Upgrade somnode."
        )


def split(data: bytes, name: str) -> Contents:
    contents = Contents()
    found = contents.records
    reset_at, lost, marks = None, 0, list[int]()
    unpack = struct.Struct(records.RECORD_HEAD).unpack_from
    for start, end, version, tick, span in sound_blocks(data):
        check_version(version, name)
        contents.sound_bytes += end - start
        contents.last_tick = max(contents.last_tick, tick + span)
        at, end = start + records.BLOCK_HEAD_BYTES, end - records.CRC_BYTES
        while at < end:
            kind, offset, size = unpack(data, at)
            at += records.RECORD_HEAD_BYTES + size
            found.append(Record(kind, tick + offset, data[at - size : at]))
            if kind == records.GAP or kind == records.SHIFT:
                marks.append(len(found) - 1)
        while marks:
            record = found[i := marks.pop(0)]
            if record.kind == records.GAP and record.payload[0] == records.GAP_RESET:
                # How much was lost before the reset is known, and how long it lasted is not yet.
                reset_at, lost = i, numbers_of(record.payload)[2]
                record.payload = record.payload[:2]
            elif record.kind == records.SHIFT and reset_at is not None:
                shift = numbers_of(record.payload)[2]
                for later in found[reset_at:]:
                    later.tick += shift
                    contents.last_tick = max(contents.last_tick, later.tick)
                found[reset_at].payload += (lost + shift).to_bytes(8, "little")
                reset_at = None
    check_time(contents.last_tick / TICKS_PER_S, None)
    return contents


def check_time(time_s: float, utc_ms: int | None) -> None:
    if time_s > 2 * limits.RUN_S or not 0 <= (utc_ms or 0) <= 2 * limits.LATEST_UTC_MS:
        raise ValueError("its times are impossible")


def numbers_of(payload: bytes) -> tuple[int, int, int]:
    first, second = struct.unpack_from(records.EVENT_PAYLOAD, payload)
    return first, second, int.from_bytes(payload[2:6], "little")


def _joined(found: list[Record], kind: int) -> tuple[NDArray[np.uint8], np.ndarray, np.ndarray]:
    """Return the payloads of one kind end to end, and the tick and the size of each."""
    own = [each for each in found if each.kind == kind]
    ticks = np.array([each.tick for each in own], int)
    sizes = np.array([len(each.payload) for each in own], int)
    return np.frombuffer(b"".join(each.payload for each in own), np.uint8), ticks, sizes


def _lay(out: np.ndarray, firsts: np.ndarray, counts: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Put each record's values from its first place on. Return the places that were filled."""
    places = np.repeat(firsts - (counts.cumsum() - counts), counts) + np.arange(counts.sum())
    inside = (places >= 0) & (places < len(out))
    out[places[inside]] = values[inside]
    return np.asarray(places[inside])


def stages_of(found: list[Record], kind: int, last_tick: int, ticks_each: int) -> Codes:
    runs, ticks, sizes = _joined(found, kind)
    if (runs >> 5).max(initial=0) >= len(stages.NAMES):
        raise ValueError("a stage is unknown")
    lengths = (runs & (records.RUN_EPOCHS - 1)).astype(int) + 1
    counts = np.diff(np.append(0, lengths.cumsum())[np.append(0, sizes.cumsum())])
    codes = np.zeros(last_tick // ticks_each, np.uint8)
    _lay(codes, ticks // ticks_each - 1, counts, np.repeat(runs >> 5, lengths))
    return codes


def rows_of(
    found: list[Record], kind: int, last_tick: int, ticks_each: int, width: int
) -> tuple[NDArray[np.uint8], NDArray[np.bool_]]:
    """Return a row for each epoch or step, and which of them the log has."""
    values, ticks, sizes = _joined(found, kind)
    if (sizes % width).any():
        raise ValueError("a row is cut short")
    rows = np.zeros((last_tick // ticks_each, width), np.uint8)
    present = np.zeros(len(rows), bool)
    present[_lay(rows, ticks // ticks_each - 1, sizes // width, values.reshape(-1, width))] = True
    return rows, present
