"""A person's pause of a run's stimuli. Recording and the schedule go on."""

from somnode_protocol import records
from somnode_protocol.timebase import TICKS_PER_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.control.run_clock import RunClock
    from somnode_firmware.storage.log import LogWriter
    from somnode_protocol.fields import Map


class Pause:
    """Whether the run is paused, which is `active`, and until when. It logs each change."""

    def __init__(self, log: "LogWriter", clock: "RunClock") -> None:
        self._log, self._clock = log, clock
        self.active = False
        # The end is 0 if there is none. `_resets` is the run's count of them when it was paused.
        self._start_tick = self._end_tick = self._resets = 0

    def begin(self, seconds: int, cause: int) -> None:
        """Pause for some seconds from now, or with 0 until `end`. This replaces any other end."""
        tick = self._clock.tick
        if not self.active:
            self._start_tick = tick
        self.active, self._resets = True, self._clock.resets
        self._end_tick = tick + seconds * TICKS_PER_S if seconds else 0
        self._log.event(records.PAUSE, tick, cause, 0, seconds)

    def end(self, cause: int) -> None:
        """End the pause, if there is one."""
        if self.active:
            self.active = False
            self._log.event(records.RESUME, self._clock.tick, cause, 0, 0)

    def follow(self, tick: int) -> bool:
        """End a pause whose time is up, and return True if so."""
        is_up = self.active and 0 < self._end_tick <= tick
        if is_up:
            self.end(records.FROM_TIMEOUT)
        return is_up

    def shift(self, ticks: int) -> None:
        """Follow a change in the length of the latest outage, if the pause came after that."""
        if self._resets == self._clock.resets:
            self._start_tick += ticks
            self._end_tick += ticks if self._end_tick else 0

    def status(self) -> "Map | None":
        """Return the pause's part of the reply to `status`."""
        if not self.active:
            return None
        tick = self._clock.tick
        left_s = max(0, self._end_tick - tick + 1) // TICKS_PER_S if self._end_tick else None
        return {"elapsed_s": (tick - self._start_tick) // TICKS_PER_S, "left_s": left_s}

    def save(self) -> "list[int]":
        """Return what the checkpoint must keep."""
        return [self._start_tick, self._end_tick, self._resets] if self.active else []

    def restore(self, saved: "list[int]") -> None:
        """Take up what `save` returned."""
        if saved:
            self.active = True
            self._start_tick, self._end_tick, self._resets = saved
