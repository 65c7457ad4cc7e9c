"""Clock and zeitgeber times, as seconds from the start of a run.

The offset from UTC that holds at the start holds throughout, so daylight saving shifts nothing.
"""

from somnode_protocol import limits
from somnode_protocol.fields import Refusal
from somnode_protocol.timebase import DAY_S, TICKS_PER_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_protocol.fields import Map


class Window:
    """The same stretch of every day."""

    def __init__(self, opens_s: int, length_s: int, period_s: int) -> None:
        self.opens = opens_s * TICKS_PER_S
        self.length = length_s * TICKS_PER_S
        self.period = period_s * TICKS_PER_S

    def holds(self, tick: int) -> bool:
        """Return whether a tick is within the window."""
        return (tick - self.opens) % self.period < self.length


class Calendar:
    """Places the settings' times of day in a run that starts at `start_utc_ms`."""

    def __init__(self, settings: "Map", start_utc_ms: int) -> None:
        self._start_s = start_s = (start_utc_ms + 500) // 1000
        offsets = settings.get("utc_offsets", [[start_s + 1, 0]])
        valid = [offset_s for until_s, offset_s in offsets if start_s < until_s]
        if not valid:
            raise Refusal("the settings are too old to tell the local time; push them again")
        self._clock_s: int = (start_s + valid[0]) % DAY_S
        self._cycle_s: int = settings.get("cycle_s", DAY_S)
        self._zt_s: int = (self._clock_s - settings.get("lights_on_s", 0)) % DAY_S
        if "lights_on_utc_s" in settings:
            self._zt_s = (start_s - settings["lights_on_utc_s"]) % self._cycle_s

    def _recurrence(self, moment: "Map") -> "tuple[int, int]":
        if "zt_s" in moment:
            return moment["zt_s"] - self._zt_s, self._cycle_s
        return moment["clock_s"] - self._clock_s, DAY_S

    def end_s(self, phase: "Map", start_s: int, earliest_s: int) -> int:
        """Return when a phase that lasts until a set time ends, no sooner than `earliest_s`."""
        moment = phase["until"]
        if "utc_s" in moment:
            end_s: int = moment["utc_s"] - self._start_s
        else:
            once_s, period_s = self._recurrence(moment)
            end_s = earliest_s + (once_s - earliest_s) % period_s
        if end_s < earliest_s:
            raise Refusal(f'it is too late to end "{phase["name"]}" at the date that is set')
        too_long = "stimulus" in phase and end_s - start_s > limits.STIMULATING_PHASE_S
        if too_long or end_s > limits.RUN_S:
            raise Refusal(f'from this start, "{phase["name"]}" would last too long')
        return end_s

    def window(self, daily: "Map") -> Window:
        """Return the window of a phase's `daily` setting."""
        once_s, period_s = self._recurrence(daily)
        return Window(once_s % period_s, daily["duration_s"], period_s)
