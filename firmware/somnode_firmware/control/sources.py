"""What asks for stimuli, other than the animal's own state."""

import struct
from array import array
from binascii import crc32

from somnode_firmware.storage.setup import REPLAY_PIECE_ENTRIES, replay_piece
from somnode_protocol import records, settings
from somnode_protocol.timebase import TICKS_PER_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.drivers.interfaces import Hardware
    from somnode_firmware.storage.disk import Disk
    from somnode_firmware.storage.setup import Setup

_AHEAD = 32
# A cut and the next stimulus can share a tick, and a replay takes one entry at each.
_LATEST_TICKS = 1


class Source:
    """The interface of a timer, a partner and a replay. `cause` is one of `records.CAUSES`."""

    cause = 0
    done_until = -1  # the last tick before a reset
    damaged = False

    def begin(self, tick: int) -> None:
        """Start to ask for stimuli from `tick`."""

    def due(self, tick: int) -> int:
        """Return the level that is due at this tick, or YOKE_CUT, or 0."""
        raise NotImplementedError

    def overdue(self, tick: int) -> int:
        """After a gap, give up the stimuli that fell within it, and return how many they were."""
        return 0

    def read_ahead(self, tick: int) -> int:
        """Do what may allocate, and return how many stimuli have been missed."""
        return 0


class Timer(Source):
    """Asks for a stimulus at a fixed interval from the start of the phase."""

    cause = records.BY_TIMER

    def __init__(self, every_s: int, start_tick: int) -> None:
        self._every_ticks = every_s * TICKS_PER_S
        self._start_tick = self._due_at = start_tick

    def begin(self, tick: int) -> None:
        """Aim at the first multiple of the interval after `tick`."""
        self._due_at = tick + self._every_ticks - (tick - self._start_tick) % self._every_ticks

    def due(self, tick: int) -> int:
        """Return 1 if the interval is up."""
        if tick < self._due_at:
            return 0
        self.begin(tick)
        return 1

    def overdue(self, tick: int) -> int:
        """Return how many intervals ended within a gap."""
        if tick <= self._due_at:
            return 0
        count = 1 + (tick - 1 - self._due_at) // self._every_ticks
        self.begin(tick - 1)
        return count


class Partner(Source):
    """Follows a yoked partner, whose board sends as many edges as its code."""

    cause = records.BY_PARTNER

    def __init__(self, hardware: "Hardware") -> None:
        self._hardware = hardware
        self._edges = 0

    def begin(self, tick: int) -> None:
        """Ignore the edges so far."""
        self._edges = self._hardware.settled_count()

    def due(self, tick: int) -> int:
        """Return the code that the partner has sent since the last call."""
        before, self._edges = self._edges, self._hardware.settled_count()
        # More edges than any code is noise, or a start and a cut together. Neither is a stimulus.
        return min((self._edges - before) & 0xFFFF, settings.YOKE_CUT)

    def overdue(self, tick: int) -> int:
        """Return 1 if the partner sent a stimulus within a gap."""
        return 1 if 0 < self.due(tick) < settings.YOKE_CUT else 0


class Replay(Source):
    """Repeats another run's stimuli. It reads a few at a time, and gives none that is damaged."""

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

    def _next_code(self) -> int:
        return self._entries[self._at] & 15

    def due(self, tick: int) -> int:
        """Return the code of any entry at this tick."""
        if self._at == self._count or not 0 <= tick - self._next_tick() <= _LATEST_TICKS:
            return 0
        code = self._next_code() if self._next_tick() > self.done_until else 0
        self._at += 1
        return code

    def read_ahead(self, tick: int) -> int:
        """Read on from flash, and return how many stimuli were late or damaged."""
        missed = 0
        while self._at < self._count or self._read():
            if self._next_tick() > self.done_until:
                if tick - self._next_tick() < _LATEST_TICKS:
                    break
                if self._next_code() < settings.YOKE_CUT:
                    missed += 1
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
