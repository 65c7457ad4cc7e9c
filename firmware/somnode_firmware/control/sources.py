"""What asks for stimuli, other than the animal's own state."""

import struct
from array import array
from binascii import crc32

from somnode_firmware.storage.setup import REPLAY_PIECE_ENTRIES, replay_piece
from somnode_protocol import records, settings
from somnode_protocol.timebase import TICKS_PER_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.control.run import Run
    from somnode_firmware.drivers.interfaces import Hardware
    from somnode_firmware.storage.disk import Disk
    from somnode_firmware.storage.setup import Setup
    from somnode_protocol.fields import Map

_AHEAD = 32
# A cut and the next stimulus can share a tick, and a replay takes one entry at each.
_LATEST_TICKS = 1


class Source:
    cause = 0
    done_until = -1  # the last tick before a reset
    damaged = False

    def begin(self, tick: int) -> None:
        pass

    def due(self, tick: int) -> int:
        """Return 0, a level, or YOKE_CUT."""
        raise NotImplementedError

    def overdue(self, tick: int) -> int:
        """After a gap, give up the stimuli that fell within it, and return how many they were."""
        return 0

    def tend(self, tick: int) -> int:
        """Do what may allocate, and return how many stimuli have been missed."""
        return 0


class Timer(Source):
    cause = records.BY_TIMER

    def __init__(self, every_s: int, start_tick: int) -> None:
        self._every = every_s * TICKS_PER_S
        self._start_tick = self._due_at = start_tick

    def begin(self, tick: int) -> None:
        self._due_at = tick + self._every - (tick - self._start_tick) % self._every

    def due(self, tick: int) -> int:
        if tick < self._due_at:
            return 0
        self.begin(tick)
        return 1

    def overdue(self, tick: int) -> int:
        if tick <= self._due_at:
            return 0
        count = 1 + (tick - 1 - self._due_at) // self._every
        self.begin(tick - 1)
        return count


class Partner(Source):
    """The partner's board sends a burst of edges, as many as the code."""

    cause = records.BY_PARTNER

    def __init__(self, hardware: "Hardware") -> None:
        self._hardware = hardware
        self._edges = 0

    def begin(self, tick: int) -> None:
        self._edges = self._hardware.settled_count()

    def due(self, tick: int) -> int:
        before, self._edges = self._edges, self._hardware.settled_count()
        # More edges than any code is noise, or a start and a cut together. Neither is a stimulus.
        return min((self._edges - before) & 0xFFFF, settings.YOKE_CUT)

    def overdue(self, tick: int) -> int:
        return 0 < self.due(tick) < settings.YOKE_CUT


class Replay(Source):
    """Reads its entries from flash, a few at a time, and gives none that has been damaged."""

    cause = records.BY_REPLAY

    def __init__(self, disk: "Disk", setup: "Setup", span: "list[int]", start_tick: int) -> None:
        self._disk = disk
        self._setup = setup
        self._unread, self._stop = span[0], span[0] + span[1]
        self._start_tick = start_tick
        self._entries = array("I", bytes(4 * _AHEAD))
        self._at = self._count = self._lost = 0
        self._read()

    def _next_tick(self) -> int:
        return self._start_tick + (self._entries[self._at] >> 4)

    def due(self, tick: int) -> int:
        if self._at == self._count or not 0 <= tick - self._next_tick() <= _LATEST_TICKS:
            return 0
        fresh = self._next_tick() > self.done_until
        self._at += 1
        return self._entries[self._at - 1] & 15 if fresh else 0

    def tend(self, tick: int) -> int:
        missed = 0
        while self._at < self._count or self._read():
            if self._next_tick() > self.done_until:
                if tick - self._next_tick() < _LATEST_TICKS:
                    break
                missed += self._entries[self._at] & 15 < settings.YOKE_CUT
            self._at += 1
        missed, self._lost = missed + self._lost, 0
        return missed

    def _read(self) -> int:
        """Read the next entries that are undamaged, and return how many they are."""
        while self._unread < self._stop:
            index, first = divmod(self._unread, REPLAY_PIECE_ENTRIES)
            wanted = min(_AHEAD, self._stop - self._unread, REPLAY_PIECE_ENTRIES - first)
            self._unread += wanted
            data = replay_piece(self._disk, self._setup, index)
            if crc32(data) & 0xFFFF == self._setup.replay_checksums[index]:
                for i in range(wanted):
                    entry = struct.unpack_from("<I", data, 4 * (first + i))[0]
                    self._entries[i] = entry & 0xFFFFFFF
                self._at, self._count = 0, wanted
                return wanted
            self.damaged = True
            self._lost += wanted
        return 0


def source_for(run: "Run", plan: "Map", start_tick: int) -> Source:
    if "every_s" in plan["trigger"]:
        return Timer(plan["trigger"]["every_s"], start_tick)
    if "replay" in plan["control"]:
        return Replay(run.disk, run.setup, plan["control"]["replay"], start_tick)
    return Partner(run.hardware)
