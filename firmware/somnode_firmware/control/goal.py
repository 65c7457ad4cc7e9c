"""Whether the last hour met a phase's goal. It only watches, and decides no stimulus."""

from array import array

from somnode_firmware.control.sleep_count import SleepCount
from somnode_protocol import stages
from somnode_protocol.timebase import TICKS_PER_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.control.calendar import Window
    from somnode_firmware.pipeline import Pipeline
    from somnode_protocol.fields import Map

_HOUR_TICKS = 3600 * TICKS_PER_S
# The hour is kept in parts, of which the newest is still being filled.
_PARTS = 12
_PART_TICKS = _HOUR_TICKS // _PARTS
_HOLD_TICKS = _HOUR_TICKS // 2  # the alarm clears once the goal has not been missed for this long
_LEAST_SHOWN_TICKS = 60 * TICKS_PER_S


class Goal:
    """The share of the last hour that was left in the targets, against the most that may be.

    Only valid signal counts, and only while the phase acts. In the first hour of a phase, of a
    window or after a quota, the goal is missed once no sleepless rest of that hour could meet it.
    """

    def __init__(
        self,
        plan: "Map",
        start_tick: int,
        end_tick: int,
        window: "Window | None",
        pipeline: "Pipeline",
    ) -> None:
        self._permille: int = plan["goal_permille"]
        self._end_tick, self._window = end_tick, window
        self._count = SleepCount(pipeline, "NREM" in plan["deprive"])
        # For each part, the ticks that counted and then those left in the targets.
        self._parts = array("h", bytes(4 * _PARTS))
        self._at = self._counted = self._left = 0
        self._turn_at = start_tick + _PART_TICKS
        self._acting_since = self._tick = start_tick
        self._missed_until = 0
        self._valid = False

    def is_missed(self) -> bool:
        """Return whether the goal has been missed within the last half hour."""
        return self._tick < self._missed_until

    def follow(self, tick: int, acting: bool, masked: bool, stage: int, inside: bool) -> bool:
        """Take the next tick. Return True if enough has changed to be saved."""
        if tick > self._tick + 1:
            self._count.forget()
        self._tick, turned = tick, tick >= self._turn_at and self._turn(tick)
        if not masked:
            self._valid = stage != stages.UNSCORED and stage != stages.ARTIFACT
        if self._valid:
            left = self._count.masked() if masked else self._count.scored(stage, inside)
            if acting:
                self._parts[self._at] += 1
                self._parts[self._at + 1] += left
                self._counted += 1
                self._left += left
        else:
            self._count.invalid()
        if not acting:
            self._count.forget()
            self._acting_since = tick
        elif 1000 * self._left > self._permille * self._judged_ticks(tick):
            self._missed_until = tick + _HOLD_TICKS
        return turned

    def _turn(self, tick: int) -> bool:
        """Forget the parts that are an hour old. Return whether the hour had anything in it."""
        held_something, parts = self._counted > 0, self._parts
        self._turn_at = max(self._turn_at, tick - _HOUR_TICKS)
        while self._turn_at <= tick:
            self._turn_at += _PART_TICKS
            self._at = at = (self._at + 2) % len(parts)
            self._counted -= parts[at]
            self._left -= parts[at + 1]
            parts[at] = parts[at + 1] = 0
        return held_something

    def _judged_ticks(self, tick: int) -> int:
        """Return the time that has counted, with any of a first hour that is still to come."""
        since, window = self._acting_since, self._window
        stop = min(since + _HOUR_TICKS, self._end_tick)
        if window:
            opened = tick - (tick - window.opens) % window.period
            since = max(since, opened)  # the board may have been off when it opened
            stop = min(since + _HOUR_TICKS, self._end_tick, opened + window.length)
        # A few valid minutes in an hour of faults are too few to judge by.
        return max(self._counted + max(0, stop - tick), (stop - since) // 2)

    def shift(self, ticks: int) -> None:
        """Follow a correction of the run's count of ticks, in which no time has passed."""
        self._tick += ticks
        self._turn_at += ticks
        self._acting_since += ticks
        self._missed_until += ticks

    def status(self) -> "Map":
        """Return the goal's part of the reply to `status`."""
        counted, left = self._counted, None
        if counted >= _LEAST_SHOWN_TICKS:
            left = max(0, min((1000 * self._left + counted // 2) // counted, 1000))
        return {
            "permille": self._permille,
            "left_permille": left,
            "counted_s": counted // TICKS_PER_S,
        }

    def save(self) -> "list[object]":
        """Return what the checkpoint must keep."""
        times = [self._at, self._tick, self._turn_at, self._acting_since, self._missed_until]
        return [bytes(self._parts), times]

    def restore(self, parts: bytes, times: "list[int]") -> None:
        """Take up what `save` returned."""
        self._parts = array("h", parts)
        self._at, self._tick, self._turn_at, self._acting_since, self._missed_until = times
        self._counted = sum(self._parts[at] for at in range(0, 2 * _PARTS, 2))
        self._left = sum(self._parts) - self._counted
