"""The limits that every stimulus must pass, whatever asked for it."""

from array import array

from somnode_protocol import limits, records
from somnode_protocol.timebase import TICK_MS, TICKS_PER_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.control.arousal import Arousal
    from somnode_protocol.fields import Map

_MINUTE_TICKS = 60 * TICKS_PER_S
_MINUTES = 61  # the present minute and the 60 before it cover any hour that ends now


class Welfare:
    """Counts stimuli against the hourly limit, the duty cycle and the limit on unanswered ones."""

    def __init__(self, settings: "Map", arousal: "Arousal") -> None:
        self._arousal = arousal
        self._per_hour: int = min(settings["stimuli_per_hour"], limits.STIMULI_PER_HOUR)
        self._duty_percent: int = min(settings["duty_percent"], limits.DUTY_PERCENT)
        self._most_unanswered: int = min(settings["unanswered"], limits.UNANSWERED)
        self._pause_ticks: int = max(settings["pause_s"], limits.LEAST_PAUSE_S) * TICKS_PER_S
        self._by_minute = array("B", bytes(_MINUTES))
        self._minute = 0
        self.in_last_hour = 0
        self.rested_at = 0
        # Since the animal last woke: the stimuli that found it asleep, and those together with
        # any that found it scored Wake with no firm evidence.
        self._unanswered = self._unconfirmed = 0
        self._paused_until = -1

    def paused(self) -> bool:
        """Return whether stimuli are paused because the animal did not wake."""
        return self._paused_until >= 0

    def at_hourly_limit(self) -> bool:
        """Return whether the last hour holds as many stimuli as are allowed."""
        return self.in_last_hour >= self._per_hour

    def advance(self, tick: int) -> None:
        """Move on to `tick`, and forget the stimuli of over an hour ago."""
        minute = tick // _MINUTE_TICKS
        self._minute = max(self._minute, minute - _MINUTES)
        while self._minute < minute:
            self._minute += 1
            self.in_last_hour -= self._by_minute[self._minute % _MINUTES]
            self._by_minute[self._minute % _MINUTES] = 0

    def observe(self, tick: int) -> bool:
        """Take the latest evidence of waking. Return True if that changed something that is saved.

        A pause ends once its time is up and there has been firm evidence that the animal woke.
        """
        self.advance(tick)
        woke = self._arousal.firm or (self._arousal.answered and not self.paused())
        if self._unconfirmed and woke:
            self._unanswered = self._unconfirmed = 0
            return True
        if 0 <= self._paused_until <= tick and not self._unconfirmed:
            self._paused_until = -1
            return True
        return False

    def blocking_reason(self, tick: int) -> int:
        """Return the reason to withhold a stimulus now, or 0."""
        not_waking = (
            self._unanswered >= self._most_unanswered or self._unconfirmed >= limits.UNANSWERED
        )
        if not_waking and not self.paused():
            self._paused_until = tick + self._pause_ticks
        if self.paused():
            return records.NOT_WAKING
        if self.at_hourly_limit():
            return records.HOURLY_LIMIT
        return records.DUTY_LIMIT if tick < self.rested_at else 0

    def count(self, tick: int, on_ms: int) -> None:
        """Count a stimulus. One that finds the animal awake needs no answer."""
        self.advance(tick)
        self._by_minute[self._minute % _MINUTES] += 1
        self.in_last_hour += 1
        self.rest(tick, on_ms)
        if not self._arousal.firm:
            self._unconfirmed += 1
        if not self._arousal.is_awake():
            self._unanswered += 1
            self._arousal.await_answer()

    def count_earlier(self, minutes_ago: int, count: int) -> None:
        """Count stimuli that were given before the run's start."""
        if minutes_ago < _MINUTES:
            count = min(count, 255 - self._by_minute[-minutes_ago])
            self._by_minute[-minutes_ago] += count
            self.in_last_hour += count

    def shift(self, ticks: int) -> None:
        """Follow a correction of the run's count of ticks. No stimulus is forgotten any sooner."""
        minutes = (ticks + _MINUTE_TICKS - 1) // _MINUTE_TICKS
        split = -minutes % _MINUTES
        self._by_minute = self._by_minute[split:] + self._by_minute[:split]
        self._minute += minutes
        self.rested_at += ticks
        if self.paused():
            self._paused_until = max(0, self._paused_until + ticks)

    def rest(self, tick: int, on_ms: int) -> None:
        """Start the rest that the duty cycle demands after a stimulus at `tick`."""
        period_ms = (on_ms * 100 + self._duty_percent - 1) // self._duty_percent
        self.rested_at = tick + (period_ms + TICK_MS - 1) // TICK_MS

    def save(self) -> "Map":
        """Return what the checkpoint must keep."""
        return {
            "minute": self._minute,
            "by_minute": bytes(self._by_minute),
            "rested_at": self.rested_at,
            "unanswered": self._unanswered,
            "unconfirmed": self._unconfirmed,
            "paused_until": self._paused_until,
        }

    def restore(self, saved: "Map") -> None:
        """Take up what `save` returned."""
        self._minute = saved["minute"]
        self._by_minute = array("B", saved["by_minute"])
        self.in_last_hour = sum(self._by_minute)
        self.rested_at = saved["rested_at"]
        self._unanswered = saved["unanswered"]
        self._unconfirmed = saved.get("unconfirmed") or self._unanswered
        self._paused_until = saved["paused_until"]
