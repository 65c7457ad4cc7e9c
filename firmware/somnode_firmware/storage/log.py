"""Writes one run's log. Records collect in memory, and go to flash as a block once a minute.

Only `flush` and the rare records allocate. A write that fails never stops the run.
"""

import struct
from binascii import crc32

from somnode_protocol import framing, limits, records
from somnode_protocol.timebase import EPOCH_TICKS, TICKS_PER_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any, Protocol

    from somnode_firmware.native import ptr32
    from somnode_firmware.storage.disk import Disk

    class Journal(Protocol):
        """Adds records of its own to each block: `most_bytes`, and `stage_bytes` of stages."""

        most_bytes: int
        stage_bytes: int

        def write(self, log: "LogWriter") -> None:
            """Add to the block whatever has collected since the last."""


SUFFIX = ".log"
BLOCK_TICKS = 60 * TICKS_PER_S
_BLOCK_EPOCHS = BLOCK_TICKS // EPOCH_TICKS + 1
_EVENT_BYTES = 1024
_LONGEST_EVENT = records.RECORD_HEAD_BYTES + 128

# What is still written as the space runs out.
EVERYTHING = 0
NO_FEATURES = 1
NO_STAGES = 2
STIMULI_ONLY = 3
# Space that is kept for events, and for each minute of stages that is still to come.
EVENT_RESERVE_BYTES = 98304
STAGE_BYTES_PER_MINUTE = 28  # with the stimuli of unbroken REM deprivation
_MIN_FREE_FOR_STAGES_BYTES = 49152
_MIN_FREE_FOR_WITHHELD_BYTES = 32768
_DISPENSABLE = (records.TRIGGER, records.ENVIRONMENT, records.SYNC, records.DRIFT)
_SYNC_BYTES = 7
_VERIFY_BYTES = 2048
_PIECE_BYTES = 256


def file_name(number: int) -> str:
    """Return the name of a run's log."""
    return str(number) + SUFFIX


