"""The optional real-time clock: the date after a power cut, and a check on the sample clock."""

from somnode_firmware.heap import CompactAllocation
from somnode_firmware.uptime import since
from somnode_protocol import limits

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from somnode_firmware.drivers.ds3231 import Ds3231
    from somnode_firmware.drivers.interfaces import Hardware

_ADDRESS = 0x68
_SEEK_EVERY_MS = 600000
_SEEK_MS = 3000
_EDGE_MS = 12
_EDGES_PER_RECORD = 6
_TOLERANCE_MS = 1500


class Timekeeper:
    """Keeps the board's time and a DS3231's in step, and measures the crystal against it.

    The chip gives whole seconds, so now and then this polls it for the edge at which one begins.
    `is_usable` says whether the board may take a reading of the chip.
    """

    def __init__(
        self,
        hardware: "Hardware",
        board_utc_ms: "Callable[[], int | None]",
        set_board_clock: "Callable[[int], None]",
        is_usable: "Callable[[int], bool]",
    ) -> None:
        self._hardware = hardware
        self._board_utc_ms, self._set_board_clock = board_utc_ms, set_board_clock
        self._is_usable = is_usable
        self._clock: Ds3231 | None = None
        self.state = "absent"
        self.seeking_edge = False
        self.crystal_error: float | None = None
        self._sought_ms = self._polled_ms = hardware.now_ms()
        self._second = -1
        self._first_s: int | None = None
        self._edge_ms = self._crystal_ms = self._edges = 0
        self.find()

    def find(self) -> None:
        """Find the clock, and take the time from it if the board has none."""
        bus = self._hardware.i2c
        if bus is None:
            return
        try:
            if self._clock is None:
                bus.readfrom(_ADDRESS, 1)
                with CompactAllocation():
                    from somnode_firmware.drivers.ds3231 import Ds3231

                    self._clock = Ds3231(bus, _ADDRESS)
            utc_s = self._read_s(self._clock)
        except OSError:
            self._fail()
            return
        if utc_s is not None:
            self.seeking_edge, self._second = True, -1
            if self._board_utc_ms() is None:
                self._set_board_clock(1000 * utc_s + 500)

    def _read_s(self, clock: "Ds3231") -> "int | None":
        utc_s = clock.read_s()
        utc_ms = 1000 * (utc_s or 0)
        in_range = limits.EARLIEST_UTC_MS <= utc_ms < limits.LATEST_UTC_MS
        if not (in_range and self._is_usable(utc_ms)):
            utc_s = None
        self.state = "not set" if utc_s is None else "ok"
        return utc_s

    def _fail(self) -> None:
        self.seeking_edge = False
        self.state = "failing" if self._clock else "absent"

    def set(self, utc_ms: int) -> None:
        """Set the chip, if there is one and it is wrong."""
        self.find()
        try:
            if self._clock:
                utc_s = self._clock.read_s()
                if utc_s is None or abs(1000 * utc_s + 500 - utc_ms) > _TOLERANCE_MS:
                    self._clock.write_s((utc_ms + 500) // 1000)
                    self._first_s, self.state = None, "ok"
                    self.seeking_edge, self._second = True, -1
                self._sought_ms = self._hardware.now_ms()
        except OSError:
            self._fail()

    def poll(self, now_ms: int) -> None:
        """Go on seeking the edge of a second, or begin to when that is due."""
        if self.seeking_edge and self._clock:
            try:
                self._seek_edge(self._clock, now_ms)
            except OSError:
                self._fail()
        elif since(self._sought_ms, now_ms) >= _SEEK_EVERY_MS:
            self._sought_ms = now_ms
            self.find()

    def _seek_edge(self, clock: "Ds3231", now_ms: int) -> None:
        if self._second < 0:
            self._sought_ms = now_ms
        second, before = clock.second(), self._second
        precise = since(self._polled_ms, now_ms) <= _EDGE_MS
        self._second, self._polled_ms = second, now_ms
        self.seeking_edge = since(self._sought_ms, now_ms) < _SEEK_MS
        if before < 0 or second == before or not precise:
            return
        self.seeking_edge = False
        utc_s = self._read_s(clock)
        if utc_s is None:
            return
        if self._first_s is None or utc_s <= self._first_s:
            self._first_s, self._crystal_ms = utc_s, 0
        else:
            self._crystal_ms += since(self._edge_ms, now_ms)
            true_ms = 1000 * (utc_s - self._first_s)
            if true_ms >= _SEEK_EVERY_MS - _SEEK_MS:
                self.crystal_error = (self._crystal_ms - true_ms) / true_ms
        self._edge_ms = now_ms
        self._edges += 1
        if self._edges % _EDGES_PER_RECORD == 0:
            self._set_board_clock(1000 * utc_s)  # which logs the sample count beside it
