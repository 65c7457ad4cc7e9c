"""Checks a host's time against a run's own. It refuses the time, or corrects the run by it."""

import struct

from somnode_firmware.storage import checkpoint
from somnode_protocol import clock, limits, messages, records
from somnode_protocol.fields import Refusal
from somnode_protocol.timebase import EPOCH_TICKS, TICK_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.control.run import Run


def accepts(run: "Run", utc_ms: int, unasked: bool) -> bool:
    """Return whether the time can be true. If not, log that, and withhold stimuli.

    `unasked` means that the host sent its time in passing, as a pull does. Raises Refusal in place
    of returning False, unless the time is later by no more than an outage could be.
    """
    if _is_plausible(run, utc_ms, False):
        return True
    ahead_ms = run.ahead_ms(utc_ms)
    note_refusal(run, ahead_ms)
    # A board that has counted every sample since the start needs no clock to keep its place.
    if run.resets or not unasked:
        run.stimulator.time_doubtful = True
        run.stimulator.cut(run.tick)
    if 0 < ahead_ms <= 1000 * limits.OUTAGE_S:
        return False
    side = "later than an outage explains"
    if ahead_ms < 0:
        side = "before the last time that it logged"
    raise Refusal(f"the time that it was given is {side}", messages.IMPLAUSIBLE_TIME)


def correct(run: "Run", utc_ms: int, force: bool) -> bool:
    """Prepare the run to take a time in `Run.set_clock`. Return False if it must end instead."""
    out, ahead_ms = run.stimulator, run.ahead_ms(utc_ms)
    implausible = not _is_plausible(run, utc_ms, force)
    out.time_doubtful, run.refused_ms = False, 0
    in_outage = _fits_an_outage(run, ahead_ms)
    if not out.time_known and ahead_ms > 0:
        if not in_outage:
            note_refusal(run, ahead_ms)
        return in_outage
    noticeable_ms = clock.ROUNDING_MS + clock.drift_ms(run.tick - run.resumed_tick)
    if in_outage and (implausible or ahead_ms > noticeable_ms):
        _correct_outage(run, ahead_ms)
    elif implausible:
        _note(run, records.START_CORRECTED, ahead_ms)
        run.start_correction_ms += ahead_ms
        out.unsaved = True
    return True


def note_refusal(run: "Run", ahead_ms: int) -> None:
    """Log a time that was not taken. A host that keeps giving the same one is logged once."""
    if not run.refused_ms or abs(ahead_ms - run.refused_ms) > clock.DISAGREEMENT_MS:
        run.refused_ms = ahead_ms
        _note(run, records.CLOCK_REFUSED, ahead_ms)


def check_ended(run: "Run", ticks_since: int, utc_ms: int, force: bool) -> None:
    """Log a time that casts doubt on a run that has ended. With `force`, correct its outage."""
    ahead_ms = run.ahead_ms(utc_ms) - ticks_since * TICK_MS
    if clock.is_plausible(ahead_ms, run.tick + ticks_since, True, None) or not run.log.size():
        return
    if force and _fits_an_outage(run, ahead_ms):
        _correct_outage(run, ahead_ms)
        checkpoint.try_to_save(run)
    elif not run.hardware.is_computer_time(utc_ms):
        note_refusal(run, ahead_ms)


def _fits_an_outage(run: "Run", ahead_ms: int) -> bool:
    outage_ms = run.shift * TICK_MS + ahead_ms
    return run.resets > 0 and 0 <= outage_ms <= 1000 * limits.CONFIRMED_OUTAGE_S


def _is_plausible(run: "Run", utc_ms: int, force: bool) -> bool:
    """A virtual board's time parts from the real time, which it still takes to be right."""
    during = -run.tick * TICK_MS - clock.ROUNDING_MS <= run.ahead_ms(utc_ms) < 0
    outrun = (during or not (run.resets or force)) and run.hardware.is_computer_time(utc_ms)
    return outrun or run.believes(utc_ms)


def _note(run: "Run", kind: int, change_ms: int) -> None:
    run.log.note(kind, run.tick, struct.pack(records.CLOCK_CHANGE_PAYLOAD, change_ms))
    run.log.flush(run.tick)


def _correct_outage(run: "Run", ahead_ms: int) -> None:
    """Move the run to where it would be if the latest outage had been timed rightly."""
    out, phase = run.stimulator, run.phase
    ticks = max(-run.shift, checkpoint.whole_epochs(ahead_ms // TICK_MS - EPOCH_TICKS // 2))
    out.cut(run.tick)
    _note(run, records.OUTAGE_CORRECTED, ticks * TICK_MS)
    run.shift += ticks
    run.resumed_tick += ticks
    run.tick += ticks
    run.log.flush(run.tick)
    out.shift(ticks)
    if run.sync:
        run.sync.postpone(run.tick)
    if phase and phase.policy:
        phase.policy.shift(run.tick, ticks)
    out.unsaved = True