class LogWriter:
    """Collects a run's records and writes them in blocks.

    `detail` says what there is still room for. `failing` is true if the last write failed, and
    `damaged` once a block has not read back.
    """

    def __init__(
        self,
        disk: "Disk",
        number: int,
        tick: int,
        end_tick: int,
        levels: int,
        syncs_per_hour: int = 0,
        journals: "Sequence[Journal]" = (),
    ) -> None:
        self._bytes_per_minute = STAGE_BYTES_PER_MINUTE + (syncs_per_hour * _SYNC_BYTES + 59) // 60
        self._journals = journals
        self._disk = disk
        self._name = file_name(number)
        self._end_tick = end_tick
        self._levels = levels
        self._stages = bytearray(_BLOCK_EPOCHS)
        self._features = bytearray(_BLOCK_EPOCHS * (2 + limits.BANDS))
        extra = 2 * records.RECORD_HEAD_BYTES + len(self._stages) + len(self._features)
        for journal in journals:
            extra += journal.most_bytes
            self._bytes_per_minute += journal.stage_bytes
        self._block = bytearray(_EVENT_BYTES + _LONGEST_EVENT + extra + records.CRC_BYTES)
        self._lost_from = -1
        self._verified = 0
        self.failing = self.damaged = False
        self._open_block(tick)

    def _open_block(self, tick: int) -> None:
        self._first_tick = tick
        self._size = records.BLOCK_HEAD_BYTES
        self._epoch_tick = tick
        self._epochs = 0
        self._runs = 0
        free = self._disk.free_bytes
        if self.has_room(0):
            self.detail = EVERYTHING
        elif free > _MIN_FREE_FOR_STAGES_BYTES:
            self.detail = NO_FEATURES
        else:
            self.detail = NO_STAGES if free > _MIN_FREE_FOR_WITHHELD_BYTES else STIMULI_ONLY

    def has_room(self, more_per_minute: int) -> bool:
        """Whether the rest of the run would fit, with this many bytes beside its stages."""
        minutes_left = max(0, self._end_tick - self._first_tick) // BLOCK_TICKS
        needed = minutes_left * (self._bytes_per_minute + more_per_minute)
        return self._disk.free_bytes > EVENT_RESERVE_BYTES + needed

    def _open_record(self, kind: int, tick: int, size: int) -> int:
        block, at = self._block, self._size
        block[at] = kind
        block[at + 1] = tick - self._first_tick
        block[at + 2] = size & 255
        block[at + 3] = size >> 8
        self._size = at + records.RECORD_HEAD_BYTES + size
        return at + records.RECORD_HEAD_BYTES

    def add(self, kind: int, tick: int, payload: "bytes | memoryview") -> None:
        """Add a record to the open block, which must have room for it."""
        at = self._open_record(kind, tick, len(payload))
        self._block[at : self._size] = payload

    def _make_room(self, tick: int) -> None:
        if self._size > _EVENT_BYTES or tick - self._first_tick > BLOCK_TICKS:
            self.flush(tick)

    def event(self, kind: int, tick: int, first: int, second: int, large: int) -> None:
        """Add a record of two small numbers and a larger one, if there is space for its kind."""
        if kind == records.WITHHELD and self.detail == STIMULI_ONLY:
            return
        if self.detail >= NO_STAGES and kind in _DISPENSABLE:
            return
        self._make_room(tick)
        self._event(kind, tick, first, second, large)

    def stimulus(
        self,
        tick: int,
        stage: int,
        confidence: int,
        pulse_ms: int,
        level: int,
        cause: int,
        pulses: int,
    ) -> None:
        """Add a stimulus, with its level, cause and pulses unless it is a plain one."""
        self.event(records.STIMULUS, tick, stage, confidence, pulse_ms)
        if level > 1 or cause or pulses:  # in the same block, so that neither is lost alone
            self._event(records.MANNER, tick, level, cause, pulses)

    def _event(self, kind: int, tick: int, first: int, second: int, large: int) -> None:
        size = 0
        while large >> 8 * size:
            size += 1
        at = self._open_record(kind, tick, 2 + size)
        self._block[at] = first
        self._block[at + 1] = second
        for i in range(size):
            self._block[at + 2 + i] = large >> 8 * i & 255

    def note(self, kind: int, tick: int, payload: bytes) -> None:
        """Add a record with a short payload, if there is space for its kind."""
        if self.detail >= NO_STAGES and kind in _DISPENSABLE:
            return
        self._make_room(tick)
        self.add(kind, tick, payload[: _LONGEST_EVENT - records.RECORD_HEAD_BYTES])

    def epoch(self, tick: int, stage: int, confidence: int, codes: "ptr32") -> None:
        """Add the epoch that ends at `tick`. A block's epochs follow on: flush at a gap."""
        if self._epochs == 0:
            self._epoch_tick = tick
        run = self._runs - 1
        if run >= 0 and self._stages[run] >> 5 == stage:
            self._stages[run] += 1  # a block has fewer epochs than a run can count
        else:
            self._stages[run + 1] = stage << 5
            self._runs += 1
        at = self._epochs * (1 + self._levels)
        self._features[at] = codes[0] * records.CLEAN | confidence
        for i in range(1, 1 + self._levels):
            self._features[at + i] = codes[i]
        self._epochs += 1

    def due(self, tick: int) -> bool:
        """Return whether the open block spans its minute."""
        return tick - self._first_tick >= BLOCK_TICKS

    def flush(self, tick: int) -> None:
        """Write the open block to flash, and open the next at `tick`."""
        if self._epochs and self.detail <= NO_FEATURES:
            self.add(records.STAGES, self._epoch_tick, memoryview(self._stages)[: self._runs])
        if self._epochs and self.detail == EVERYTHING:
            size = self._epochs * (1 + self._levels)
            self.add(records.FEATURES, self._epoch_tick, memoryview(self._features)[:size])
        for journal in self._journals:
            journal.write(self)
        size, first = self._size, self._first_tick
        if size > records.BLOCK_HEAD_BYTES:
            block = memoryview(self._block)
            head = _block_head(first, min(tick - first, BLOCK_TICKS), size)
            block[: len(head)] = head
            struct.pack_into("<I", self._block, size, crc32(block[:size]))
            self._write(first, block[: size + records.CRC_BYTES])
        self._open_block(tick)
        if self._lost_from >= 0 and not self.failing:
            lost_from, self._lost_from = self._lost_from, -1
            self.event(records.GAP, tick, records.GAP_LOG_WRITE, 0, max(0, first - lost_from))

    def has_features(self) -> bool:
        """Return whether there is still room to log band powers."""
        return self.detail == EVERYTHING

    def verify(self) -> None:
        """Read back the next few blocks, going round and round the log, and note any damage."""
        size = self.size()
        if size and not self.damaged:
            valid = self._valid_bytes(self._verified)
            self._verified, self.damaged = (self._verified + valid) % size, not valid

    def _valid_bytes(self, at: int) -> int:
        """Return how many bytes of valid blocks follow `at`, read in small pieces."""
        valid = 0
        try:
            with open(self._disk.path(self._name), "rb") as file:
                file.seek(at)
                while valid < _VERIFY_BYTES:
                    head = file.read(records.BLOCK_HEAD_BYTES)
                    if len(head) < records.BLOCK_HEAD_BYTES:
                        break
                    size, checksum = struct.unpack(records.BLOCK_HEAD, head)[3], crc32(head)
                    for done in range(0, size, _PIECE_BYTES):
                        checksum = crc32(file.read(min(_PIECE_BYTES, size - done)), checksum)
                    if file.read(records.CRC_BYTES) != struct.pack("<I", checksum):
                        break
                    valid += records.BLOCK_HEAD_BYTES + size + records.CRC_BYTES
        except OSError:
            pass
        return valid

    def size(self) -> int:
        """Return the bytes that are in flash."""
        return self._disk.size(self._name) or 0

    def waiting_block(self, tick: int) -> bytes:
        """Return the events that are not in flash yet. The checkpoint keeps them meanwhile."""
        if self._size == records.BLOCK_HEAD_BYTES:
            return b""
        head = _block_head(self._first_tick, min(tick - self._first_tick, BLOCK_TICKS), self._size)
        return framing.with_crc(head + self._block[len(head) : self._size])

    def append_block(self, block: bytes) -> None:
        """Write a block that `waiting_block` returned before a reset."""
        if block:
            self._write(self._first_tick, block)

    def header(self, tick: int, *payload: bytes) -> None:
        """Write a block that holds the header alone."""
        self._write(tick, *lone_block(tick, 0, records.HEADER, sum(map(len, payload)), payload))

    def _write(self, tick: int, *parts: "bytes | memoryview") -> None:
        self.failing = sum(len(part) for part in parts) > self._disk.free_bytes
        if not self.failing:
            try:
                self._disk.append(self._name, *parts)
            except OSError:
                self.failing = True
        if self.failing and self._lost_from < 0:
            self._lost_from = tick


def lone_block(
    tick: int, span: int, kind: int, size: int, payload: "tuple[Any, ...]"
) -> "tuple[Any, ...]":
    """Return the pieces of a block of one record, whose payload is in pieces too."""
    head = _block_head(tick, span, records.BLOCK_HEAD_BYTES + records.RECORD_HEAD_BYTES + size)
    head += struct.pack(records.RECORD_HEAD, kind, 0, size)
    checksum = crc32(head)
    for piece in payload:
        checksum = crc32(piece, checksum)
    return (head,) + payload + (struct.pack("<I", checksum),)


def _block_head(tick: int, span: int, size: int) -> bytes:
    records_size = size - records.BLOCK_HEAD_BYTES
    return struct.pack(records.BLOCK_HEAD, records.MAGIC, records.VERSION, span, records_size, tick)
