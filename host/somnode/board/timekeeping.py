"""Gives a board this computer's time, and explains why a running board will not take it."""

import time

from somnode.board.link import BoardRefusal, Link
from somnode.board.wire import WireRun, run_in_progress, wire_status
from somnode.model.durations import format_duration
from somnode.model.errors import SomnodeError, notices
from somnode.model.log import utc_time
from somnode_protocol import clock, limits, messages
from somnode_protocol.timebase import TICK_MS

# While one of these is active, the board gives no stimuli and waits to be sent the time.
TIME_ALARMS = frozenset({"time_unknown", "time_doubtful"})


def iso_time(utc_ms: int | None) -> str | None:
    """Return a time as ISO text to the second, or None if it is not known."""
    return None if utc_ms is None else utc_time(utc_ms).isoformat(timespec="seconds")


def set_clock(link: Link, model: str, force: bool, unasked: bool) -> None:
    """Send this computer's time to a board.

    Raise BoardRefusal if the time cannot be true of the run in progress, unless with `force`.
    `unasked` is for a time that is sent in passing. Its refusal does not hold up the stimuli of a
    board that has not been reset.
    """
    status = wire_status(link)
    run, utc_ms = run_in_progress(status), time.time_ns() // 1_000_000
    if not limits.EARLIEST_UTC_MS <= utc_ms <= limits.LATEST_UTC_MS:
        raise SomnodeError(f"This computer's clock reads {iso_time(utc_ms)}. Set it and try again.")
    checks_itself = "unacknowledged" in status
    if run and not (checks_itself or force or _is_harmless(run, utc_ms, model)):
        raise _refusal(link.name, run, utc_ms)
    if not _send(link, utc_ms, force, unasked):
        refusing_run = wire_status(link)["run"]
        assert refusing_run, "only a run makes a board refuse a time"
        raise _refusal(link.name, refusing_run, utc_ms)
    if run and TIME_ALARMS.intersection(run["alarms"]):
        if not wire_status(link)["running"]:
            notices.warning(
                "By this computer's clock, %s, the run's planned end has passed. So it has ended.",
                iso_time(utc_ms),
            )
        elif unasked:
            notices.warning("The board needed the time, and was given %s.", iso_time(utc_ms))


def _send(link: Link, utc_ms: int, force: bool, unasked: bool) -> bool:
    """Send the time, and return whether the board took it."""
    flags = {name: True for name, given in (("force", force), ("unasked", unasked)) if given}
    try:
        return not link.request(messages.CLOCK, utc_ms=utc_ms, **flags).get("refused")
    except BoardRefusal as refusal:
        if refusal.code != messages.IMPLAUSIBLE_TIME:
            raise
        return False


def _board_time_ms(run: WireRun) -> int:
    start_ms = (run["start_utc_ms"] or 0) + run.get("start_correction_ms", 0)
    return start_ms + run["tick"] * TICK_MS


def _is_harmless(run: WireRun, utc_ms: int, model: str) -> bool:
    """Check a time on behalf of firmware that would take any."""
    if run["start_utc_ms"] is None:
        return True
    ahead_ms, known = utc_ms - _board_time_ms(run), "time_unknown" not in run["alarms"]
    faster_than_real_time = model == "virtual" and utc_ms >= run["start_utc_ms"] and ahead_ms < 0
    return faster_than_real_time or clock.is_plausible(
        ahead_ms, run["tick"], known, None if known else 0
    )


def _refusal(port: str, run: WireRun, utc_ms: int) -> BoardRefusal:
    board_ms = _board_time_ms(run)
    apart = format_duration(abs(utc_ms - board_ms) // 1000)
    side = "before" if utc_ms < board_ms else "after"
    reason = (
        f"this computer's clock reads {iso_time(utc_ms)}, which is {apart} {side} the last time"
        f" that the board logged ({iso_time(board_ms)})"
    )
    if utc_ms > board_ms:
        reason += ", and no likely outage explains that"
    if TIME_ALARMS.intersection(run["alarms"]):
        reason += ". It goes on recording, and gives no stimuli until the time is confirmed"
    return BoardRefusal(port, messages.IMPLAUSIBLE_TIME, reason)
