"""The optional real-time clock: the date after a power cut, and a check on the sample clock."""

from somnode_firmware.uptime import since
from somnode_protocol import limits

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.drivers.ds3231 import Ds3231
    from somnode_firmware.node import Node

_ADDRESS = 0x68
_HUNT_EVERY_MS = 600000
_HUNT_MS = 3000
_EDGE_MS = 12
_HUNTS_PER_PAIR = 6
_TOLERANCE_MS = 1500


class Timekeeper:
    """The clock tells whole seconds. Now and then this hunts for the moment at which one begins."""

    def __init__(self, node: "Node") -> None:
        self._node = node
        self._clock: Ds3231 | None = None
        self.state = "absent"
        self.hunting = False
        self.crystal_error: float | None = None
        self._hunted_ms = self._looked_ms = node.hardware.now_ms()
        self._second = -1
        self._first_s: int | None = None
        self._edge_ms = self._crystal_ms = self._edges = 0
        self.look()

    def look(self) -> None:
        """Find the clock, and take the time from it if the board has none."""
        node, bus = self._node, self._node.hardware.i2c
        if bus is None:
            return
        try:
            if self._clock is None:
                bus.readfrom(_ADDRESS, 1)
                from somnode_firmware.drivers.ds3231 import Ds3231

                self._clock = Ds3231(bus, _ADDRESS)
            utc_s = self._read_s(self._clock)
        except OSError:
            self._fail()
            return
        if utc_s is not None:
            self.hunting, self._second = True, -1
            if node.utc_ms() is None:
                node.set_clock(1000 * utc_s + 500)

    def _read_s(self, clock: "Ds3231") -> "int | None":
        utc_s, run = clock.read_s(), self._node.run
        utc_ms = 1000 * (utc_s or 0)
        valid = limits.EARLIEST_UTC_MS <= utc_ms < limits.LATEST_UTC_MS
        if run and not run.believes(utc_ms):
            # A run that knows its time only logs a later reading, which then shows as a doubt.
            valid = valid and run.stimulator.time_known and run.ahead_ms(utc_ms) > 0
        if not valid:
            utc_s = None
        self.state = "not set" if utc_s is None else "ok"
        return utc_s

    def _fail(self) -> None:
        self.hunting = False
        self.state = "failing" if self._clock else "absent"

    def set(self, utc_ms: int) -> None:
        self.look()
        try:
            if self._clock:
                utc_s = self._clock.read_s()
                if utc_s is None or abs(1000 * utc_s + 500 - utc_ms) > _TOLERANCE_MS:
                    self._clock.write_s((utc_ms + 500) // 1000)
                    self._first_s, self.state = None, "ok"
                    self.hunting, self._second = True, -1
                self._hunted_ms = self._node.hardware.now_ms()
        except OSError:
            self._fail()

    def poll(self, now_ms: int) -> None:
        if self.hunting and self._clock:
            try:
                self._hunt(self._clock, now_ms)
            except OSError:
                self._fail()
        elif since(self._hunted_ms, now_ms) >= _HUNT_EVERY_MS:
            self._hunted_ms = now_ms
            self.look()

    def _hunt(self, clock: "Ds3231", now_ms: int) -> None:
        if self._second < 0:
            self._hunted_ms = now_ms
        second, before = clock.second(), self._second
        sharp = since(self._looked_ms, now_ms) <= _EDGE_MS
        self._second, self._looked_ms = second, now_ms
        self.hunting = since(self._hunted_ms, now_ms) < _HUNT_MS
        if before < 0 or second == before or not sharp:
            return
        self.hunting = False
        utc_s = self._read_s(clock)
        if utc_s is None:
            return
        if self._first_s is None or utc_s <= self._first_s:
            self._first_s, self._crystal_ms = utc_s, 0
        else:
            self._crystal_ms += since(self._edge_ms, now_ms)
            true_ms = 1000 * (utc_s - self._first_s)
            if true_ms >= _HUNT_EVERY_MS - _HUNT_MS:
                self.crystal_error = (self._crystal_ms - true_ms) / true_ms
        self._edge_ms = now_ms
        self._edges += 1
        if self._edges % _HUNTS_PER_PAIR == 0:
            self._node.set_clock(1000 * utc_s)  # which logs the sample count beside it
