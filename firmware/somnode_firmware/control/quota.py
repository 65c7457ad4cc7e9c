"""The time in the target states that an animal is allowed each day."""

from somnode_protocol.timebase import TICKS_PER_S

_SAVE_TICKS = 60 * TICKS_PER_S


class Quota:
    """Counts down the ticks `left` of each day's allowance. Days start with the phase."""

    def __init__(self, allowed_s: int, day_s: int, start_tick: int) -> None:
        self._allowed = allowed_s * TICKS_PER_S
        self._day_ticks = day_s * TICKS_PER_S
        self._start_tick = start_tick
        self.day = 0
        self.left = self._allowed

    def follow(self, tick: int, inside: bool) -> bool:
        """Count a tick, and return True if enough has changed to be saved."""
        day = (tick - self._start_tick) // self._day_ticks
        if day != self.day:
            self.day, self.left = day, self._allowed
        if not (inside and self.left):
            return False
        self.left -= 1
        return self.left % _SAVE_TICKS == 0

    def save(self) -> "list[int]":
        """Return what the checkpoint must keep."""
        return [self.day, self.left, self._allowed]

    def restore(self, saved: "list[int]") -> None:
        """Take up what `save` returned. Under a new allowance, what was used still counts."""
        self.day, self.left = saved[:2]
        if len(saved) > 2:
            self.left = max(0, self.left + self._allowed - saved[2])
