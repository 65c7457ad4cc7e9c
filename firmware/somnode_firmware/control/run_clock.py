"""Where a run is in time, and whether a time that it is given can be true."""

from somnode_protocol import clock
from somnode_protocol.timebase import EPOCH_TICKS, TICK_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_protocol.fields import Map


def whole_epochs(ticks: int) -> int:
    """Round a count of ticks up to the end of an epoch."""
    return (ticks + EPOCH_TICKS - 1) // EPOCH_TICKS * EPOCH_TICKS


class RunClock:
    """A run's time. `tick` counts from its start, through any outage.

    `known` is false from a reset until the time is set. `doubtful` is true once a time has been
    refused, which was `refused_ms` ahead. `outage_ticks` is the length allowed for the latest
    reset, and `resumed_tick` is where that ends.
    """

    def __init__(self, start_utc_ms: "int | None", tick: int) -> None:
        self.start_utc_ms, self.tick = start_utc_ms, tick
        self.known, self.doubtful = True, False
        self.resets = self.outage_ticks = self.resumed_tick = 0
        self.start_correction_ms = self.refused_ms = 0

    def ahead_ms(self, utc_ms: int) -> int:
        """Return how much later a time is than the end of the present tick, by the run's count."""
        if self.start_utc_ms is None:
            return 0
        return utc_ms - self.start_utc_ms - self.start_correction_ms - self.tick * TICK_MS

    def is_plausible(self, utc_ms: int) -> bool:
        """Return whether the present tick can have ended at this time."""
        outage_ms = self.outage_ticks * TICK_MS if self.resets else None
        return clock.is_plausible(self.ahead_ms(utc_ms), self.tick, self.known, outage_ms)

    def timing(self) -> "Map":
        """Return what the header of a raw file needs in order to date its ticks."""
        timing = {"resets": self.resets, "time_known": self.known, "shift": self.outage_ticks}
        if self.start_correction_ms:
            timing["start_correction_ms"] = self.start_correction_ms
        return timing
