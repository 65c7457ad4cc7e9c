"""An input that DMA writes round a buffer, with no help from the processor.

The position in the ring says how many frames have come, and the time says how many whole laps.
"""

from somnode_firmware.uptime import since
from somnode_protocol.timebase import RATE_HZ, TICK_FRAMES, TICK_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from somnode_firmware.drivers.interfaces import Converter
    from somnode_firmware.native import ptr16
    from somnode_protocol.fields import Map

_SECONDS = 4  # a write to the flash can stop the processor for two
# The last 250 ms of the ring count as overwritten, and the rest of a step may take this long too.
_RESERVE_MS = 800
_STALL_MS = 250
_RETRY_MS = 5000
# Each gap is a write to the flash, so a dead input reports its lost time in large pieces.
_STALL_REPORT_MS = 10000
_FIRST_WINDOW_MS = 4000
_WINDOW_MS = 64000


class RingInput:
    """Hands over a converter's samples a tick at a time, and accounts for any that are lost.

    A subclass sets `needed`, the frames that make the next tick, and converts them.
    """

    kind = ""
    microvolts_per_count = 0.0

    def __init__(
        self, converter: "Converter", channels: int, rate_hz: int, now_ms: "Callable[[], int]"
    ) -> None:
        self.channels = channels
        self.needed = TICK_FRAMES * rate_hz // RATE_HZ
        self.behind = False
        self.stalled = True
        self._converter = converter
        self._nominal_hz = rate_hz
        self._now_ms = now_ms
        self._seen_ms = self._started_ms = now_ms()
        self._frame_bytes = self._size = 1
        self._head = self._tail = self._waiting = 0
        self._quiet_ms = self._lost_ms = 0
        self._window_frames = self._window_ms = 0
        self._measured_hz: float | None = None
        self._problem: str | None = None
        self._broken = False
        self._begin()
        self._lost_ms = -_STALL_MS  # the wait for the very first samples is no gap

    def _prepare(self) -> int:
        """Make the converter ready, and return the bytes in a frame. May raise OSError."""
        raise NotImplementedError

    def _convert(self, frames: "ptr16") -> None:
        raise NotImplementedError

    def _follow_rate(self, rate_hz: float) -> None:
        pass

    def _begin(self) -> None:
        self._converter.stop()
        self._lose_waiting()
        self._head = self._tail = 0
        try:
            self._frame_bytes = self._prepare()
            self._converter.reserve(_SECONDS * self._nominal_hz * self._frame_bytes)
            self._size = len(self._converter.buffer) // self._frame_bytes
            self._converter.start(self._size * self._frame_bytes)
            self._problem = None
        except OSError as error:
            self._problem = str(error)
        self._started_ms = self._now_ms()
        self._lost_ms += since(self._seen_ms, self._started_ms)
        self._seen_ms = self._started_ms

    def _lose_waiting(self) -> None:
        self._lost_ms += self._quiet_ms + self._waiting * 1000 // self._nominal_hz
        self._quiet_ms = self._window_frames = self._window_ms = 0
        self._drop(self._waiting)
        self._broken = self._broken or not self.stalled
        self.stalled = True

    def _drop(self, count: int) -> None:
        self._tail = (self._tail + count) % self._size
        self._waiting -= count

    def _update(self) -> None:
        now = self._now_ms()
        elapsed, size = since(self._seen_ms, now), self._size
        head = self._converter.offset() // self._frame_bytes % size
        fresh = (head - self._head) % size
        self._seen_ms, self._head = now, head
        if not self.stalled:
            laps = (elapsed * self._nominal_hz // 1000 - fresh + size // 2) // size
            fresh += max(0, laps) * size
            self._window_frames += fresh
            self._window_ms += elapsed
        if self._problem or self._converter.faulty():
            self._tail, self._lost_ms = head, self._lost_ms + elapsed
            self._lose_waiting()
        elif fresh:
            self._waiting += fresh
            self._quiet_ms = 0
            self.stalled = False
        else:
            self._quiet_ms += elapsed
            if self.stalled or self._quiet_ms >= _STALL_MS:
                self._lose_waiting()

    def missed_ticks(self) -> int:
        """Look at the ring, and return how many ticks were lost since the last call."""
        self._update()
        missed = 0
        if self._waiting > self._size - self.needed // 2:  # the oldest are being overwritten
            missed = self._waiting // self.needed
            self._drop(missed * self.needed)
        # However short a break is, it is a gap. What that overstates comes off the next one.
        if self.stalled:
            gap = self._lost_ms >= _STALL_REPORT_MS
        else:
            gap = self._broken or self._lost_ms > 0
        if gap:
            ticks = max(1, (self._lost_ms + TICK_MS - 1) // TICK_MS)
            self._broken = False
            self._lost_ms -= ticks * TICK_MS
            missed += ticks
        return missed

    def read(self, frames: "ptr16") -> bool:
        """Fill `frames` with the next tick, and return True, if all of it has arrived."""
        count = self.needed
        if self._waiting < count:
            return False
        self._convert(frames)
        self._drop(count)
        self.behind = self._waiting >= self.needed
        return True

    def restart(self) -> None:
        """Drop what is waiting: the next frame is a run's first."""
        self._update()
        self._drop(self._waiting)
        self._lost_ms, self._broken = 0, False

    def age_ms(self) -> int:
        """Return the time since the last sample of the tick that was last read."""
        return self._waiting * 1000 // self._nominal_hz + since(self._seen_ms, self._now_ms())

    def time_left_ms(self) -> int:
        """Return how much longer peripherals may hold up this step of the loop.

        This is the deadline that they share. It comes before the ring overflows, so a backlog or
        a slow write to the flash brings it forward.
        """
        ring_ms = 1000 * _SECONDS if self.stalled else self._size * 1000 // self._nominal_hz
        return ring_ms - _RESERVE_MS - self.age_ms()

    def due_ms(self) -> int:
        """Return the time from the last look at the ring until the next tick is whole."""
        if self.stalled:
            return TICK_MS
        return (self.needed - self._waiting) * 1000 // self._nominal_hz

    def maintain(self) -> None:
        """Do what may allocate or wait: revive a dead converter, and measure its rate."""
        if self.stalled and since(self._started_ms, self._seen_ms) >= _RETRY_MS:
            self._begin()
        elif self._window_ms >= (_WINDOW_MS if self._measured_hz else _FIRST_WINDOW_MS):
            self._measured_hz = self._window_frames * 1000 / self._window_ms
            self._window_frames = self._window_ms = 0
            self._follow_rate(self._measured_hz)

    def test_leads(self, on: bool) -> None:
        """Do nothing, unless a subclass can test its leads."""

    def describe(self) -> "Map":
        """Return the input's part of the reply to `status`."""
        return {
            "type": self.kind,
            "microvolts_per_count": self.microvolts_per_count,
            "nominal_hz": self._nominal_hz,
            "measured_hz": self._measured_hz,
            "lead_off": None,
            "problem": self._problem or ("no samples are arriving" if self.stalled else None),
        }
