"""The limits that every stimulus must pass, whatever asked for it."""

from array import array

from somnode_protocol import limits, records, stages
from somnode_protocol.timebase import TICK_MS, TICKS_PER_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_protocol.fields import Map

_MINUTE_TICKS = 60 * TICKS_PER_S
_MINUTES = 61  # the present minute and the 60 before it cover any hour that ends now

# Whatever of the actuator's artefact outlasts its mask reads as Wake. An answer must outlast that.
ANSWER_TICKS = 10 * TICKS_PER_S
# Sleep is now and then scored as Wake for a moment, which must not end a pause.
_WOKEN_TICKS = 2 * TICKS_PER_S


class Welfare:
    def __init__(self, settings: "Map") -> None:
        self._per_hour: int = min(settings["stimuli_per_hour"], limits.STIMULI_PER_HOUR)
        self._duty_percent: int = min(settings["duty_percent"], limits.DUTY_PERCENT)
        self._most_unanswered: int = min(settings["unanswered"], limits.UNANSWERED)
        self._pause_ticks: int = max(settings["pause_s"], limits.LEAST_PAUSE_S) * TICKS_PER_S
        self._by_minute = array("B", bytes(_MINUTES))
        self._minute = 0
        self.in_last_hour = 0
        self.rested_at = 0
        self._unanswered = 0
        self._paused_until = -1
        self._clear_ticks = self._wake_ticks = 0

    def paused(self) -> bool:
        return self._paused_until >= 0

    def at_hourly_limit(self) -> bool:
        return self.in_last_hour >= self._per_hour

    def advance(self, tick: int) -> None:
        minute = tick // _MINUTE_TICKS
        self._minute = max(self._minute, minute - _MINUTES)
        while self._minute < minute:
            self._minute += 1
            self.in_last_hour -= self._by_minute[self._minute % _MINUTES]
            self._by_minute[self._minute % _MINUTES] = 0

    def observe(self, tick: int, stage: int, in_target: bool) -> bool:
        """Follow the animal. Return True if that changed something that is saved.

        It has answered when it wakes and then stays out of the target state. A pause ends once
        its time is up and the animal has answered, so one that never wakes is left alone.
        """
        self.advance(tick)
        if in_target:
            self._clear_ticks = self._wake_ticks = 0
        elif stage != stages.ARTIFACT and stage != stages.UNSCORED:
            self._clear_ticks = min(self._clear_ticks + 1, ANSWER_TICKS)
            if self._wake_ticks < _WOKEN_TICKS:
                self._wake_ticks = self._wake_ticks + 1 if stage == stages.WAKE else 0
        woken = self._wake_ticks == _WOKEN_TICKS
        if self._unanswered and self._clear_ticks == ANSWER_TICKS and woken:
            self._unanswered = 0
            return True
        if 0 <= self._paused_until <= tick and not self._unanswered:
            self._paused_until = -1
            return True
        return False

    def objection(self, tick: int) -> int:
        """Return the reason to withhold a stimulus now, or 0."""
        if self._unanswered >= self._most_unanswered and not self.paused():
            self._paused_until = tick + self._pause_ticks
        if self.paused():
            return records.PAUSED
        if self.at_hourly_limit():
            return records.HOURLY_LIMIT
        return records.DUTY_LIMIT if tick < self.rested_at else 0

    def count(self, tick: int, on_ms: int, awake: bool) -> None:
        """Count a stimulus. One that finds the animal awake needs no answer."""
        self.advance(tick)
        self._by_minute[self._minute % _MINUTES] += 1
        self.in_last_hour += 1
        self.rest(tick, on_ms)
        if not awake:
            self._unanswered += 1
            self._clear_ticks = self._wake_ticks = 0

    def rest(self, tick: int, on_ms: int) -> None:
        period_ms = (on_ms * 100 + self._duty_percent - 1) // self._duty_percent
        self.rested_at = tick + (period_ms + TICK_MS - 1) // TICK_MS

    def save(self) -> "Map":
        return {
            "minute": self._minute,
            "by_minute": bytes(self._by_minute),
            "rested_at": self.rested_at,
            "unanswered": self._unanswered,
            "paused_until": self._paused_until,
        }

    def restore(self, saved: "Map") -> None:
        self._minute = saved["minute"]
        self._by_minute = array("B", saved["by_minute"])
        self.in_last_hour = sum(self._by_minute)
        self.rested_at = saved["rested_at"]
        self._unanswered = saved["unanswered"]
        self._paused_until = saved["paused_until"]
