"""Places the records of a log in time, across the resets of its board."""

import struct
from dataclasses import dataclass

from somnode.formats.log_records import Record, change_ms_of, numbers_of
from somnode_protocol import limits, records
from somnode_protocol.timebase import TICK_MS, TICKS_PER_S

_TIMING_KINDS = {records.GAP, records.SHIFT, records.OUTAGE_CORRECTED, records.CLOCK, records.END}
# Firmware that takes any time logs a wrong year as an outage. None so long is believed.
_LONGEST_OUTAGE_TICKS = limits.CONFIRMED_OUTAGE_S * TICKS_PER_S


class RecordPlacer:
    """Moves the records that follow a reset to their true ticks, once its length is logged.

    `excess_ticks` is how far the board's own count has been put ahead by a wrong clock.
    """

    def __init__(self) -> None:
        self.records: list[Record] = []
        self.block_ends: list[int] = []
        self.excess_ticks = 0
        self._reset: _Reset | None = None
        self._damage: _Reset | None = None

    def note_damage(self) -> None:
        """Take note of a block that is lost, and may have held a reset."""
        self._damage = _Reset(len(self.records), len(self.block_ends), 0)

    def add_block(self, found: list[Record], end_tick: int) -> None:
        """Take in the records of the next block, which ends at `end_tick` by the board."""
        self.block_ends.append(max(0, end_tick - self.excess_ticks))
        if self.excess_ticks:
            for record in found:
                record.tick -= self.excess_ticks
        first = len(self.records)
        self.records += found  # all of them, since a block's stages come after its events
        for index, record in enumerate(found, first):
            if record.kind in _TIMING_KINDS:
                self._follow(record, index)

    def _follow(self, record: Record, index: int) -> None:
        kind, reset = record.kind, self._reset
        if kind == records.GAP and record.payload[0] == records.GAP_RESET:
            # How much was lost before the reset is known, and how long it lasted is not yet.
            lost_ticks, record.payload = numbers_of(record.payload)[2], record.payload[:2]
            self._reset = _Reset(index, len(self.block_ends) - 1, lost_ticks)
            self._damage = None
        elif kind == records.SHIFT and reset and reset.logged_ticks is None:
            self._lengthen(reset, numbers_of(record.payload)[2])
        elif kind == records.SHIFT:  # the block with its reset has been lost
            self._reset, self._damage = self._damage, None
            if lost := self._reset:
                tick = self.block_ends[lost.block - 1] if lost.block else 0
                gap = Record(records.GAP, tick, bytes([records.GAP_RESET, 0]))
                self.records.insert(lost.record, gap)
                self._lengthen(lost, numbers_of(record.payload)[2])
        elif kind == records.OUTAGE_CORRECTED and reset:
            since = self.records[reset.record :]
            self.records[reset.record :] = [each for each in since if each.kind != records.CLOCK]
            self._lengthen(reset, change_ms_of(record.payload) // TICK_MS)
        elif kind == records.CLOCK and self.excess_ticks:
            record.kind = records.CLOCK_REFUSED
            record.payload = struct.pack(records.CLOCK_CHANGE_PAYLOAD, self.excess_ticks * TICK_MS)
        elif kind == records.END and self.excess_ticks and record.payload[0] == records.FINISHED:
            record.payload = bytes([records.INTERRUPTED]) + record.payload[1:]

    def _lengthen(self, reset: "_Reset", ticks: int) -> None:
        reset.logged_ticks = total = (reset.logged_ticks or 0) + ticks
        is_plausible = 0 <= total <= _LONGEST_OUTAGE_TICKS
        change = (total if is_plausible else 0) - reset.applied_ticks
        reset.applied_ticks += change
        self.excess_ticks += ticks - change
        for record in self.records[reset.record :]:
            record.tick += change
        self.block_ends[reset.block :] = [end + change for end in self.block_ends[reset.block :]]
        gap = self.records[reset.record]
        length_ticks = max(1, reset.lost_ticks + total) if is_plausible else 0
        gap.payload = gap.payload[:2] + length_ticks.to_bytes(8, "little")


@dataclass
class _Reset:
    """Where a reset is among the records and the blocks, and what is known of its length."""

    record: int
    block: int
    lost_ticks: int
    logged_ticks: int | None = None
    applied_ticks: int = 0
