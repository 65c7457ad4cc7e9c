"""Where each phase of a run ends, in ticks from its start."""

from somnode_protocol import limits, messages
from somnode_protocol.fields import Refusal
from somnode_protocol.timebase import DAY_S, TICKS_PER_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.control.calendar import Calendar
    from somnode_protocol.fields import Map


class Schedule:
    """The ticks at which the phases end. Raises Refusal if they cannot be laid out."""

    def __init__(self, settings: "Map", start_utc_ms: "int | None") -> None:
        self.ends: list[int] = []
        self.calendar: Calendar | None = None
        self.cycle_s: int = settings.get("cycle_s", DAY_S)
        end_s = 0
        for phase in settings["phases"]:
            if ("until" in phase or "daily" in phase) and not self.calendar:
                if start_utc_ms is None:
                    raise Refusal(
                        "the phases keep to a clock, which is not set", messages.NOT_READY
                    )
                from somnode_firmware.control import calendar

                self.calendar = calendar.Calendar(settings, start_utc_ms)
            start_s, end_s = end_s, end_s + phase.get("duration_s", limits.RUN_S)
            if self.calendar and "until" in phase:
                end_s = self.calendar.end_s(phase, start_s, end_s)
            self.ends.append(end_s * TICKS_PER_S)
            self.open_ended = "duration_s" not in phase
        # The log keeps space for stages up to here: an open end is taken to be two days.
        self.planned_ticks = self.ends[-1]
        if self.open_ended:
            self.planned_ticks -= (limits.RUN_S - 2 * DAY_S) * TICKS_PER_S

    def index_at(self, tick: int) -> int:
        """Return the index of the phase at a tick, or the number of phases after the end."""
        index = 0
        while index < len(self.ends) and tick >= self.ends[index]:
            index += 1
        return index

    def start_tick(self, index: int) -> int:
        """Return the tick at which a phase starts."""
        return self.ends[index - 1] if index else 0
