"""Checks a host's time against a run's own. It refuses the time, or corrects the run by it."""

import struct

from somnode_firmware.control.run_clock import whole_epochs
from somnode_protocol import limits, messages, records
from somnode_protocol.clock import DISAGREEMENT_MS, ROUNDING_MS, drift_ms, is_plausible
from somnode_protocol.fields import Refusal
from somnode_protocol.timebase import EPOCH_TICKS, TICK_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from somnode_firmware.control.policy import Policy
    from somnode_firmware.control.run_clock import RunClock
    from somnode_firmware.control.stimulator import Stimulator
    from somnode_firmware.control.sync import Sync
    from somnode_firmware.storage.log import LogWriter

UNLOADABLE = True  # see heap.unload_modules


class ClockCheck:
    """Weighs one time from a host. A correction moves every part that counts the run's ticks.

    `save` writes to flash whatever the time has changed.
    """

    def __init__(
        self,
        clock: "RunClock",
        log: "LogWriter",
        stimulator: "Stimulator",
        sync: "Sync | None",
        policy: "Policy | None",
        is_computer_time: "Callable[[int], bool]",
        save: "Callable[[], None]",
    ) -> None:
        self._clock, self._log, self._stimulator = clock, log, stimulator
        self._sync, self._policy = sync, policy
        self._is_computer_time = is_computer_time
        self.save = save

    def accepts(self, utc_ms: int, unasked: bool) -> bool:
        """Return whether the time can be true. If not, log that, and withhold stimuli.

        `unasked` means that the host sent its time in passing, as a pull does. Raises Refusal in
        place of returning False, unless the time is later by no more than an outage could be.
        """
        if self._is_plausible(utc_ms, False):
            return True
        clock = self._clock
        ahead_ms = clock.ahead_ms(utc_ms)
        self._log_refusal(ahead_ms)
        # A board that has counted every sample since the start needs no clock to keep its place.
        if clock.resets or not unasked:
            clock.doubtful = True
            self._stimulator.cut(clock.tick)
        if 0 < ahead_ms <= 1000 * limits.OUTAGE_S:
            return False
        side = "later than an outage explains"
        if ahead_ms < 0:
            side = "before the last time that it logged"
        raise Refusal(f"the time that it was given is {side}", messages.IMPLAUSIBLE_TIME)

    def correct(self, utc_ms: int, force: bool) -> bool:
        """Prepare the run to take a time in `Run.set_clock`. Return False if it must end."""
        clock = self._clock
        ahead_ms = clock.ahead_ms(utc_ms)
        implausible = not self._is_plausible(utc_ms, force)
        clock.doubtful, clock.refused_ms = False, 0
        in_outage = self._fits_an_outage(ahead_ms)
        if not clock.known and ahead_ms > 0:
            if not in_outage:
                self._log_refusal(ahead_ms)
            return in_outage
        noticeable_ms = ROUNDING_MS + drift_ms(clock.tick - clock.resumed_tick)
        if in_outage and (implausible or ahead_ms > noticeable_ms):
            self._correct_outage(ahead_ms)
        elif implausible:
            self._log_change(records.START_CORRECTED, ahead_ms)
            clock.start_correction_ms += ahead_ms
            self._stimulator.unsaved = True
        return True

    def check_ended(self, ticks_since: int, utc_ms: int, force: bool) -> None:
        """Log a time that conflicts with a run that has ended. With `force`, correct its outage."""
        ahead_ms = self._clock.ahead_ms(utc_ms) - ticks_since * TICK_MS
        plausible = is_plausible(ahead_ms, self._clock.tick + ticks_since, True, None)
        if plausible or not self._log.size():
            return
        if force and self._fits_an_outage(ahead_ms):
            self._correct_outage(ahead_ms)
            self.save()
        elif not self._is_computer_time(utc_ms):
            self._log_refusal(ahead_ms)

    def _fits_an_outage(self, ahead_ms: int) -> bool:
        outage_ms = self._clock.outage_ticks * TICK_MS + ahead_ms
        return self._clock.resets > 0 and 0 <= outage_ms <= 1000 * limits.CONFIRMED_OUTAGE_S

    def _is_plausible(self, utc_ms: int, force: bool) -> bool:
        # A virtual board's time parts from the real time, which it still takes to be right.
        clock = self._clock
        during_run = -clock.tick * TICK_MS - ROUNDING_MS <= clock.ahead_ms(utc_ms) < 0
        if (during_run or not (clock.resets or force)) and self._is_computer_time(utc_ms):
            return True
        return clock.is_plausible(utc_ms)

    def _log_refusal(self, ahead_ms: int) -> None:
        """Log a time that was not taken. A host that keeps giving the same one is logged once."""
        clock = self._clock
        if not clock.refused_ms or abs(ahead_ms - clock.refused_ms) > DISAGREEMENT_MS:
            clock.refused_ms = ahead_ms
            self._log_change(records.CLOCK_REFUSED, ahead_ms)

    def _log_change(self, kind: int, change_ms: int) -> None:
        tick = self._clock.tick
        self._log.note(kind, tick, struct.pack(records.CLOCK_CHANGE_PAYLOAD, change_ms))
        self._log.flush(tick)

    def _correct_outage(self, ahead_ms: int) -> None:
        """Move the run to where it would be if the latest outage had been timed rightly."""
        clock, stimulator = self._clock, self._stimulator
        ticks = max(-clock.outage_ticks, whole_epochs(ahead_ms // TICK_MS - EPOCH_TICKS // 2))
        stimulator.cut(clock.tick)
        self._log_change(records.OUTAGE_CORRECTED, ticks * TICK_MS)
        clock.outage_ticks += ticks
        clock.resumed_tick += ticks
        clock.tick += ticks
        self._log.flush(clock.tick)
        stimulator.shift(ticks)
        if self._sync:
            self._sync.postpone(clock.tick)
        if self._policy:
            self._policy.shift(clock.tick, ticks)
        stimulator.unsaved = True
