"""Writes one run's log. Records collect in memory, and go to flash as a block once a minute.

If the flash is short, a block spans two minutes, which nearly halves what the stages take. Its
first minute waits in a small file meanwhile, so that a power cut loses no more than before.

Only `flush`, `end_minute` and the rare records allocate. A write that fails never stops the run.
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
    from somnode_firmware.storage.sampling import Sampler
    from somnode_firmware.storage.setup import Setup
    from somnode_firmware.storage.snippets import Snippets

    class Journal(Protocol):
        """Adds records of its own each minute: `most_bytes`, and `stage_bytes` of stages.

        As a rule it adds `sample_bytes` more if the log has room for everything. Each record
        follows on from the last of its kind.
        """

        most_bytes: int
        stage_bytes: int
        sample_bytes: int

        def write(self, log: "LogWriter") -> None:
            """Add to the block whatever has collected since the last."""


SUFFIX = ".log"
# The first minute of a block of two: the run's number and its log's size, and then a block.
MINUTE_FILE = "minute.bin"
MINUTE_HEAD = "<II"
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
_SAVED_BYTES_PER_MINUTE = 9  # by blocks of two minutes
# A run's small files take whole blocks, which the disk only finds when it next counts. A sample
# that was planned without them would end early.
_UNCOUNTED_BYTES = 16384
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

    `detail` says what the open block has room for, and `share` how much of the present phase gets
    everything. `triggered_at` is the tick of the last stimulus or sham one. `failing` is true if
    the last write failed, and `damaged` once a block has not read back.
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
        self._number, self._name = number, file_name(number)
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
        self._ends: list[int] = []
        self._stimulating = b""
        self._sample_bytes = self._planned_free = 0
        self._sampler: Sampler | None = None
        self.snippets: Snippets | None = None
        self.triggered_at = -1
        self._open_block(tick)

    def plan(self, ends: "list[int]", setup: "Setup") -> None:
        """Share out the flash over a run whose phases end at these ticks, before any is logged."""
        self._ends = ends
        self._stimulating = bytes([int("stimulus" in setup.phase(i)) for i in range(len(ends))])
        has_eeg = len(setup.input["channels"]) > setup.input.get("floors", 0)
        if has_eeg:
            self._sample_bytes = records.RECORD_HEAD_BYTES + 15 * (1 + self._levels)
        for journal in self._journals:
            self._sample_bytes += journal.sample_bytes
        # Snippets take what the features leave, or else what longer blocks will save.
        saved = self._minutes_left() * (_SAVED_BYTES_PER_MINUTE - 1)
        budget = max(self._spare(self._sample_bytes), saved)
        most = max(0, self._spare(-_SAVED_BYTES_PER_MINUTE))
        budget = min(budget, most // 4)
        self._planned_free = self._disk.free_bytes - min(_UNCOUNTED_BYTES, most // 2)
        try:
            if not self.size() and self._disk.size(MINUTE_FILE) is not None:  # an earlier run's
                self._disk.remove(MINUTE_FILE)
            if setup.stimuli and budget > 0:
                from somnode_firmware.storage import snippets

                self.snippets = snippets.Snippets(ends, self._stimulating, has_eeg, budget)
        except (OSError, MemoryError):
            pass  # the run needs neither
        self._open_block(self._first_tick)

    def _open_block(self, tick: int) -> None:
        self._first_tick = tick
        # What lies before `_waiting_at` is in the minute's file.
        self._size = self._waiting_at = records.BLOCK_HEAD_BYTES
        self._span = BLOCK_TICKS
        self._epoch_tick = tick
        self._epochs = 0
        self._runs = 0
        promised = self.snippets.promised if self.snippets else 0
        self._is_short = self._spare(self._sample_bytes) <= promised
        self.detail = self._most_detail()
        self.share = 1.0 if self.detail == EVERYTHING else 0.0
        if self.share and self._is_short and self._ends:
            free = self._disk.free_bytes
            promised += max(0, free - self._planned_free)
            self._sample(tick, free - EVENT_RESERVE_BYTES, promised)

    def _most_detail(self) -> int:
        """Return what may be written at no risk to the rest of the run's stages and events."""
        free = self._disk.free_bytes
        if self.has_room(-_SAVED_BYTES_PER_MINUTE):
            return EVERYTHING
        if free > _MIN_FREE_FOR_STAGES_BYTES:
            return NO_FEATURES
        return NO_STAGES if free > _MIN_FREE_FOR_WITHHELD_BYTES else STIMULI_ONLY

    def _sample(self, tick: int, room: int, promised: int) -> None:
        """Leave the open block's features out, unless it is in the sample."""
        self.share, self.detail, phase = 0.0, NO_FEATURES, 0
        while phase < len(self._ends) - 1 and tick >= self._ends[phase]:
            phase += 1
        try:
            if not self._sampler:
                from somnode_firmware.storage.sampling import Sampler

                allowed = self._bytes_per_minute - _SAVED_BYTES_PER_MINUTE
                self._sampler = Sampler(self._ends, self._stimulating, self._sample_bytes, allowed)
            if self._sampler.keeps(tick, phase, self._end_tick, room, promised):
                self.detail = EVERYTHING
            self.share = self._sampler.share
        except MemoryError:
            pass  # the next block tries again

    def _minutes_left(self) -> int:
        return max(0, self._end_tick - self._first_tick) // BLOCK_TICKS

    def _spare(self, more_per_minute: int) -> int:
        needed = self._minutes_left() * (self._bytes_per_minute + more_per_minute)
        return self._disk.free_bytes - EVENT_RESERVE_BYTES - needed

    def has_room(self, more_per_minute: int) -> bool:
        """Whether the rest of the run would fit, with this many bytes beside its stages."""
        return self._spare(more_per_minute) > 0

    def _open_record(self, kind: int, tick: int, size: int) -> int:
        block, at = self._block, self._size
        block[at] = kind
        block[at + 1] = tick - self._first_tick
        block[at + 2] = size & 255
        block[at + 3] = size >> 8
        self._size = at + records.RECORD_HEAD_BYTES + size
        return at + records.RECORD_HEAD_BYTES

    def add(self, kind: int, tick: int, payload: "bytes | bytearray | memoryview") -> None:
        """Add a record to the open block, which must have room for it."""
        at = self._open_record(kind, tick, len(payload))
        self._block[at : self._size] = payload

    def follow_on(self, kind: int, tick: int, rows: memoryview) -> None:
        """Add a minute's epochs or steps, to the record of the minute before if there is one."""
        block, at = self._block, records.BLOCK_HEAD_BYTES
        while at < self._waiting_at:
            size = block[at + 2] | block[at + 3] << 8
            end = at + records.RECORD_HEAD_BYTES + size
            if block[at] == kind:
                if kind == records.STAGES and block[end - 1] >> 5 == rows[0] >> 5:
                    block[end - 1] += (rows[0] & 31) + 1  # two minutes fit one run's count
                    rows = rows[1:]
                more = len(rows)
                for i in range(self._size - 1, end - 1, -1):  # a slice would need a copy
                    block[i + more] = block[i]
                block[end : end + more] = rows
                struct.pack_into("<H", block, at + 2, size + more)
                self._size += more
                self._waiting_at += more
                return
            at = end
        self.add(kind, tick, rows)

    def _make_room(self, tick: int) -> None:
        if self._size > _EVENT_BYTES or tick - self._first_tick > self._span:
            self.flush(tick)

    def event(self, kind: int, tick: int, first: int, second: int, large: int) -> None:
        """Add a record of two small numbers and a larger one, if there is space for its kind."""
        if kind == records.STIMULUS or (kind == records.WITHHELD and second == records.SHAM):
            self.triggered_at = tick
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
        """Return whether a minute is up."""
        return tick - self._first_tick >= self._span

    def _collect(self) -> None:
        """Move the epochs and steps so far into the open block."""
        if self._epochs and self.detail <= NO_FEATURES:
            self.follow_on(records.STAGES, self._epoch_tick, memoryview(self._stages)[: self._runs])
        if self._epochs and self.detail == EVERYTHING:
            size = self._epochs * (1 + self._levels)
            self.follow_on(records.FEATURES, self._epoch_tick, memoryview(self._features)[:size])
        self._epochs = self._runs = 0
        for journal in self._journals:
            journal.write(self)

    def end_minute(self, tick: int) -> None:
        """Put the minute in flash: in the log, or else in its own file until the next is up."""
        self._collect()
        waits = self._is_short and self._span == tick - self._first_tick == BLOCK_TICKS
        waits = waits and self._most_detail() <= self.detail
        if waits and records.BLOCK_HEAD_BYTES < self._size <= _EVENT_BYTES // 2:
            try:
                head = struct.pack(MINUTE_HEAD, self._number, self.size())
                self._disk.replace(MINUTE_FILE, head + self.waiting_block(tick))
                self._waiting_at, self._span = self._size, 2 * BLOCK_TICKS
                return
            except (OSError, MemoryError):
                pass
        self.flush(tick)

    def flush(self, tick: int) -> None:
        """Write the open block to flash, and open the next at `tick`."""
        self._collect()
        first = self._first_tick
        span = min(tick - first, self._span)
        if self._sampler and self.detail <= NO_FEATURES and self._size > records.BLOCK_HEAD_BYTES:
            sampled = self._sample_bytes * span // BLOCK_TICKS if self.detail == EVERYTHING else 0
            self._sampler.count(self._size + records.CRC_BYTES - sampled, span)
        if self.snippets:
            room = len(self._block) - records.CRC_BYTES - self._size
            self.snippets.write(self, room if self.share else 0)
        size = self._size
        if size > records.BLOCK_HEAD_BYTES:
            block = memoryview(self._block)
            head = _block_head(first, span, size)
            block[: len(head)] = head
            struct.pack_into("<I", self._block, size, crc32(block[:size]))
            self._write(first, block[: size + records.CRC_BYTES])
        self._open_block(tick)
        if self._lost_from >= 0 and not self.failing:
            lost_from, self._lost_from = self._lost_from, -1
            self.event(records.GAP, tick, records.GAP_LOG_WRITE, 0, max(0, first - lost_from))

    def flush_early(self, tick: int) -> None:
        """Do as `flush`, but leave the end of the minute where it was."""
        left = self._first_tick + self._span - tick
        self.flush(tick)
        self._span = left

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
        waiting = self._block[self._waiting_at : self._size]
        if not waiting:
            return b""
        span = min(tick - self._first_tick, self._span)
        head = _block_head(self._first_tick, span, records.BLOCK_HEAD_BYTES + len(waiting))
        return framing.with_crc(head + waiting)

    def append_block(self, block: bytes) -> None:
        """Write a block that `waiting_block` returned before a reset."""
        if block:
            self._write(self._first_tick, block)

    def write_alone(self, kind: int, tick: int, *payload: bytes) -> None:
        """Write a long record at once, as a block of its own."""
        self._write(tick, *lone_block(tick, 0, kind, sum(map(len, payload)), payload))

    def _write(self, tick: int, *parts: "bytes | memoryview") -> None:
        size = sum(len(part) for part in parts)
        self._planned_free -= size
        self.failing = size > self._disk.free_bytes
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
